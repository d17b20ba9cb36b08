// Package resyncs carries the calls of [source.Resyncer.Resync] to the goroutine that streams.
package resyncs

import (
	"sync"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/source"
)

// Queue holds the tables that are to be started over. It is safe for concurrent use.
//
// A mark must not overtake an earlier resync. So a stream first notes which marks are
// due, then empties the queue, and then answers them.
type Queue struct {
	mu    sync.Mutex
	names []source.Name
	// nonEmpty spares the stream a lock after each transaction.
	nonEmpty atomic.Bool
}

// Add asks for a table.
func (q *Queue) Add(name source.Name) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.names = append(q.names, name)
	q.nonEmpty.Store(true)
}

// Empty reports whether nothing is asked for.
func (q *Queue) Empty() bool { return !q.nonEmpty.Load() }

// Take empties the queue.
func (q *Queue) Take() []source.Name {
	if q.Empty() {
		return nil
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	names := q.names
	q.names = nil
	q.nonEmpty.Store(false)
	return names
}
