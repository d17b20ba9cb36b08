package stream

import (
	"context"
	"sync"
	"unsafe"

	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/source"
)

type eventKind uint8

const (
	eventChange eventKind = iota
	eventCommit
	eventCall   // runs inside the transaction
	eventMarked // like a commit, it stands between transactions
)

// event is one call of the receiver. A change's rows lie in its buffer's arena, in order.
type event struct {
	kind           eventKind
	op             source.Op
	oldLen, newLen uint32
	table          source.Name
	number         uint64 // a change's version, a commit's time in Unix nanoseconds, or a mark's id
	position       source.Position
	call           func(*tables) error
	// done, if set, is closed once the event is applied, for which the source waits.
	done chan struct{}
}

type buffer struct {
	events []event
	arena  []byte
	extra  int // bytes that calls hold
	// The events and arena bytes that belong to whole transactions.
	wholeEvents, wholeBytes int
}

func (s *buffer) size() int {
	return len(s.arena) + len(s.events)*int(unsafe.Sizeof(event{})) + s.extra
}

// shed lets go of memory that is far larger than limit needs. The buffer must not be in use.
func (s *buffer) shed(limit int) {
	if cap(s.arena) > 2*limit {
		s.arena = nil
	}
	if cap(s.events)*int(unsafe.Sizeof(event{})) > 2*limit {
		s.events = nil
	}
}

func (s *buffer) awaited() bool { return len(s.events) > 0 && s.events[len(s.events)-1].done != nil }

// queue is the session's source.Receiver. It lets the source decode while the applier
// commits, and blocks the source when it holds limit bytes.
type queue struct {
	ctx    context.Context
	status *status.Tracker
	// A change of more than hugeBytes is not copied.
	hugeBytes int
	// lent says that the open transaction has a huge change.
	lent bool

	mu      sync.Mutex
	limit   int
	filling *buffer
	closed  bool
	// ready is signalled when there is something to take, urgent when it should not
	// wait, and taken when there is room again.
	ready, urgent, taken chan struct{}
}

func newQueue(ctx context.Context, limit, hugeBytes int, tracker *status.Tracker) *queue {
	return &queue{
		ctx: ctx, limit: limit, hugeBytes: hugeBytes, status: tracker, filling: new(buffer),
		ready: make(chan struct{}, 1), urgent: make(chan struct{}, 1), taken: make(chan struct{}, 1),
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (q *queue) add(e *event, oldRow, newRow []byte, extra int) error {
	q.mu.Lock()
	for q.filling.size() >= q.limit {
		q.mu.Unlock()
		q.hurry()
		select {
		case <-q.taken:
		case <-q.ctx.Done():
			return context.Cause(q.ctx)
		}
		q.mu.Lock()
	}
	s := q.filling
	s.events, s.arena, s.extra = append(s.events, *e), append(append(s.arena, oldRow...), newRow...), s.extra+extra
	whole := e.kind == eventCommit || e.kind == eventMarked
	if whole {
		s.wholeEvents, s.wholeBytes = len(s.events), len(s.arena)
	}
	q.mu.Unlock()
	if whole {
		signal(q.ready)
	}
	if e.done == nil {
		return nil
	}
	q.hurry()
	select {
	case <-e.done:
		return nil
	case <-q.ctx.Done():
		return context.Cause(q.ctx)
	}
}

func (q *queue) setLimit(limit int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.limit = limit
	if len(q.filling.events) == 0 {
		q.filling.shed(limit)
	}
	signal(q.taken)
}

func (q *queue) hurry() {
	signal(q.ready)
	signal(q.urgent)
}

// take swaps spare for the waiting whole transactions, or else for part of one that
// has filled the queue or is awaited. It returns nil if there is neither, and whether more can come.
func (q *queue) take(spare *buffer) (_ *buffer, open bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	s := q.filling
	if s.wholeEvents == 0 && (s.size() < q.limit && !s.awaited() || q.closed) {
		return nil, !q.closed
	}
	spare.shed(q.limit)
	clear(spare.events)
	*spare = buffer{events: spare.events[:0], arena: spare.arena[:0]}
	if s.wholeEvents > 0 {
		spare.events, spare.arena = append(spare.events, s.events[s.wholeEvents:]...), append(spare.arena, s.arena[s.wholeBytes:]...)
		s.events, s.arena = s.events[:s.wholeEvents], s.arena[:s.wholeBytes]
	}
	q.filling = spare
	if spare.awaited() {
		q.hurry()
	}
	signal(q.taken)
	return s, !q.closed
}

func (q *queue) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	q.hurry()
}
