package kafka

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/kafka/internal/message"
)

// Debezium sends a change of key as a delete and a create, each with a header that
// holds the other's key. The create lacks the large values that did not change, and
// only the old row has them. So each half holds up its partition until the other is
// at the head of its own, and the two are delivered as one update. That cannot
// deadlock, as every partition has the halves in the order in which they were sent.
//
// A half may also be alone: the other was compacted away, or lies before our start.
// It is delivered by itself once the other can no longer come. If a value is then
// missing, the table stops.
const (
	newKeyHeader = "__debezium.newkey"
	oldKeyHeader = "__debezium.oldkey"

	// halfTimeout is how much later than one half the other may reach its partition.
	halfTimeout = 10 * time.Second
	// waitingBytes is how much is queued behind a half before its partition is paused.
	waitingBytes = 1 << 20
)

// half is a delete or a create that is part of a change of key.
type half struct {
	isDelete bool
	// oldKey is nil if a create's header cannot be read, and position 0 in a flattened event.
	oldKey   row.Row
	position uint64
	// written is the record's time, or when it was read if that is earlier.
	written time.Time
	// followed says that the next event in the lane has been seen, and is not the other half.
	followed bool
}

func header(r *kgo.Record, name string) ([]byte, bool) {
	for _, h := range r.Headers {
		if h.Key == name {
			return h.Value, true
		}
	}
	return nil, false
}

// halfOf returns nil unless r, which was last decoded as event, is a half.
func (l *lane) halfOf(ctx context.Context, t *table, r *kgo.Record, event *message.Event) *half {
	isEcho := r.Value == nil && l.movedKey != nil && bytes.Equal(l.movedKey, r.Key)
	l.movedKey = nil
	if len(r.Headers) == 0 || isEcho {
		return nil
	}
	h := newHalf(ctx, t, r, event)
	if h != nil && h.isDelete {
		l.movedKey = bytes.Clone(r.Key)
	}
	return h
}

func newHalf(ctx context.Context, t *table, r *kgo.Record, event *message.Event) *half {
	var h *half
	if _, ok := header(r, newKeyHeader); ok && event.Op == source.Delete {
		h = &half{isDelete: true, oldKey: message.KeyOf(event.Shape, event.Old)}
	} else if key, ok := header(r, oldKeyHeader); ok && event.New != nil {
		h = &half{oldKey: t.decoder.HeaderKey(ctx, key)}
	} else {
		return nil
	}
	h.position, h.written = t.decoder.LogPosition(), time.Now()
	if r.Timestamp.Before(h.written) {
		h.written = r.Timestamp
	}
	return h
}

// completes reports whether h is the create that belongs to the delete.
func (h *half) completes(del *half) bool {
	switch {
	case h == nil || h.isDelete:
		return false
	case h.position != 0 || del.position != 0:
		return h.position == del.position
	}
	return bytes.Equal(h.oldKey, del.oldKey)
}

// joinHalves delivers one change of key, or one half that is alone, and reports whether it did.
func (s *session) joinHalves(ctx context.Context, t *table) (bool, error) {
	var oldest *lane
	for _, l := range t.lanes {
		if l.waiting == nil {
			continue
		}
		if oldest == nil || l.waiting.written.Before(oldest.waiting.written) ||
			l.waiting.written.Equal(oldest.waiting.written) && l.waiting.position < oldest.waiting.position {
			oldest = l
		}
		if !l.waiting.isDelete {
			continue
		}
		if i := slices.IndexFunc(t.lanes, func(o *lane) bool { return o.waiting.completes(l.waiting) }); i >= 0 {
			return true, s.move(ctx, t, l, t.lanes[i], 0)
		}
		if at, err := s.findOwnCreate(ctx, t, l); err != nil {
			return false, err
		} else if at > 0 {
			return true, s.move(ctx, t, l, l, at)
		}
	}
	if oldest == nil {
		return false, nil
	}
	if alone, err := s.isAlone(ctx, t, oldest.waiting); err != nil || !alone {
		return false, err
	}
	r := oldest.queue[0]
	event, err := t.decoder.Decode(ctx, r.Key, r.Value)
	if err != nil {
		return true, s.cannotRead(t, oldest, err)
	}
	if event.Op == source.Update {
		event.Op = source.Insert // a flattened event does not say so itself
	}
	s.done(t, oldest, 1)
	return true, s.deliver(t, event)
}

