package kafka

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/internal/resyncs"
)

// metadataInterval is how often new topics and partitions are looked for.
const metadataInterval = 2 * time.Second

// session streams in one goroutine, and commits after each poll.
type session struct {
	source  *Source
	cluster *cluster
	group   *group
	// stored and known are what the session began with, but for the tables that were resynced since.
	stored *position
	known  map[string]source.Known

	out      source.Receiver
	metadata *metadata
	// tables holds every selected table, and reading those that are not stopped, by topic.
	tables  map[string]*table
	reading map[string][]*table
	// warned is what the receiver has been told of each subject.
	warned map[string][]source.Finding

	consumer *kgo.Client
	// reassign says that the consumer's partitions or offsets are no longer the tables'.
	reassign   bool
	assignedAt time.Time
	fetchSize  int32
	paused     map[string][]int32

	position *position
	// uncommitted says that something has been delivered since the last commit, the latest of it written at newest.
	uncommitted bool
	newest      time.Time
	marks       []*mark

	resyncs resyncs.Queue

	mu        sync.Mutex
	asked     []uint64 // marks that the stream has yet to see
	interrupt context.CancelFunc
}

func newSession(from *Source, c *cluster, first *metadata, stored *position, known []source.Known) *session {
	s := &session{
		source: from, cluster: c, group: startGroup(c, stored), stored: stored, known: map[string]source.Known{},
		metadata: first, tables: map[string]*table{}, warned: map[string][]source.Finding{}, fetchSize: smallestFetch,
		position: &position{Tables: map[string]*place{}},
	}
	for _, k := range known {
		s.known[k.Table.Name.Table] = k
	}
	for i := range from.config.Tables {
		s.position.Entries = append(s.position.Entries, from.config.Tables[i].entry())
	}
	return s
}

// Stream implements [source.Session].
func (s *session) Stream(ctx context.Context, out source.Receiver) error {
	s.out, s.uncommitted = out, true
	defer s.closeConsumer()
	err := s.begin(ctx)
	for err == nil {
		err = s.step(ctx)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (s *session) step(ctx context.Context) error {
	if err := s.refresh(ctx); err != nil {
		return err
	}
	if err := s.commit(); err != nil {
		return err
	}
	if err := s.answerMarks(ctx); err != nil {
		return err
	}
	if err := s.poll(ctx); err != nil {
		return err
	}
	return s.commit()
}

// refresh fetches metadata if that is due, or if marks or a new consumer need it.
func (s *session) refresh(ctx context.Context) error {
	s.mu.Lock()
	asked := s.asked
	s.asked = nil
	s.mu.Unlock()
	again := s.resyncs.Take()
	for _, name := range again {
		s.forget(name.Table)
	}
	if len(asked) == 0 && !s.reassign && time.Since(s.metadata.asked) < metadataInterval {
		return nil
	}
	if err := s.refreshMetadata(ctx); err != nil {
		return err
	}
	for _, name := range again {
		if err := s.dropIfUnwanted(name.Table); err != nil {
			return err
		}
	}
	for _, id := range asked {
		s.marks = append(s.marks, newMark(id, s.metadata))
	}
	var findings []source.Finding
	if refusal := s.group.refusal.Load(); refusal != nil {
		findings = append(findings, *refusal)
	}
	return s.setWarnings(aboutGroup, findings)
}

// refreshMetadata follows new metadata. It looks again if it meets a topic that is just being made or deleted.
func (s *session) refreshMetadata(ctx context.Context) error {
	const tries, pause = 10, 200 * time.Millisecond
	for try := 1; ; try++ {
		found, err := s.cluster.fetchMetadata(ctx)
		if err == nil {
			s.metadata = found
			err = s.follow(ctx)
		}
		answer, isAnswer := errors.AsType[*kerr.Error](err)
		if transient := errors.Is(err, errBrokersDisagree) || isAnswer && answer.Retriable; !transient || try == tries {
			return err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return err
		}
	}
}

func (s *session) commit() error {
	if !s.uncommitted {
		return nil
	}
	next := &position{Tables: maps.Clone(s.position.Tables), Entries: s.position.Entries}
	for name, t := range s.tables {
		if t.moved {
			next.Tables[name], t.moved = t.snapshot(), false
		}
	}
	at := s.newest
	s.position, s.uncommitted, s.newest = next, false, time.Time{}
	return s.out.Commit(next, at)
}

// Mark implements [source.Session].
func (s *session) Mark(_ context.Context, id uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.asked = append(s.asked, id)
	if s.interrupt != nil {
		s.interrupt()
	}
	return nil
}

// Resync implements [source.Resyncer].
func (s *session) Resync(name source.Name) {
	s.resyncs.Add(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.interrupt != nil {
		s.interrupt()
	}
}

// untilNextDuty returns a context that ends when metadata is due, or a mark or a resync is asked for.
func (s *session) untilNextDuty(ctx context.Context) (context.Context, context.CancelFunc) {
	// A slow fetch of metadata must leave time for records.
	wait := max(time.Until(s.metadata.asked.Add(metadataInterval)), metadataInterval/10)
	if len(s.marks) > 0 {
		wait = min(wait, markPatience)
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.interrupt = cancel
	if len(s.asked) > 0 || !s.resyncs.Empty() {
		cancel()
	}
	return ctx, cancel
}

// Acknowledge implements [source.Session].
func (s *session) Acknowledge(p source.Position) {
	if durable, ok := p.(*position); ok {
		s.group.durable.Store(durable)
	}
}

// Lag implements [source.Session].
func (s *session) Lag(ctx context.Context) (source.Lag, error) { return s.group.lag(ctx) }

// Close implements [source.Session].
func (s *session) Close() error {
	defer s.cluster.close()
	return s.group.close()
}
