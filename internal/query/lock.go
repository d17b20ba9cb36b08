package query

import (
	"math"

	"golang.org/x/sync/semaphore"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/rmt"
)

// lock is a read-write lock whose wait ends with the statement.
type lock = semaphore.Weighted

const (
	shared    = 1
	exclusive = math.MaxInt32
)

func newLock() *lock { return semaphore.NewWeighted(exclusive) }

// hold takes l until the statement ends.
func (s *execution) hold(l *lock, weight int64) {
	if l.Acquire(s.ctx, weight) != nil {
		panic(budget.Reason(s.ctx))
	}
	s.unlock = append(s.unlock, func() { l.Release(weight) })
}

// holdNames shuts out other statements that create, drop or rename, and brings the catalog up to date.
func (s *execution) holdNames() {
	s.hold(s.engine.names, exclusive)
	s.takeSnapshot()
}

// holdTable takes a table's lock and brings the catalog up to date. An INSERT shares
// it while it commits. A mutation has it alone from its read to its commit, or it
// could erase a newer row than the one that it saw.
func (s *execution) holdTable(t *rmt.Table, weight int64) {
	l, ok := s.engine.tables.Load(t.ID())
	if !ok {
		l, _ = s.engine.tables.LoadOrStore(t.ID(), newLock())
	}
	s.hold(l.(*lock), weight)
	s.takeSnapshot()
}
