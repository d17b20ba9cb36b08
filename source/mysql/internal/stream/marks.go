package stream

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

// marks holds those that the stream has yet to answer. It is safe for concurrent use.
type marks struct {
	mu      sync.Mutex
	waiting []mark
	// nonEmpty spares the stream a lock after each transaction.
	nonEmpty atomic.Bool
}

type mark struct {
	id  uint64
	end *binlog.Point
}

func (m *marks) add(id uint64, end *binlog.Point) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting = append(m.waiting, mark{id, end})
	m.nonEmpty.Store(true)
}

// takeReached removes the marks whose places c has reached, and returns their ids.
func (m *marks) takeReached(c *cursor) (ids []uint64) {
	if !m.nonEmpty.Load() {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting = slices.DeleteFunc(m.waiting, func(waiting mark) bool {
		reached := c.reached(waiting.end)
		if reached {
			ids = append(ids, waiting.id)
		}
		return reached
	})
	m.nonEmpty.Store(len(m.waiting) > 0)
	return ids
}
