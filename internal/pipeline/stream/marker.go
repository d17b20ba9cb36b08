package stream

import (
	"context"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/source"
)

// A mark may read the source's whole catalog, so one that follows straight on another waits this many times as long as that took.
const (
	markRest    = 9
	maxMarkRest = 250 * time.Millisecond
)

// marker shares one mark among all who ask while another is under way, so that a
// thousand tables that end their copies cost the source a few marks.
type marker struct {
	mu       sync.Mutex
	next     chan struct{} // closed when a mark that has yet to be sent is answered
	wanted   chan struct{}
	answered chan uint64
}

func newMarker() *marker {
	return &marker{wanted: make(chan struct{}, 1), answered: make(chan uint64, 1)}
}

func (m *marker) join() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.next == nil {
		m.next = make(chan struct{})
		signal(m.wanted)
	}
	return m.next
}

func (m *marker) answer(id uint64) {
	select {
	case m.answered <- id:
	default: // only one mark is ever open, so this one was not asked for
	}
}

func (m *marker) run(ctx context.Context, from source.Session) error {
	for id := uint64(1); ; id++ {
		select {
		case <-m.wanted:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		m.mu.Lock()
		waiters := m.next
		m.next = nil
		m.mu.Unlock()
		began := time.Now()
		if err := from.Mark(ctx, id); err != nil {
			return err
		}
		cost := time.Since(began)
		for answered := uint64(0); answered != id; {
			select {
			case answered = <-m.answered:
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
		inDemand := len(m.wanted) > 0
		close(waiters)
		if inDemand && !Sleep(ctx, min(markRest*cost, maxMarkRest)) {
			return context.Cause(ctx)
		}
	}
}