// findOwnCreate returns where in a lane's queue the create of its waiting delete is, or 0.
func (s *session) findOwnCreate(ctx context.Context, t *table, l *lane) (int, error) {
	at := 1 + slices.IndexFunc(l.queue[1:], func(r *kgo.Record) bool {
		return !r.Attrs.IsControl() && (r.Value != nil || !bytes.Equal(r.Key, l.queue[0].Key))
	})
	if at == 0 || l.waiting.followed {
		return 0, nil
	}
	r := l.queue[at]
	l.waiting.followed = true
	event, err := t.decoder.Decode(ctx, r.Key, r.Value)
	switch {
	case isInvalid(err): // it is rejected in its turn
		return 0, nil
	case err != nil:
		return 0, s.cannotRead(t, l, err)
	case event.Ignored || !newHalf(ctx, t, r, event).completes(l.waiting):
		return 0, nil
	}
	return at, nil
}

// isAlone reports whether every lane is past the place of the other half of h, the oldest that waits.
func (s *session) isAlone(ctx context.Context, t *table, h *half) (bool, error) {
	found := s.metadata.topics[t.place.Topic]
	if found == nil || s.metadata.asked.Sub(h.written) < halfTimeout {
		return false, nil
	}
	for i, l := range t.lanes[:min(len(t.lanes), len(found.partitions))] {
		isPast := l.waiting != nil && (l.waiting != h || h.followed || !h.isDelete)
		end := found.partitions[i].end
		switch {
		case isPast || l.fetched >= end:
		case time.Since(l.fetchedAt) < halfTimeout || time.Since(s.assignedAt) < halfTimeout:
			return false, nil
		default: // it has stalled short of its end
			if empty, err := s.holdsNothing(ctx, t, int32(i), end); err != nil || !empty {
				return false, err
			}
		}
	}
	return true, nil
}

// move delivers the delete at the head of one lane and the create at index at of another, or of the same.
func (s *session) move(ctx context.Context, t *table, from, to *lane, at int) error {
	r, oldKey := to.queue[at], from.waiting.oldKey
	event, err := t.decoder.Decode(ctx, r.Key, r.Value)
	if err != nil { // the table has changed since the create was first read
		if from == to {
			return nil
		}
		return s.cannotRead(t, to, err)
	}
	if event.Shape != t.decoder.Table() {
		if err := s.announce(t, event.Shape); err != nil {
			return err
		}
	}
	old := message.AppendKeyRow(nil, event.Shape, oldKey)
	// Debezium repeats its last events after a crash. The old key may by then be another
	// row's, so a repeat takes what it lacks from the row that it made the first time.
	sequence := t.decoder.Sequence()
	isRepeat := sequence != [2]uint64{} && slices.Compare(sequence[:], to.LastMove[:]) <= 0
	if !isRepeat {
		to.LastMove = sequence
	}
	if event.Partial && !isRepeat {
		event.Op, event.Old = source.Update, old
	} else if err := s.out.Change(source.Change{Op: source.Delete, Table: t.name, Old: old}); err != nil {
		return err
	}
	if from != to {
		s.done(t, from, 1)
	}
	s.done(t, to, at+1)
	to.movedKey = nil
	return s.deliver(t, event)
}

// pauseWaiting bounds what is queued behind the halves that wait in a topic.
func (s *session) pauseWaiting(topic string) {
	var full []int32
	for _, t := range s.reading[topic] {
		for i, l := range t.lanes {
			if h := l.waiting; h != nil && (h.followed || !h.isDelete) && sizeOf(l.queue) > waitingBytes {
				full = append(full, int32(i))
			}
		}
	}
	if s.consumer == nil || slices.Equal(full, s.paused[topic]) {
		return
	}
	s.consumer.ResumeFetchPartitions(map[string][]int32{topic: s.paused[topic]})
	s.consumer.PauseFetchPartitions(map[string][]int32{topic: full})
	s.paused[topic] = full
}
