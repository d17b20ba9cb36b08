package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// A broker bounds a fetch in compressed bytes, and messages with schemas shrink a
// hundredfold. So the size asked of each partition is steered, between these two, toward
// polls of pollBytes. The bound on a whole answer is only a backstop: when it cuts a
// partition short, franz-go's in-process broker omits its aborted transactions.
const (
	smallestFetch = 32 << 10
	largestFetch  = 2 << 20
	pollBytes     = 8 << 20
	answerBytes   = 48 << 20
)

// assign starts a new consumer at the tables' offsets. That is rare, and leaves no
// fetch in flight that was meant for the old ones.
func (s *session) assign() error {
	s.closeConsumer()
	cursors := map[string][]cursor{}
	s.reading, s.paused = map[string][]*table{}, map[string][]int32{}
	for _, name := range slices.Sorted(maps.Keys(s.tables)) {
		t := s.tables[name]
		if err := s.checkOffsets(t); err != nil {
			return err
		}
		if t.stopped || len(t.lanes) == 0 {
			continue
		}
		for _, l := range t.lanes {
			l.restart()
		}
		s.reading[t.place.Topic] = append(s.reading[t.place.Topic], t)
		cursors[t.place.Topic] = earliest(cursors[t.place.Topic], t.snapshot().Partitions)
	}
	offsets := map[string]map[int32]kgo.Offset{}
	for topic, partitions := range cursors {
		offsets[topic] = map[int32]kgo.Offset{}
		for i, c := range partitions {
			offsets[topic][int32(i)] = kgo.NoResetOffset().At(c.Next).WithEpoch(c.Epoch)
		}
	}
	var err error
	s.consumer, err = kgo.NewClient(append(s.source.options,
		kgo.ConsumePartitions(offsets), kgo.ConsumeResetOffset(kgo.NoResetOffset()),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords(),
		kgo.FetchMaxBytes(answerBytes), kgo.FetchMaxPartitionBytes(s.fetchSize), kgo.FetchMaxWait(500*time.Millisecond),
	)...)
	s.reassign, s.assignedAt = false, time.Now()
	return err
}

func (s *session) closeConsumer() {
	if s.consumer != nil {
		s.consumer.Close()
		s.consumer = nil
	}
}

// checkOffsets stops a table whose place is outside what the last metadata has.
func (s *session) checkOffsets(t *table) error {
	found := s.metadata.topics[t.place.Topic]
	if t.stopped || found == nil {
		return nil
	}
	for i, l := range t.lanes[:min(len(t.lanes), len(found.partitions))] {
		switch p := found.partitions[i]; {
		case l.Next < p.start && t.decoder.Table() == nil: // it has no rows to be wrong
			t.lanes[i], t.moved, s.uncommitted = newLane(cursor{First: p.start, Next: p.start, Epoch: -1}), true, true
		case l.Next < p.start:
			return s.haltExpired(t, int32(i), l.Next, p.start)
		case l.Next > p.end:
			return s.haltLost(t, int32(i), p.end)
		}
	}
	return nil
}

func (s *session) haltExpired(t *table, partition int32, next, start int64) error {
	return s.halt(t, fmt.Sprintf("topic %s, partition %d: offsets %d to %d expired before they were read", t.place.Topic, partition, next, start-1),
		"raise the topic's retention, and "+s.resyncFix(t, "to replace its rows with what the topic still holds"))
}

func (s *session) haltLost(t *table, partition int32, end int64) error {
	return s.halt(t, fmt.Sprintf("topic %s, partition %d: the broker has lost the records from offset %d on, and they were read up to %d",
		t.place.Topic, partition, end, t.lanes[partition].Next), s.resyncFix(t, "to replace its rows with what the topic now holds"))
}

