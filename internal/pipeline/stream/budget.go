package stream

import (
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/rmt"
)

const (
	// fullBatches is how many streams can each fill a whole batch at once.
	fullBatches = 2
	// idleBytes is the batch of a stream that has claimed no share.
	idleBytes = 256 << 10
	// A stream keeps its share this long after it last needed it.
	claimTime = time.Second
)

// Budget divides the memory for queues and batches evenly among the daemon's busy
// streams. Dividing it among all would slow the one busy source beside many idle ones.
// It is safe for concurrent use.
type Budget struct {
	fullBytes int
	claims    atomic.Int64
}

// NewBudget returns the budget that fits a store's memory.
func NewBudget(db *rmt.DB) *Budget { return &Budget{fullBytes: db.BatchBytes()} }

// share is one stream's part of a budget. It belongs to the applier.
type share struct {
	budget *Budget
	// until is when the claim lapses, or zero if there is none.
	until time.Time
}

// batchBytes returns the size at which to commit. The queue holds as much again, in two halves.
func (s *share) batchBytes() int {
	bytes := idleBytes
	if s.claimed() {
		bytes = max(bytes, fullBatches*s.budget.fullBytes/int(s.budget.claims.Load()))
	}
	return min(bytes, s.budget.fullBytes)
}

func (s *share) claimed() bool { return !s.until.IsZero() }

// need makes or renews the claim if so many bytes await one commit.
func (s *share) need(bytes int, now time.Time) {
	if bytes < idleBytes/4 {
		return
	}
	if !s.claimed() {
		s.budget.claims.Add(1)
	}
	s.until = now.Add(claimTime)
}

func (s *share) release() {
	if s.claimed() {
		s.budget.claims.Add(-1)
	}
	s.until = time.Time{}
}
