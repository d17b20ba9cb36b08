package kafka

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/kafka/internal/message"
)

// selected is a table that the configuration asks for.
type selected struct {
	name, topic string
	config      *Table
}

// selectTables returns the tables that are named, then those that patterns make of
// the topics. A topic whose name is taken is left out, with a finding.
func (c *Config) selectTables(topics []string) (tables []selected, findings []source.Finding) {
	topicOf, isRead := map[string]string{}, map[string]bool{}
	for i := range c.Tables {
		if t := &c.Tables[i]; !t.isPattern() {
			tables, topicOf[t.Name], isRead[t.Topic] = append(tables, selected{t.Name, t.Topic, t}), t.Topic, true
		}
	}
	for _, topic := range topics {
		for i := range c.Tables {
			name, ok := c.Tables[i].nameFor(topic)
			if !ok || isRead[topic] {
				continue
			}
			isRead[topic] = true
			if topicOf[name] == "" {
				tables, topicOf[name] = append(tables, selected{name, topic, &c.Tables[i]}), topic
				continue
			}
			findings = append(findings, source.Finding{
				Level: source.Warning, Cause: fmt.Sprintf("topic %s is not mirrored, as topic %s has the name %s", topic, topicOf[name], name),
				Fix: "list it under tables with a name of its own",
			})
		}
	}
	return tables, findings
}

// begin takes up the tables of the last session, and drops those that are no longer wanted.
func (s *session) begin(ctx context.Context) error {
	s.reassign = true
	if err := s.follow(ctx); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(s.known)) {
		if err := s.dropIfUnwanted(name); err != nil {
			return err
		}
	}
	return nil
}

// dropIfUnwanted drops a known table that follow has not taken up.
func (s *session) dropIfUnwanted(name string) error {
	if s.tables[name] != nil {
		return nil
	}
	if err := s.withdrawRowWarnings(source.Name{Table: name}); err != nil {
		return err
	}
	delete(s.known, name)
	s.uncommitted = true
	return s.out.Drop(source.Name{Table: name}, "it is no longer in the configuration, or its topic is gone")
}

// forget has the next follow take a table up as if the session had begun with its resync.
func (s *session) forget(name string) {
	described := s.known[name].Table
	if t := s.tables[name]; t != nil {
		described = cmp.Or(t.decoder.Table(), t.former, described)
	}
	s.known[name] = source.Known{Table: described, Resync: true}
	delete(s.tables, name)
	s.reassign = true
}

// follow brings the tables and the consumer in line with the last metadata.
func (s *session) follow(ctx context.Context) error {
	wanted, findings := s.source.config.selectTables(s.candidateTopics())
	for _, w := range wanted {
		if err := s.followTable(ctx, w); err != nil {
			return err
		}
		if t := s.tables[w.name]; !t.stopped && s.metadata.topics[t.place.Topic] == nil {
			findings = append(findings, missingTopic(t.place.Topic))
		}
	}
	// The order of wanted varies.
	slices.SortFunc(findings, func(a, b source.Finding) int { return cmp.Compare(a.Cause, b.Cause) })
	if err := s.setWarnings(aboutTopics, findings); err != nil {
		return err
	}
	if s.reassign {
		return s.assign()
	}
	return nil
}

// candidateTopics lists first the topics that tables have read, which keep their
// names, and are missed if they are gone.
func (s *session) candidateTopics() (topics []string) {
	for name, at := range s.stored.Tables {
		if k, ok := s.known[name]; ok && !k.Resync {
			topics = append(topics, at.Topic)
		}
	}
	for _, t := range s.tables {
		topics = append(topics, t.place.Topic)
	}
	return append(topics, slices.Sorted(maps.Keys(s.metadata.topics))...)
}

func (s *session) followTable(ctx context.Context, w selected) error {
	t := s.tables[w.name]
	if t == nil {
		var err error
		if t, err = s.takeUp(w); err != nil {
			return err
		}
	}
	if t.stopped {
		return nil
	}
	found := s.metadata.topics[t.place.Topic]
	if found == nil {
		return s.missTopic(ctx, t)
	}
	if id := idText(found.id); len(t.lanes) > 0 && (id != t.place.TopicID && id != "" && t.place.TopicID != "" || s.metadata.cluster != t.place.Cluster) {
		if t.decoder.Table() != nil {
			return s.halt(t, fmt.Sprintf("topic %s was deleted and created again, or is in another cluster: its id was %q in cluster %q, and is %q in %q",
				found.name, t.place.TopicID, t.place.Cluster, id, s.metadata.cluster), s.resyncFix(t, "to replace its rows with what the new topic holds"))
		}
		t.restore(&place{Topic: found.name})
	}
	if err := s.addLanes(t, found); err != nil {
		return err
	}
	if t.former != nil && t.reached(found.partitions) {
		return s.announce(t, t.former)
	}
	// Time has passed, so a half that waits may be given up.
	return s.drain(ctx, t)
}

