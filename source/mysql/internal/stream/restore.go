package stream

import (
	"context"
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
)

// restorer takes up the tables that the receiver has stored, once, before the first event.
type restorer struct {
	dialect   *schema.Dialect
	selection source.Selection
	history   binlog.GTIDSet
	known     []source.Known
	cursor    *cursor
	tables    *tableSet
	auditor   *auditor
}

// restore takes up the known tables, and finds the new ones.
func (r *restorer) restore(ctx context.Context) error {
	for _, h := range r.cursor.at.Prepared {
		if h.Start.Server != r.cursor.serverID {
			h.Start = binlog.Point{GTIDs: h.Start.GTIDs}
		}
	}
	for _, known := range r.known {
		t := &table{name: known.Table.Name, known: true, stopped: known.Stopped}
		r.tables.byName[r.dialect.Fold(t.name)] = t
		if err := r.resume(ctx, t, known); err != nil {
			return err
		}
	}
	if err := r.tables.discover(ctx); err != nil {
		return err
	}
	for _, name := range r.selection.Named() {
		if folded := r.dialect.Fold(name); r.tables.byName[folded] == nil && !slices.Contains(r.cursor.at.Gone, name) {
			r.tables.byName[folded] = &table{name: name}
			if err := r.tables.refuse(r.tables.byName[folded], Missing(name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *restorer) resume(ctx context.Context, t *table, known source.Known) error {
	rule := r.selection.Rule(t.name)
	if rule == nil {
		return r.tables.drop(t, "the configuration no longer selects it")
	}
	if t.stopped {
		return nil
	}
	state, columns, err := StateOf(known.Table)
	t.last = state
	if err != nil || known.Resync {
		return r.tables.refresh(ctx, t, "it is to be copied again")
	}
	sameID := func(a, b source.Column) bool { return a.ID == b.ID }
	if now, problem := Describe(state, rule); problem != nil || !slices.EqualFunc(now.Columns, known.Table.Columns, sameID) {
		return r.tables.refresh(ctx, t, "exclude_columns has changed")
	}
	t.state, t.columns = state, columns
	if state.Horizon != nil && !r.cursor.at.Reaches(state.Horizon) {
		t.horizon = state.Horizon
	}
	if r.cursor.at.Server != r.cursor.serverID || state.Horizon != nil && state.Horizon.Server != r.cursor.serverID && state.Horizon.Server != "" {
		return r.failOver(ctx, t)
	}
	return r.auditor.start(ctx, t)
}

// failOver moves a table to another server. Its horizon loses its offset, since the old
// server may come back one day with its name and a new log.
func (r *restorer) failOver(ctx context.Context, t *table) error {
	if t.horizon != nil {
		if _, complete := r.history.Descends(t.horizon.GTIDs); !complete {
			return r.tables.refresh(ctx, t, "the new server lacks transactions that its copy may hold")
		}
		t.horizon = &binlog.Point{GTIDs: t.horizon.GTIDs}
	}
	state := t.state
	state.Horizon = t.horizon
	if err := r.tables.alter(t, state); err != nil {
		return err
	}
	// Copies and repairs read ahead of the stream, so they may hold rows that the new server never got.
	if err := r.tables.suspect(t); err != nil {
		return err
	}
	return r.auditor.start(ctx, t)
}
