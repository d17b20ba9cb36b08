package stream

import (
	"context"
	"errors"
	"strings"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// A task runs on the applier between two transactions, and its writes are committed at once.
type task struct {
	run func(*tables) error
	// result gets nil after the commit, or else ErrEnded.
	result chan error
}

// View is a table as it was at one commit, for use off the applier.
type View struct {
	Record state.Record
	// Target is nil if the table has no mirror.
	Target     sink.Table
	Suspicions status.Suspicions
}

// SameTarget reports whether both views have one generation, in one shape and phase.
func (v View) SameTarget(other View) bool { return sameTable(v.Target, other.Target) }

func sameTable(a, b sink.Table) bool {
	return a != nil && b != nil && a.ID() == b.ID() && a.Layout() == b.Layout()
}

// Do runs f on the applier, between two transactions, and returns once its writes are
// durable. An error from f ends the stream. If the table is unknown, f gets one that is [state.New].
func (s *Stream) Do(ctx context.Context, name source.Name, f func(Table) error) error {
	t := task{result: make(chan error, 1), run: func(all *tables) error {
		m := all.byName[name]
		if m == nil {
			m = &mirror{record: state.NewRecord(name)}
		}
		return f(Table{tables: all, mirror: m})
	}}
	select {
	case s.tasks <- t:
		return <-t.result
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-s.life.Done():
		return ErrEnded
	}
}

// View returns a table as it is at the applier's position.
func (s *Stream) View(ctx context.Context, name source.Name) (v View, err error) {
	err = s.Do(ctx, name, func(t Table) error {
		v = t.View()
		return nil
	})
	return v, err
}

// DoIfCurrent is Do for work that rests on a view. It returns [ErrSuperseded], and does
// not run f, unless the view's target still takes the stream's changes.
func (s *Stream) DoIfCurrent(ctx context.Context, v View, f func(Table) error) error {
	current := false
	err := s.Do(ctx, v.Record.Name(), func(t Table) error {
		current = t.mirror.live && v.SameTarget(t.View())
		if !current {
			return nil
		}
		return f(t)
	})
	if err == nil && !current {
		return ErrSuperseded
	}
	return err
}

// Table is one table at the applier's position. It is valid only during the task that got it.
type Table struct {
	tables *tables
	mirror *mirror
}

// View returns the table as it is now.
func (t Table) View() View { return t.mirror.view() }

// Apply lets an event happen to the table.
func (t Table) Apply(e state.Event) error { return t.tables.transition(t.mirror, e) }

// Fail stops the table.
func (t Table) Fail(problem *source.Problem) error { return t.tables.fail(t.mirror, problem) }

// Cover says that a comparison has dealt with the first n suspicions.
func (t Table) Cover(n uint64) error {
	t.mirror.suspicions.Covered = n
	t.tables.markChanged(t.mirror)
	if n < t.mirror.suspicions.Raised {
		return nil
	}
	return t.Apply(state.Reconciled{})
}

// Forget removes the mirror that a dropped table has left behind, and its record.
func (t Table) Forget() error { return t.tables.forget(t.mirror) }

// Readable returns the row that readers see in the place of cells. It is nil if there is none, or if cells is nil.
func (t Table) Readable(cells row.Row) (row.Row, error) {
	if cells == nil {
		return nil, nil
	}
	stored, err := t.tables.tx.Rows.Current(t.tables.ctx, t.mirror.generations.Target, cells)
	if stored.Deleted {
		return nil, err
	}
	return stored.Cells, err
}

// Put writes a row with a new version.
func (t Table) Put(cells row.Row) error {
	version, err := t.tables.versions.next()
	if err != nil {
		return err
	}
	t.tables.touch(t.mirror)
	return t.tables.tx.Rows.Put(t.tables.ctx, t.mirror.generations.Target, sink.Row{Cells: cells, Version: version})
}

// Remove writes a deleted row, with a new version, in the place of cells.
func (t Table) Remove(cells row.Row) error {
	version, err := t.tables.versions.next()
	if err != nil {
		return err
	}
	t.tables.touch(t.mirror)
	return t.mirror.writer.Remove(t.tables.ctx, t.tables.tx.Rows, cells, version)
}

// UnknownKeys returns up to limit keys whose rows may have an unknown cell: as the
// source knows them, by their [AppendKey] encoding.
func (t Table) UnknownKeys(limit int) (map[string]row.Row, error) {
	snapshot, prefix := t.tables.db.Snapshot(), t.tables.unknownNotes(t.mirror)
	keys := map[string]row.Row{}
	err := snapshot.Notes(nil, prefix, func(name string, sourceKey []byte) bool {
		keys[strings.TrimPrefix(name, prefix)] = sourceKey
		return len(keys) < limit
	})
	return keys, errors.Join(err, snapshot.Close())
}

// MarkKnown takes a key off that list.
func (t Table) MarkKnown(key string) error {
	return t.tables.batch.SetNote(nil, t.tables.unknownNotes(t.mirror)+key, nil)
}
