package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/kafka/internal/message"
)

// Check implements [source.Source]. It also reads each topic's oldest messages, which
// shows a wrong format, and describes the tables that follow their schemas.
func (s *Source) Check(ctx context.Context) (tables []*source.Table, findings []source.Finding, err error) {
	c, err := s.connect()
	if err != nil {
		return nil, nil, err
	}
	defer c.close()
	found, err := c.fetchMetadata(ctx)
	if err != nil {
		return nil, nil, err
	}
	wanted, findings := s.config.selectTables(slices.Sorted(maps.Keys(found.topics)))
	for i := range s.config.Tables {
		if t := &s.config.Tables[i]; !slices.ContainsFunc(wanted, func(w selected) bool { return w.config == t }) {
			findings = append(findings, source.Finding{Level: source.Warning, Cause: "no topic matches " + t.Topic + " yet", Fix: "check the pattern if one should"})
		}
	}
	for _, w := range wanted {
		decoder := message.NewDecoder(w.config.options(w.name, s.config.Selection, c.registry))
		finding, err := c.checkTable(ctx, found, w, decoder)
		if err != nil {
			return nil, nil, err
		}
		if finding.Cause != "" {
			finding.Cause = w.name + ": " + finding.Cause
			findings = append(findings, finding)
		}
		if t := decoder.Table(); t != nil {
			tables = append(tables, t)
		}
	}
	return tables, findings, nil
}

// checkTable returns the zero Finding if all is well.
func (c *cluster) checkTable(ctx context.Context, found *metadata, w selected, decoder *message.Decoder) (source.Finding, error) {
	shape, err := decoder.Declare(nil)
	if err != nil {
		return source.Finding{Level: source.Failure, Cause: err.Error(), Fix: "correct the table's configuration"}, nil
	}
	decoder.Adopt(shape)
	denied := source.Finding{Level: source.Failure, Cause: "this user may not read topic " + w.topic, Fix: "grant it Read and Describe on the topic"}
	t := found.topics[w.topic]
	if t == nil {
		if forbidden, err := c.confirmMissing(ctx, found, w.topic); forbidden || err != nil {
			return denied, err
		}
		return missingTopic(w.topic), nil
	}
	for i, p := range t.partitions {
		records, _, err := c.peek(ctx, t, int32(i), p.start, true)
		if errors.Is(err, kerr.TopicAuthorizationFailed) {
			return denied, nil
		} else if err != nil {
			return source.Finding{}, err
		}
		for _, r := range records {
			if r.Attrs.IsControl() {
				continue
			}
			event, err := decoder.Decode(ctx, r.Key, r.Value)
			if err != nil {
				return unreadable(w.config, badMessage(r, err), err)
			}
			if event.New != nil {
				decoder.Adopt(event.Shape)
				return source.Finding{}, nil
			}
		}
	}
	if shape != nil {
		return source.Finding{}, nil
	}
	return source.Finding{Level: source.Advice, Cause: fmt.Sprintf("the table is made when topic %s has a row", w.topic)}, nil
}

func unreadable(t *Table, cause string, err error) (source.Finding, error) {
	if !isInvalid(err) {
		return source.Finding{}, err
	}
	level := source.Failure
	if t.DeadLetters || t.Latest {
		level = source.Warning
	}
	return source.Finding{Level: level, Cause: cause, Fix: "change the table's configuration to fit it"}, nil
}

func missingTopic(name string) source.Finding {
	return source.Finding{Level: source.Warning, Cause: "topic " + name + " does not exist yet", Fix: "it is read once it does; check its name if it should"}
}
