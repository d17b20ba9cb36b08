package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/source"
)

// A truncate has no key, so it goes to any one partition. The others may be behind
// it, and then their older events are dropped as they come; or ahead of it, and then
// they are read again from before it.
//
// A truncate locks its table, so the database's log has every other change to that
// table wholly before or after it. But log positions start again on a new server, so
// they decide only between events that were sent within clockSlack of each other.
const clockSlack = time.Minute

// stamp orders an event against a truncate.
type stamp struct {
	Millis   int64  `json:"millis"`
	Position uint64 `json:"position"`
}

// precedesTruncate reports whether r, which was last decoded, is undone by the last
// truncate, or repeats it. A tombstone never is: it removes nothing that came after it.
func (t *table) precedesTruncate(r *kgo.Record) (bool, error) {
	last := t.place.Truncated
	if last == nil || r.Value == nil {
		return false, nil
	}
	later := r.Timestamp.UnixMilli() - last.Millis
	if max(later, -later) > clockSlack.Milliseconds() {
		return later < 0, nil
	}
	if position := t.decoder.LogPosition(); position != 0 {
		return position <= last.Position, nil
	}
	if later == 0 {
		return false, errors.New(`field "source": it has no log position, and the same time as a truncate in another partition`)
	}
	return later < 0, nil
}

// truncate deals with a lane's first record, which was last decoded.
func (s *session) truncate(ctx context.Context, t *table, l *lane) error {
	if len(t.lanes) > 1 {
		at := &stamp{Millis: l.queue[0].Timestamp.UnixMilli(), Position: t.decoder.LogPosition()}
		if at.Position == 0 {
			return s.reject(t, l, errors.New(`field "source": it has no log position, so this truncate cannot be ordered against the other partitions`))
		}
		if err := s.rewindOthers(ctx, t, l, at); err != nil {
			return err
		}
		t.place.Truncated = at
	}
	s.done(t, l, 1)
	if t.decoder.Table() == nil {
		return nil
	}
	return s.out.Change(source.Change{Op: source.Truncate, Table: t.name})
}

func (s *session) rewindOthers(ctx context.Context, t *table, own *lane, at *stamp) error {
	found := s.metadata.topics[t.place.Topic]
	if found == nil || len(found.partitions) != len(t.lanes) {
		return fmt.Errorf("the partitions of topic %s are changing", t.place.Topic)
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	since := max(at.Millis-clockSlack.Milliseconds(), 0)
	return s.cluster.listOffsets(ctx, map[string]*topic{found.name: found}, since, false, func(_ *topic, partition int32, offset int64) {
		l := t.lanes[partition]
		l.waiting = nil
		if l == own || offset < 0 || offset >= l.Next {
			return
		}
		// If the log starts there, what came just before may have expired. Going back
		// to the first offset then stops the table, where it would lose rows.
		if offset <= found.partitions[partition].start {
			offset = l.First
		}
		offset = max(offset, l.First)
		if offset < l.Next {
			*l = *newLane(cursor{First: l.First, Next: offset, Epoch: -1})
			s.reassign = true
		}
	})
}
