package stream

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

const (
	// Commits share a sync for this long. Only the source's acknowledgement waits for it.
	syncDelay = 10 * time.Millisecond
	// A sync that takes longer holds up the stream, so that readers are never far ahead of the disk.
	stalledSync = time.Second
)

// syncer waits for the disk in the applier's place, so that a change is not kept
// from readers by the sync of the one before it. Only once a sync has returned does
// the source hear of a position.
type syncer struct {
	db       *rmt.DB
	source   source.Session
	onCommit func(time.Duration) // may be nil
	owed     chan struct{}

	// syncing keeps acknowledgements in order.
	syncing      sync.Mutex
	syncingSince atomic.Pointer[time.Time]

	mu sync.Mutex
	// Of the commits that await a sync: the last position, and when the first with rows began.
	position source.Position
	began    time.Time
}

func newSyncer(c *Config) *syncer {
	return &syncer{db: c.DB, source: c.Source, onCommit: c.OnCommit, owed: make(chan struct{}, 1)}
}

// add takes a commit that went ahead of the disk.
func (y *syncer) add(position source.Position, began time.Time) {
	y.mu.Lock()
	y.position, y.began = cmp.Or(position, y.position), cmp.Or(y.began, began)
	y.mu.Unlock()
	signal(y.owed)
}

func (y *syncer) stalled() bool {
	since := y.syncingSince.Load()
	return since != nil && time.Since(*since) > stalledSync
}

// run syncs until ctx ends or a sync fails.
func (y *syncer) run(ctx context.Context) error {
	for Sleep(ctx, syncDelay) {
		if err := y.sync(); err != nil {
			return err
		}
		select {
		case <-y.owed:
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// sync returns once every commit so far is on disk and acknowledged.
func (y *syncer) sync() error {
	y.syncing.Lock()
	defer y.syncing.Unlock()
	y.mu.Lock()
	position, began := y.position, y.began
	y.position, y.began = nil, time.Time{}
	y.mu.Unlock()

	y.syncingSince.Store(new(time.Now()))
	defer y.syncingSince.Store(nil)
	if err := y.db.Sync(); err != nil {
		return err
	}
	y.acknowledge(position, began)
	return nil
}

// acknowledge reports a commit that is on disk. Its position may be nil, and began is zero if it had no rows.
func (y *syncer) acknowledge(position source.Position, began time.Time) {
	if !began.IsZero() && y.onCommit != nil {
		y.onCommit(time.Since(began))
	}
	if position != nil {
		y.source.Acknowledge(position)
	}
}