// takeUp goes on with a table where it was, or starts it.
func (s *session) takeUp(w selected) (*table, error) {
	config := &s.source.config
	t := &table{
		name: source.Name{Table: w.name}, config: w.config, place: place{Topic: w.topic},
		decoder: message.NewDecoder(w.config.options(w.name, config.Selection, s.cluster.registry)),
	}
	s.tables[w.name], s.reassign, s.uncommitted = t, true, true
	known, at := s.known[w.name], s.stored.Tables[w.name]
	switch {
	case known.Resync || known.Table != nil && at == nil && !known.Stopped:
		t.former, t.moved = known.Table, true
		if err := s.withdrawRowWarnings(t.name); err != nil {
			return nil, err
		}
	case at != nil && (known.Table != nil || at.Topic == w.topic):
		t.restore(at)
		t.decoder.Adopt(known.Table)
	default:
		t.latest, t.moved = w.config.Latest && !slices.Contains(s.stored.Entries, w.config.entry()), true
	}
	t.stopped = known.Stopped
	if t.stopped {
		return t, nil
	}
	if t.place.Topic != w.topic {
		return t, s.halt(t, fmt.Sprintf("its rows come from topic %s, and the configuration now names %s", t.place.Topic, w.topic),
			s.resyncFix(t, "to replace them, or restore the configuration"))
	}
	shape, err := t.decoder.Declare(t.decoder.Table())
	switch {
	case err != nil:
		return t, s.halt(t, "the configuration does not fit the table: "+err.Error(), "correct the configuration, or "+s.resyncFix(t, "to build it anew from its topic"))
	case shape != t.decoder.Table():
		return t, s.announce(t, shape)
	}
	return t, nil
}

func (s *session) missTopic(ctx context.Context, t *table) error {
	name := t.place.Topic
	forbidden, err := s.cluster.confirmMissing(ctx, s.metadata, name)
	switch {
	case err != nil:
		return err
	case forbidden:
		return s.haltForbidden(t)
	case len(t.lanes) > 0 && t.decoder.Table() != nil:
		return s.halt(t, "topic "+name+" was deleted", "remove the table from the configuration, or "+s.resyncFix(t, "to replace its rows with what a new topic holds"))
	case len(t.lanes) > 0:
		t.restore(&place{Topic: name})
		s.reassign, s.uncommitted = true, true
	}
	t.latest = false // all that it will hold is new
	if t.former != nil {
		return s.announce(t, t.former)
	}
	return nil
}

func (s *session) haltForbidden(t *table) error {
	return s.halt(t, "this user may not read topic "+t.place.Topic, "grant it Read and Describe on the topic, and restart rmtsync")
}

func (s *session) addLanes(t *table, found *topic) error {
	had, expired := len(t.lanes), false
	if had >= len(found.partitions) {
		return nil
	}
	for _, p := range found.partitions[had:] {
		// A partition that is added starts at 0, so that nothing can expire unnoticed.
		var first int64
		if had == 0 && t.latest {
			first = p.stable
		} else if had == 0 {
			first, expired = p.start, expired || p.start > 0
		}
		t.lanes = append(t.lanes, newLane(cursor{First: first, Next: first, Epoch: -1}))
	}
	t.place.TopicID, t.place.Cluster = idText(found.id), s.metadata.cluster
	t.latest, t.moved, s.reassign, s.uncommitted = false, true, true, true
	switch {
	case expired:
		return s.warnOfRows(t, fmt.Sprintf("%s: the oldest records of topic %s had expired before it was read", t.name, found.name),
			"if they held rows that have not changed since, load those with rmtsync import")
	case had > 0 && t.config.Version == "":
		return s.warnOfRows(t, fmt.Sprintf("%s: topic %s has gained partitions, and a key that moves to another has no order between the two", t.name, found.name),
			"set version to a column that rises with each change")
	}
	return nil
}
