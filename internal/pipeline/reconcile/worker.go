// Package reconcile is the work that reads a source's present beside its stream: it
// copies history, fills unknown cells, and compares and repairs mirrors.
//
// A session's [Worker] runs, for each table, the job that the table's state calls for.
// The daemon's [Scheduler] decides how many may hold memory at once. Jobs own no state
// of the stream: they see and write it through tasks on the applier.
package reconcile

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rmtsync/rmtsync/bootstrap"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/internal/pipeline/target"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

// Config is what a worker is made of.
type Config struct {
	DB    *rmt.DB
	Notes state.Notes
	// History is nil if the source has none. Then a copy only waits for the stream.
	History source.History
	// CopyWorkers is how many reads, and how many plans, the source serves at once.
	CopyWorkers int
	Sink        *target.Sink
	Stream      *stream.Stream
	Scheduler   *Scheduler
	Status      *status.Tracker
	Logger      *slog.Logger
}

// Worker runs the jobs of one session.
type Worker struct {
	config  Config
	life    context.Context
	history *boundedHistory
	copier  *bootstrap.Copier // nil if there is no history
	rests   rests

	// jobs belongs to the applier, which calls Schedule.
	jobs    map[source.Name]*job
	running sync.WaitGroup
	// guests is shared by callers of Compare, so that the source is not closed under them.
	guests sync.RWMutex
}

// job is the work on one table in one state.
type job struct {
	view   stream.View
	cancel context.CancelFunc
}

// NewWorker returns a worker whose jobs end with life.
func NewWorker(life context.Context, config Config) *Worker {
	w := &Worker{config: config, life: life, jobs: map[source.Name]*job{}}
	if config.History != nil {
		w.history = newBoundedHistory(config.History, config.CopyWorkers)
		w.copier = bootstrap.NewCopier(config.DB, w.history, config.Sink.Plain(), config.CopyWorkers)
	}
	return w
}

// Wait returns, after the worker's life has ended, once nothing uses the source any more.
func (w *Worker) Wait() {
	w.running.Wait()
	w.guests.Lock()
	defer w.guests.Unlock()
}

// Schedule gives a table the job that its committed state calls for, and cancels any other.
func (w *Worker) Schedule(v stream.View) {
	name, now := v.Record.Name(), v.Record.State()
	if old := w.jobs[name]; old != nil {
		if old.view.Record.State() == now && old.view.SameTarget(v) && old.view.Suspicions.Covered == v.Suspicions.Covered {
			return
		}
		old.cancel()
		delete(w.jobs, name)
	}
	var run func(context.Context, stream.View) error
	switch now {
	case state.Copying:
		run = w.copyHistory
	case state.Filling:
		run = w.fill
	case state.Suspect:
		run = w.reconcile
	default:
		return
	}
	ctx, cancel := context.WithCancel(w.life)
	w.jobs[name] = &job{view: v, cancel: cancel}
	w.running.Go(func() { w.retry(ctx, v, run) })
}

// retry runs a job until it is done, cancelled, or meets a Problem, which stops its table.
func (w *Worker) retry(ctx context.Context, v stream.View, run func(context.Context, stream.View) error) {
	delays := NewBackOff()
	for {
		err := run(ctx, v)
		if err == nil || errors.Is(err, stream.ErrSuperseded) {
			return
		}
		if w.report(ctx, v, err) != nil || !stream.Sleep(ctx, delays.NextBackOff()) {
			return
		}
	}
}

// report shows a job's failure, unless a schema change that the stream had yet to
// deliver turns out to explain it, as it does most.
func (w *Worker) report(ctx context.Context, v stream.View, failure error) error {
	if err := w.config.Stream.CatchUp(ctx); err != nil {
		return err
	}
	return w.config.Stream.DoIfCurrent(ctx, v, func(t stream.Table) error {
		if problem, ok := errors.AsType[*source.Problem](failure); ok {
			return t.Fail(problem)
		}
		w.config.Status.JobFailed(v.Record.Name(), failure)
		return nil
	})
}

// NewBackOff returns the delays between tries of a job or a session.
func NewBackOff() *backoff.ExponentialBackOff {
	b := backoff.NewExponentialBackOff()
	b.InitialInterval, b.MaxInterval = 100*time.Millisecond, 10*time.Second
	return b
}
