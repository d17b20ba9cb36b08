package reconcile

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// boundedHistory limits how many reads one source serves at once, and so its connections.
type boundedHistory struct {
	from source.History
	// Planning may wait long for a table's writers, so it does not take a reader's slot.
	planners, readers *semaphore.Weighted
}

func newBoundedHistory(from source.History, workers int) *boundedHistory {
	return &boundedHistory{from: from, planners: semaphore.NewWeighted(int64(workers)), readers: semaphore.NewWeighted(int64(workers))}
}

func (h *boundedHistory) Plan(ctx context.Context, t *source.Table) (plan source.Plan, err error) {
	err = holding(ctx, h.planners, func() error {
		plan, err = h.from.Plan(ctx, t)
		return err
	})
	return plan, err
}

func (h *boundedHistory) Copy(ctx context.Context, t *source.Table, chunk []byte, emit func(row.Row) error) error {
	return holding(ctx, h.readers, func() error { return h.from.Copy(ctx, t, chunk, emit) })
}

func (h *boundedHistory) Fetch(ctx context.Context, t *source.Table, keys []row.Row, emit func(row.Row) error) error {
	return holding(ctx, h.readers, func() error { return h.from.Fetch(ctx, t, keys, emit) })
}
