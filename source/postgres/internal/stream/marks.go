package stream

import (
	"slices"
	"sync"

	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// marks is the queue of marks that the stream has yet to answer. It is safe for concurrent use.
type marks struct {
	mu    sync.Mutex
	queue []mark
}

type mark struct {
	id     uint64
	target wire.LSN
}

func (m *marks) add(id uint64, target wire.LSN) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queue = append(m.queue, mark{id: id, target: target})
}

// reached counts the first marks whose targets are at or before a position.
func (m *marks) reached(at wire.LSN) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	if i := slices.IndexFunc(m.queue, func(queued mark) bool { return queued.target > at }); i >= 0 {
		return i
	}
	return len(m.queue)
}

// take removes the first n marks, and returns them.
func (m *marks) take(n int) []mark {
	m.mu.Lock()
	defer m.mu.Unlock()
	taken := m.queue[:n]
	m.queue = m.queue[n:]
	return taken
}
