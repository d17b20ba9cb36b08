package reconcile

import (
	"context"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

const maxRest = 30 * time.Second

// reconcile is the job of a suspect table. It repairs whatever differs from the source.
func (w *Worker) reconcile(ctx context.Context, v stream.View) error {
	name := v.Record.Name()
	if !stream.Sleep(ctx, w.rests.left(name)) {
		return context.Cause(ctx)
	}
	var covered uint64
	err := w.config.Scheduler.Comparing(ctx, suspected, func(scratch *rmt.DB) error {
		err := w.config.Stream.DoIfCurrent(ctx, v, func(t stream.Table) error {
			covered = t.View().Suspicions.Raised
			return nil
		})
		if err != nil {
			return err
		}
		began := time.Now()
		if _, err := w.compare(ctx, v, Request{Options: api.VerifyRequest{Repair: true}, Scratch: scratch, reconciling: true}); err != nil {
			return err
		}
		// Resting as long as the work took keeps a stream of cascades to half of one worker.
		w.rests.start(name, min(time.Since(began), maxRest))
		return nil
	})
	if err != nil {
		return err
	}
	return w.config.Stream.DoIfCurrent(ctx, v, func(t stream.Table) error { return t.Cover(covered) })
}

// rests holds when each table may be reconciled again. It is safe for concurrent use.
type rests struct {
	mu    sync.Mutex
	until map[source.Name]time.Time
}

func (r *rests) start(name source.Name, length time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.until == nil {
		r.until = map[source.Name]time.Time{}
	}
	r.until[name] = time.Now().Add(length)
}

func (r *rests) left(name source.Name) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	return time.Until(r.until[name])
}
