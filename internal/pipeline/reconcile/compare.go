package reconcile

import (
	"context"
	"errors"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// Request is how to compare a table.
type Request struct {
	Options api.VerifyRequest
	// Progress may be nil.
	Progress func(api.VerifyProgress)
	// Scratch comes from [Scheduler.Comparing].
	Scratch *rmt.DB

	// reconciling marks the comparison that answers a table's suspicions.
	reconciling bool
}

// Compare compares a table with its source, for a caller outside the session. It returns
// [stream.ErrEnded] or [stream.ErrSuperseded] if a new try may get further.
func (w *Worker) Compare(ctx context.Context, v stream.View, request Request) (*api.Verified, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(w.life, cancel)()
	w.guests.RLock()
	defer w.guests.RUnlock()
	if w.life.Err() != nil {
		return nil, stream.ErrEnded
	}
	result, err := w.compare(ctx, v, request)
	if err == nil {
		return result, nil
	}
	// A schema change may be the real cause.
	if w.config.Stream.CatchUp(ctx) == nil {
		err = errors.Join(err, w.config.Stream.DoIfCurrent(ctx, v, func(stream.Table) error { return nil }))
	}
	if w.life.Err() != nil {
		return nil, stream.ErrEnded
	}
	return nil, err
}

// compare finds the keys whose digests differ. Rows that changed between the reads of
// the two sides are among them, so each is checked again in a way that cannot race the stream.
func (w *Worker) compare(ctx context.Context, v stream.View, request Request) (*api.Verified, error) {
	result := &api.Verified{Table: v.Target.Layout().Name.Table, Repaired: request.Options.Repair}
	writer := sink.NewWriter(v.Target, v.Record.Table())
	digests, err := newDigests(request.Scratch, writer, v.Target.Layout().Key)
	if err != nil {
		return nil, err
	}
	defer digests.discard()
	result.Rows, err = w.scanSource(ctx, v, request, func(r row.Row) error {
		r, err := writer.Convert(r)
		if err != nil {
			return err
		}
		return digests.add(sideSource, w.config.Sink.AsStored(v.Target, r))
	})
	if err != nil {
		return nil, err
	}
	if err := w.config.Sink.Plain().Scan(ctx, v.Target, func(r row.Row) error { return digests.add(sideMirror, r) }); err != nil {
		return nil, err
	}
	judge := &judge{
		reader: w.liveReader(v), sink: w.config.Sink, writer: writer, result: result,
		reconciling: request.reconciling, pending: map[string]*mismatch{},
	}
	err = digests.mismatches(func(key string, places []row.Row) error { return judge.add(ctx, key, places) })
	if err != nil {
		return nil, err
	}
	if err := judge.decidePending(ctx); err != nil {
		return nil, err
	}
	result.At = time.Now().UTC()
	return result, nil
}

// scanSource reads every row of the source, at the request's rate, and counts them.
func (w *Worker) scanSource(ctx context.Context, v stream.View, request Request, visit func(row.Row) error) (rows int64, err error) {
	from := v.Record.Table()
	plan, err := w.history.Plan(ctx, from)
	if err != nil {
		return 0, err
	}
	began := time.Now()
	for _, chunk := range plan.Chunks {
		// Resting between chunks, not rows, keeps each read at the source short.
		if rate := request.Options.RowsPerSecond; rate > 0 {
			due := began.Add(time.Duration(float64(rows) / float64(rate) * float64(time.Second)))
			if !stream.Sleep(ctx, time.Until(due)) {
				return 0, context.Cause(ctx)
			}
		}
		err := w.history.Copy(ctx, from, chunk, func(r row.Row) error {
			rows++
			return visit(r)
		})
		if err != nil {
			return 0, err
		}
		if request.Progress != nil {
			request.Progress(api.VerifyProgress{Table: v.Target.Layout().Name.Table, RowsDone: rows, Rows: max(plan.Rows, rows)})
		}
	}
	return rows, nil
}
