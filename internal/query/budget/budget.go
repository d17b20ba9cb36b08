// Package budget holds a running statement to its limits on time, memory and disk.
package budget

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// Pool is the memory and the scratch space that all statements share.
type Pool struct {
	Limit, SpillLimit int64
	NewFile           func() (File, error)

	used, spilled atomic.Int64
}

// Limits are the bytes of memory that one statement may hold, and those past which it spills.
type Limits struct{ Memory, SpillAfter int64 }

// Budget is one statement's share. It is safe for concurrent use, and a nil one has no limits.
type Budget struct {
	*statement
	// held is what was counted through this budget, which may be one [Budget.Part] of the statement's.
	held atomic.Int64
}

type statement struct {
	// ReadRows and ReadBytes count what the statement has scanned.
	ReadRows, ReadBytes atomic.Int64
	// SpilledBytes counts what it has written to scratch files.
	SpilledBytes atomic.Int64

	pool    *Pool
	limits  Limits
	filesMu sync.Mutex
	files   []File
	used    atomic.Int64
	stopped atomic.Pointer[fault.Error]
	detach  func() bool
}

// New returns a budget that runs out when ctx ends. Close it after use.
func New(ctx context.Context, pool *Pool, limits Limits) *Budget {
	b := &Budget{statement: &statement{pool: pool, limits: limits}}
	if ctx.Err() != nil {
		b.Stop(Reason(ctx))
	}
	b.detach = context.AfterFunc(ctx, func() { b.Stop(Reason(ctx)) })
	return b
}

// Reason says why ctx has ended.
func Reason(ctx context.Context) *fault.Error {
	cause := context.Cause(ctx)
	if errors.Is(cause, context.DeadlineExceeded) {
		return fault.Timeout.Wrap(cause)
	}
	return fault.Cancelled.Wrap(cause)
}

// Close gives the memory back, and removes the scratch files.
func (b *Budget) Close() (err error) {
	b.detach()
	b.pool.used.Add(-b.used.Swap(0))
	b.pool.spilled.Add(-b.SpilledBytes.Load())
	for _, f := range b.files {
		err = errors.Join(err, f.Close())
	}
	return err
}

// Stop makes the statement's other goroutines fail too, with the first cause given.
func (b *Budget) Stop(cause error) { b.stopped.CompareAndSwap(nil, fault.Internal.Wrap(cause)) }

// Check raises an error if the statement must stop. It is cheap enough for every row.
func (b *Budget) Check() {
	if b != nil && b.stopped.Load() != nil {
		panic(b.stopped.Load())
	}
}

// Grow counts bytes that the statement is about to hold, and raises an error past a limit.
func (b *Budget) Grow(bytes int) {
	if b == nil {
		return
	}
	b.Check()
	b.held.Add(int64(bytes))
	own, all := b.used.Add(int64(bytes)), b.pool.used.Add(int64(bytes))
	switch {
	case own > b.limits.Memory:
		fault.MemoryLimit.Raise("The query needs more than %d bytes of memory, which is the limit: "+
			"narrow it with WHERE or LIMIT, or raise the memory limit of queries", b.limits.Memory)
	case all > b.pool.Limit:
		fault.MemoryLimit.Raise("The running queries together need more than %d bytes of memory, which is the limit: "+
			"try again when others have ended, or raise the memory limit of queries", b.pool.Limit)
	}
}

// Shrink takes back bytes that [Budget.Grow] counted.
func (b *Budget) Shrink(bytes int) {
	if b != nil {
		b.held.Add(int64(-bytes))
		b.used.Add(int64(-bytes))
		b.pool.used.Add(int64(-bytes))
	}
}

// Used is the bytes that are counted now.
func (b *Budget) Used() int { return int(b.used.Load()) }

// Part returns a budget within b, for work whose memory is all given back at once by [Budget.Release].
func (b *Budget) Part() *Budget { return &Budget{statement: b.statement} }

// Release takes back all that was counted through b.
func (b *Budget) Release() { b.Shrink(int(b.held.Load())) }
