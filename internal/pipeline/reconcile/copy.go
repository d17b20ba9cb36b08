package reconcile

import (
	"context"
	"math"
	"time"

	"github.com/rmtsync/rmtsync/bootstrap"
	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

const progressLogInterval = 5 * time.Second

// copyHistory is the job of a table that is copying.
func (w *Worker) copyHistory(ctx context.Context, v stream.View) error {
	if w.copier != nil {
		err := w.copier.Run(ctx, bootstrap.Job{
			From: v.Record.Table(), To: v.Target, Notes: w.config.Notes.Generation(v.Target.ID()),
			Report: w.progressReporter(v), Schedule: w.scheduleChunk,
		})
		if err != nil {
			return err
		}
	}
	// Copied rows can be newer than the stream.
	if err := w.config.Stream.CatchUp(ctx); err != nil {
		return err
	}
	return w.config.Stream.DoIfCurrent(ctx, v, func(t stream.Table) error {
		unknown, err := t.UnknownKeys(1)
		if err != nil {
			return err
		}
		return t.Apply(state.Copied{UnknownCells: len(unknown) > 0})
	})
}

// scheduleChunk takes the source's slot first, so that no chunk holds the daemon's room while it waits for that.
func (w *Worker) scheduleChunk(ctx context.Context, copyChunk func(source.History, *rmt.Batch) error) error {
	return holding(ctx, w.history.readers, func() error {
		return w.config.Scheduler.copying(ctx, w.config.History, w.config.CopyWorkers, copyChunk)
	})
}

func (w *Worker) progressReporter(v stream.View) func(bootstrap.Progress, int64) {
	name := v.Record.Name()
	var logged time.Time
	return func(p bootstrap.Progress, rows int64) {
		w.config.Status.Copied(name, v.Target.ID(), api.CopyProgress(p), rows)
		if time.Since(logged) < progressLogInterval && p.ChunksDone < p.Chunks {
			return
		}
		logged = time.Now()
		w.config.Logger.Info("copying history", "table", name.String(), "chunks_done", p.ChunksDone, "chunks", p.Chunks,
			"rows", p.RowsDone, "percent", math.Round(100*p.Fraction()), "seconds_left", math.Round(p.SecondsLeft))
	}
}
