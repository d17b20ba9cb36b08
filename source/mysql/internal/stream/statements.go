package stream

import (
	"context"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
	"github.com/rmtsync/rmtsync/source/mysql/internal/sqltext"
)

// statementApplier follows DDL, and writes that were logged as statements.
type statementApplier struct {
	dialect   *schema.Dialect
	selection source.Selection
	cursor    *cursor
	tables    *tableSet
	auditor   *auditor
	parser    *statementParser
}

// apply follows a statement that may have changed tables.
func (sa *statementApplier) apply(ctx context.Context, e *binlog.Event) error {
	st, err := sa.parser.parse(ctx, e)
	if err != nil || st.Kind <= sqltext.XARollback || sa.cursor.txn.tentative {
		return err
	}
	if st.Kind == sqltext.Write {
		return sa.write(st)
	}
	for _, t := range slices.Collect(maps.Values(sa.tables.byName)) {
		if t.stopped {
			continue
		}
		if sa.concerns(st, t.name) {
			err = sa.follow(ctx, st, t)
		}
		if err == nil && t.live() && !sa.cursor.covered(t) {
			err = sa.reviewCauses(ctx, st, t)
		}
		if err != nil {
			return err
		}
	}
	mayBeNew := func(name source.Name) bool {
		return sa.tables.byName[sa.dialect.Fold(name)] == nil && (sa.dialect.FoldsNames || sa.selection.Rule(name) != nil)
	}
	if st.Kind == sqltext.Unknown || st.garbled || slices.ContainsFunc(st.Tables, mayBeNew) {
		return sa.tables.discover(ctx)
	}
	return nil
}

// concerns reports whether a statement acts on a table, or may.
func (sa *statementApplier) concerns(st *statement, name source.Name) bool {
	fold := sa.dialect.Fold
	switch {
	case st.garbled:
		return true
	case st.Kind == sqltext.Unknown:
		return sqltext.Mentions(st.text, name.Table)
	case st.Kind == sqltext.DropDatabase:
		return fold(source.Name{Schema: st.Name}).Schema == fold(name).Schema
	}
	return slices.ContainsFunc(st.Tables, func(other source.Name) bool { return fold(other) == fold(name) })
}

func (sa *statementApplier) follow(ctx context.Context, st *statement, t *table) error {
	renamed := renamedExcluded(st.Actions, sa.selection.Rule(t.name))
	switch covered := t.live() && sa.cursor.covered(t); {
	case covered && (!t.state.Uncopied || st.Kind == sqltext.Create):
		return nil
	case covered, !t.live():
	case len(renamed) > 0:
		state := t.state
		state.Renamed = renamed
		if err := sa.tables.alter(t, state); err != nil {
			return err
		}
		return sa.tables.refresh(ctx, t, "an excluded column was renamed")
	case st.Exact && st.Kind == sqltext.Truncate:
		return sa.cursor.receiver().Change(source.Change{Op: source.Truncate, Table: t.name})
	case st.Exact && st.Kind == sqltext.Alter:
		return sa.alterInPlace(ctx, st, t)
	case st.Kind == sqltext.Create && st.Conditional:
		return sa.auditor.start(ctx, t)
	case st.Kind == sqltext.Create, st.Kind == sqltext.Replace, st.Kind == sqltext.DropDatabase:
		return sa.tables.refresh(ctx, t, "it was replaced, renamed or repaired")
	}
	return sa.tables.refresh(ctx, t, "a statement changed it in a way that the binlog does not spell out")
}

func (sa *statementApplier) alterInPlace(ctx context.Context, st *statement, t *table) error {
	state, old := t.state, t.state.Schema
	altered, err := old.Alter(st.Actions, sa.dialect)
	if err != nil {
		return sa.tables.refresh(ctx, t, err.Error())
	}
	for _, c := range altered.Columns {
		if st.ZeroesDates && (c.Family() == schema.Date || c.Family() == schema.DateTime) {
			return sa.tables.refresh(ctx, t, "it was altered under an sql_mode that can turn dates to zero")
		}
	}
	state.Schema = altered
	if err := sa.tables.alter(t, state); err != nil || !t.live() {
		return err
	}
	return sa.auditor.start(ctx, t)
}

// reviewCauses deals with a statement that may have changed the foreign keys above a
// table. The catalog tells them only as they are now, so until the stream has caught
// up with that, any update or delete is taken to cascade.
func (sa *statementApplier) reviewCauses(ctx context.Context, st *statement, t *table) error {
	isAncestor := func(c schema.Cause) bool { return sa.concerns(st, c.Table) }
	causes := t.state.Schema.Causes
	if st.Kind == sqltext.Truncate || !slices.ContainsFunc(causes, isAncestor) && (!sa.concerns(st, t.name) || !st.References && len(causes) == 0) {
		return nil
	}
	if state := t.state; !state.StaleCauses {
		state.StaleCauses = true
		if err := sa.tables.alter(t, state); err != nil {
			return err
		}
	}
	return sa.auditor.start(ctx, t)
}

// write deals with DML that was logged as a statement. Its own table stops. Through
// triggers, views and functions it may also have changed any other.
func (sa *statementApplier) write(st *statement) error {
	const fix = "SET GLOBAL binlog_format = 'ROW', and do not set it in any session"
	for _, name := range st.Tables {
		if t := sa.tables.byName[sa.dialect.Fold(name)]; t.live() && (!sa.cursor.covered(t) || t.state.Uncopied) {
			return t.problem("a write to it was logged as a statement, not as rows", fix)
		}
		if schema.IsSystem(name.Schema) { // as hosted servers do for their heartbeat
			return nil
		}
	}
	err := sa.cursor.out.Warn(source.Finding{Level: source.Warning, Cause: "a write was logged as a statement, so every table is compared with the source", Fix: fix})
	if err != nil {
		return err
	}
	return sa.tables.suspectAll()
}