// poll waits for records, and delivers them.
func (s *session) poll(ctx context.Context) error {
	if s.reassign {
		return nil
	}
	wait, cancel := s.untilNextDuty(ctx)
	defer cancel()
	// A nil context takes what is there, so that a run of marks cannot starve the records.
	fetches := s.consumer.PollFetches(nil) //nolint:staticcheck // see above
	if len(fetches) == 0 {
		fetches = s.consumer.PollFetches(wait)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	// Errors go first: after losing records, the client goes on from where the broker is.
	for _, failure := range fetches.Errors() {
		if failure.Topic == "" && wait.Err() != nil && errors.Is(failure.Err, wait.Err()) {
			continue
		}
		if err := s.fetchFailed(ctx, failure); err != nil || s.reassign {
			return err
		}
	}
	touched, err := s.enqueue(fetches)
	for _, t := range touched {
		if err == nil {
			err = s.drain(ctx, t)
		}
	}
	return err
}

func (s *session) fetchFailed(ctx context.Context, failure kgo.FetchError) error {
	lost, isLost := errors.AsType[*kgo.ErrDataLoss](failure.Err)
	large, isLarge := errors.AsType[*kgo.ErrDecompressTooLarge](failure.Err)
	var err error
	for _, t := range s.reading[failure.Topic] {
		switch {
		case isLost && int(lost.Partition) < len(t.lanes) && t.lanes[lost.Partition].Next >= lost.ResetTo:
			err = errors.Join(err, s.haltLost(t, lost.Partition, lost.ResetTo))
		case isLarge && int(large.Partition) < len(t.lanes) && t.lanes[large.Partition].Next < large.NextOffset:
			err = errors.Join(err, s.halt(t, fmt.Sprintf("topic %s, partition %d, offset %d: a batch of records expands past the limit of 256 MiB", failure.Topic, large.Partition, large.Offset),
				"delete the records up to it, and "+s.resyncFix(t, "to read the rest")))
		case errors.Is(failure.Err, kerr.TopicAuthorizationFailed):
			err = errors.Join(err, s.haltForbidden(t))
		}
	}
	if err != nil || s.reassign {
		return err
	}
	// New metadata tells what became of the topic or of our offsets, if anything has.
	before := s.countReading()
	s.reassign = true
	if err := s.refresh(ctx); err != nil {
		return err
	}
	s.reassign = true
	if s.countReading() < before {
		return nil
	}
	return explain(fmt.Errorf("reading topic %s, partition %d: %w", failure.Topic, failure.Partition, failure.Err))
}

func (s *session) countReading() (count int) {
	for _, tables := range s.reading {
		count += len(tables)
	}
	return count
}

// enqueue gives each table the records that are new to it, and returns those that got some.
func (s *session) enqueue(fetches kgo.Fetches) (touched []*table, err error) {
	bytes := 0
	for _, fetch := range fetches {
		for _, topic := range fetch.Topics {
			for _, p := range topic.Partitions {
				bytes += sizeOf(p.Records)
			}
			for _, t := range s.reading[topic.Topic] {
				if err := s.enqueueTopic(t, &topic); err != nil {
					return nil, err
				}
				touched = append(touched, t)
			}
		}
	}
	if bytes > int(s.fetchSize)/2 { // a trickle says nothing about what a backlog would bring
		s.fetchSize = int32(min(max(int64(s.fetchSize)*pollBytes/int64(bytes), smallestFetch), 2*int64(s.fetchSize), largestFetch))
		s.consumer.UpdateFetchMaxBytes(answerBytes, s.fetchSize)
	}
	return touched, nil
}

func (s *session) enqueueTopic(t *table, topic *kgo.FetchTopic) error {
	if id := idText(topic.TopicID); id != t.place.TopicID && id != "" && t.place.TopicID != "" {
		s.reassign = true // the next metadata says what became of it
		return nil
	}
	for _, p := range topic.Partitions {
		if t.stopped || int(p.Partition) >= len(t.lanes) {
			continue
		}
		l := t.lanes[p.Partition]
		records := p.Records
		for len(records) > 0 && records[0].Offset < l.fetched {
			records = records[1:]
		}
		if len(records) == 0 {
			continue
		}
		// The client moves a first offset that has just expired up to the log's start.
		if p.LogStartOffset > l.fetched && records[0].Offset > l.fetched {
			return s.haltExpired(t, p.Partition, l.fetched, p.LogStartOffset)
		}
		l.fetched, l.fetchedAt = records[len(records)-1].Offset+1, time.Now()
		if l.queue == nil {
			l.queue = slices.Clip(records)
		} else {
			l.queue = append(l.queue, records...)
		}
	}
	return nil
}

func sizeOf(records []*kgo.Record) (bytes int) {
	const overhead = 200 // of a record's struct
	for _, r := range records {
		bytes += overhead + len(r.Key) + len(r.Value)
	}
	return bytes
}
