// Package stream applies one session's changes to the mirrors.
//
// The source's goroutine fills a queue. One goroutine, the applier, empties it into
// a batch, and commits rows, records and position together between transactions. It
// alone touches the batch, the version counter and the tables' records. Others reach
// them by handing it a task with [Stream.Do], and learn from a mark that it has passed
// a moment of the source.
package stream

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/internal/pipeline/target"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// drainTime is how long a sink may take over what was received before the stream ended.
const drainTime = 20 * time.Second

// Errors that a caller tells apart.
var (
	// ErrRestart asks for a new session at once.
	ErrRestart = errors.New("the stream is restarting")
	ErrEnded   = errors.New("the connection to the source ended")
	// ErrSuperseded says that a [View] no longer holds.
	ErrSuperseded = errors.New("the table was replaced, altered or stopped meanwhile")
)

// Config is what a stream is made of.
type Config struct {
	DB     *rmt.DB
	Notes  state.Notes
	Source source.Session
	// Resyncer is nil if only a new session can have the source describe a table again.
	Resyncer source.Resyncer
	Sink     *target.Sink
	Policy   state.Policy
	Budget   *Budget
	Status   *status.Tracker
	Logger   *slog.Logger
	// OnCommit, unless nil, hears how long each commit of changes took.
	OnCommit func(time.Duration)
}

// Stream is one session's stream. It starts from the records on disk, so a failure
// needs no undoing: it ends, and what it has not committed goes with it. Its methods
// are safe for concurrent use.
type Stream struct {
	config Config
	life   context.Context
	end    context.CancelCauseFunc
	marker *marker
	tasks  chan task
}

// New returns a stream that lives until life ends. It calls end when it fails.
func New(life context.Context, end context.CancelCauseFunc, config Config) *Stream {
	return &Stream{config: config, life: life, end: end, marker: newMarker(), tasks: make(chan task)}
}

// Run is the applier. It streams until the stream's life ends or something fails, and
// returns why. It calls committed with each table whose record it has committed.
func (s *Stream) Run(records *state.Records, generations map[uint64]sink.Table, committed func(View)) error {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer s.end(ErrEnded)
	drain, abort := outlast(s.life, drainTime)
	defer abort()
	a := newApplier(drain, s, committed)
	defer a.close()
	if err := a.restore(records, generations); err != nil {
		return err
	}
	received := make(chan error, 1)
	helpers.Go(func() {
		defer a.queue.close()
		received <- s.config.Source.Stream(s.life, a.queue)
	})
	helpers.Go(func() { s.end(s.marker.run(s.life, s.config.Source)) })
	helpers.Go(func() { s.end(a.syncer.run(s.life)) })
	s.config.Status.Opened(s)
	defer s.config.Status.Closed()

	err := a.run()
	interrupted := context.Cause(s.life)
	s.end(ErrEnded)
	sourceErr := <-received
	if _, isProblem := errors.AsType[*source.Problem](sourceErr); isProblem {
		interrupted = nil
	}
	return cmp.Or(err, interrupted, sourceErr, ErrEnded)
}

// outlast returns a context that ends a grace period after parent does.
func outlast(parent context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	context.AfterFunc(parent, func() {
		Sleep(ctx, grace)
		cancel()
	})
	return ctx, cancel
}

// Mark returns a channel that is closed once all that the source had committed at the call is durable here.
func (s *Stream) Mark() <-chan struct{} { return s.marker.join() }

// CatchUp waits for a mark.
func (s *Stream) CatchUp(ctx context.Context) error {
	asked := time.Now()
	select {
	case <-s.Mark():
		s.config.Status.CaughtUp(asked)
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-s.life.Done():
		return ErrEnded
	}
}

// Sleep waits for d, and reports false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
