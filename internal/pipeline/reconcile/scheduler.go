package reconcile

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// Purpose is why tables are compared. Each has its own slots, because a comparison at
// a limited rate can take hours, and must not keep one that somebody waits for from starting.
type Purpose uint8

// The purposes.
const (
	Asked     Purpose = iota // by the verify command
	Scheduled                // by verify.every
	suspected                // by the source
)

// How many of each run at once in the whole daemon.
var comparisonSlots = [...]int64{Asked: 2, Scheduled: 1, suspected: 2}

const (
	fillSlots = 2
	// A chunk of a source with n copy workers takes 1/n of copyRoom. So one source can
	// use all its workers, and many sources together use no more than one would.
	copyRoom = 1 << 20
	// A chunk gives up its room while its first row takes longer than this, as behind a lock.
	firstRowPatience = 2 * time.Second
)

// Scheduler bounds the copies, fills and comparisons of all a daemon's sources, each of
// which holds memory while it runs. Those that wait are served in order. It is safe for concurrent use.
type Scheduler struct {
	db          *rmt.DB
	copies      *semaphore.Weighted
	fills       *semaphore.Weighted
	comparisons [len(comparisonSlots)]*semaphore.Weighted
	// batches keeps chunks' buffers for the next chunk, of whichever source.
	batches sync.Pool
}

// NewScheduler returns a scheduler for work on db.
func NewScheduler(db *rmt.DB) *Scheduler {
	s := &Scheduler{db: db, copies: semaphore.NewWeighted(copyRoom), fills: semaphore.NewWeighted(fillSlots)}
	for purpose, slots := range comparisonSlots {
		s.comparisons[purpose] = semaphore.NewWeighted(slots)
	}
	return s
}

// holding runs f once it has one of the slots.
func holding(ctx context.Context, slots *semaphore.Weighted, f func() error) error {
	if err := slots.Acquire(ctx, 1); err != nil {
		return context.Cause(ctx)
	}
	defer slots.Release(1)
	return f()
}

// Comparing waits for a slot, and gives f a scratch store for comparisons, one after another.
func (s *Scheduler) Comparing(ctx context.Context, purpose Purpose, f func(scratch *rmt.DB) error) error {
	return holding(ctx, s.comparisons[purpose], func() error {
		scratch, err := s.db.OpenTemporary()
		if err != nil {
			return err
		}
		return errors.Join(f(scratch), scratch.Close())
	})
}

// copying waits for room for one chunk of a source, and gives copyChunk what to read and where to write.
func (s *Scheduler) copying(ctx context.Context, from source.History, workers int, copyChunk func(source.History, *rmt.Batch) error) error {
	room := &chunkRoom{from: from, copies: s.copies, size: int64(copyRoom / workers)}
	if err := room.take(ctx); err != nil {
		return err
	}
	defer room.leave()
	batch, _ := s.batches.Get().(*rmt.Batch)
	if batch == nil {
		batch = s.db.NewBulkBatch()
	}
	defer s.batches.Put(batch)
	return copyChunk(room, batch)
}

// chunkRoom is one chunk's room, and the history that it reads. Memory is needed only
// from the first row on, so a locked table need not hold up other sources.
type chunkRoom struct {
	from   source.History
	copies *semaphore.Weighted
	size   int64
	held   bool
}

func (r *chunkRoom) take(ctx context.Context) error {
	if err := r.copies.Acquire(ctx, r.size); err != nil {
		return context.Cause(ctx)
	}
	r.held = true
	return nil
}

func (r *chunkRoom) leave() {
	if r.held {
		r.copies.Release(r.size)
	}
}

func (r *chunkRoom) Copy(ctx context.Context, t *source.Table, chunk []byte, emit func(row.Row) error) error {
	// Until the timer is stopped, the room is the timer's to release.
	r.held = false
	patience := time.AfterFunc(firstRowPatience, func() { r.copies.Release(r.size) })
	defer func() { r.held = patience.Stop() || r.held }()
	return r.from.Copy(ctx, t, chunk, func(cells row.Row) error {
		if r.held {
			return emit(cells)
		}
		if patience.Stop() {
			r.held = true
		} else if err := r.take(ctx); err != nil {
			return err
		}
		return emit(cells)
	})
}

func (r *chunkRoom) Plan(ctx context.Context, t *source.Table) (source.Plan, error) {
	return r.from.Plan(ctx, t)
}

func (r *chunkRoom) Fetch(ctx context.Context, t *source.Table, keys []row.Row, emit func(row.Row) error) error {
	return r.from.Fetch(ctx, t, keys, emit)
}
