package kafka

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// markPatience is how long the end of a partition may fail to come before it is
// looked into. A transaction's markers are written a little after its commit returns.
const markPatience = 500 * time.Millisecond

// mark waits for the tables to reach the ends in metadata that was fetched after it was asked for.
type mark struct {
	id       uint64
	ends     map[string][]extent
	lookedAt time.Time
}

func newMark(id uint64, s *metadata) *mark {
	m := &mark{id: id, ends: map[string][]extent{}, lookedAt: time.Now()}
	for name, t := range s.topics {
		m.ends[name] = slices.Clone(t.partitions)
	}
	return m
}

func (s *session) answerMarks(ctx context.Context) error {
	for len(s.marks) > 0 && !s.reassign {
		m := s.marks[0]
		if err := s.checkStalls(ctx, m); err != nil {
			return err
		}
		for _, t := range s.tables {
			if !t.stopped && !t.reached(m.ends[t.place.Topic]) {
				return nil
			}
		}
		for _, t := range s.tables {
			if t.former != nil && !t.stopped { // its topic has no row to describe it
				if err := s.announce(t, t.former); err != nil {
					return err
				}
			}
		}
		if err := s.commit(); err != nil {
			return err
		}
		if err := s.out.Marked(m.id); err != nil {
			return err
		}
		s.marks = s.marks[1:]
	}
	return nil
}

// checkStalls lets a mark off the partitions where no record will come before its
// end: what is left is in open transactions, or was compacted to nothing. Committed
// records behind an open transaction are still waited for.
func (s *session) checkStalls(ctx context.Context, m *mark) error {
	if time.Since(m.lookedAt) < markPatience {
		return nil
	}
	defer func() { m.lookedAt = time.Now() }()
	for _, t := range s.tables {
		ends := m.ends[t.place.Topic]
		for i, l := range t.lanes[:min(len(t.lanes), len(ends))] {
			if t.stopped || len(l.queue) > 0 || l.fetchedAt.After(m.lookedAt) || l.fetched >= ends[i].end {
				continue
			}
			if empty, err := s.holdsNothing(ctx, t, int32(i), ends[i].end); err != nil {
				return err
			} else if empty {
				ends[i].end = l.fetched
			}
		}
	}
	return nil
}

// holdsNothing reports whether no committed record lies between what a lane has fetched and end.
func (s *session) holdsNothing(ctx context.Context, t *table, partition int32, end int64) (bool, error) {
	found := s.metadata.topics[t.place.Topic]
	if found == nil || int(partition) >= len(found.partitions) {
		return false, nil
	}
	open := map[int64]bool{} // the producers that have records there
	for offset := t.lanes[partition].fetched; offset < found.partitions[partition].end; {
		records, next, err := s.cluster.peek(ctx, found, partition, offset, false)
		if _, refused := errors.AsType[*kerr.Error](err); refused {
			return false, nil // the consumer hears the same, and knows what follows from it
		} else if err != nil {
			return false, err
		}
		for _, r := range records {
			switch {
			case r.Attrs.IsControl() && open[r.ProducerID] && isCommit(r):
				return false, nil
			case r.Attrs.IsControl():
				delete(open, r.ProducerID)
			case r.Offset < end && !r.Attrs.IsTransactional():
				return false, nil
			case r.Offset < end:
				open[r.ProducerID] = true
			}
		}
		if next == offset {
			return false, nil
		}
		offset = next
	}
	return true, nil
}

// isCommit reads a marker's key: a version, then 0 for an abort or 1 for a commit.
func isCommit(marker *kgo.Record) bool {
	return len(marker.Key) >= 4 && binary.BigEndian.Uint16(marker.Key[2:]) == 1
}
