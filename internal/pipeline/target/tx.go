package target

import (
	"context"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
)

// Generations is the sink's tables for the two generations that a record names. Both are nil without a mirror.
type Generations struct{ Target, Shown sink.Table }

// Tx is a sink's transaction, for one goroutine.
type Tx struct {
	// Rows takes the writes.
	Rows     sink.Tx
	finisher sink.Finisher // may be nil
	atomic   bool
}

// Begin starts a transaction that ends with local's commit.
func (s *Sink) Begin(local *rmt.Batch) *Tx {
	x := &Tx{Rows: s.config.Sink.Begin(local), atomic: s.Atomic()}
	x.finisher, _ = x.Rows.(sink.Finisher)
	return x
}

// Finish shows readers all that the local commit has just made final.
func (x *Tx) Finish(ctx context.Context) error {
	if x.finisher == nil {
		return nil
	}
	return x.finisher.Finish(ctx)
}

// Follow brings g, which are before's tables, in line with after. If after's target
// has no ID, the caller passes that of the result's on as [state.Created].
func (x *Tx) Follow(ctx context.Context, g Generations, before, after state.Record) (_ Generations, err error) {
	if !after.HasMirror() {
		return g, nil
	}
	from, to := before.Target(), after.Target()
	if before.Rebuilding() && to.ID != from.ID {
		if err := x.Rows.Drop(ctx, g.Target); err != nil {
			return g, err
		}
		from, g.Target = before.Shown(), g.Shown
	}
	// For a table that takes no changes, only the reason why it is unreadable can differ. A
	// remote sink does not show that, and the table may have stopped because it is missing there.
	worthAltering := after.State().Live() || x.atomic
	if to.ID == 0 {
		g.Target, err = x.Rows.Create(ctx, to.Layout)
	} else if to.Layout != from.Layout && worthAltering {
		g.Target, err = x.Rows.Alter(ctx, g.Target, to.Layout)
	}
	if err != nil || after.Rebuilding() {
		return g, err
	}
	if !before.HasMirror() || before.Shown().ID != to.ID {
		g.Target, err = x.Rows.Promote(ctx, g.Target, g.Shown)
	}
	g.Shown = g.Target
	return g, err
}
