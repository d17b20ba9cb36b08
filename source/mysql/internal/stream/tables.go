package stream

import (
	"context"
	"errors"
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
)

// After so many waits for a locked table the stream ends, which shows the user why it is behind.
const lockedAttempts = 10

// table is a selected table. It has no description while it is refused or stopped.
type table struct {
	name    source.Name
	state   State
	columns []*schema.Column // the mirrored ones
	// last is the state that the receiver has stored, which outlasts a refusal.
	last State
	// horizon is state.Horizon until the stream has passed it.
	horizon *binlog.Point
	// known says that the receiver has heard of it, and stopped that it wants to hear no more.
	known, stopped bool
	refusal        string
	// leftOut is why it is neither mirrored nor refused, if that is so.
	leftOut source.Finding
	// mismatch is the description that the last table map did not fit.
	mismatch *schema.Table
	audit    *audit
}

func (t *table) live() bool { return t != nil && t.state.Schema != nil }

func (t *table) problem(cause, fix string) error {
	return &source.Problem{Table: t.name, Cause: cause, Fix: fix + "; then resync the table"}
}

// tableSet is the selected tables. It tells the receiver what becomes of each.
type tableSet struct {
	server    Server
	dialect   *schema.Dialect
	selection source.Selection
	cursor    *cursor

	// byName has folded names as keys.
	byName map[source.Name]*table
	// epoch rises whenever a table's description changes.
	epoch int
	// warned says that the receiver has been told the warnings, as of warnedEpoch.
	warned      bool
	warnedEpoch int
}

// discover defines the selected tables that are new.
func (ts *tableSet) discover(ctx context.Context) error {
	names, err := ts.server.List(ctx)
	if err != nil {
		return err
	}
	for _, name := range names {
		if folded := ts.dialect.Fold(name); ts.byName[folded] == nil {
			ts.byName[folded] = &table{name: name}
			if err := ts.refresh(ctx, ts.byName[folded], "it is new"); err != nil {
				return err
			}
		}
	}
	return nil
}

// describe reads a table's definition as it is after the present transaction, or later.
func (ts *tableSet) describe(ctx context.Context, t *table) (*schema.Table, *binlog.Point, error) {
	after, index := ts.cursor.at.Point, ""
	if ts.cursor.txn.open {
		after.GTIDs = after.GTIDs.With(ts.cursor.txn.gtid)
	}
	if t.live() {
		index = t.state.Schema.Index
	}
	return ts.server.Describe(ctx, t.name, index, &after)
}

// refresh is redefine for a table that the stream cannot go on without.
func (ts *tableSet) refresh(ctx context.Context, t *table, why string) (err error) {
	for range lockedAttempts {
		if err = ts.redefine(ctx, t, why); !errors.Is(err, ErrLocked) {
			break
		}
	}
	return err
}

// redefine defines a table as it now is at the source, or drops or refuses it.
func (ts *tableSet) redefine(ctx context.Context, t *table, why string) error {
	found, horizon, err := ts.describe(ctx, t)
	if problem, ok := errors.AsType[*source.Problem](err); ok && problem.Table == t.name {
		return ts.refuse(t, problem)
	}
	rule := ts.selection.Rule(t.name)
	switch {
	case err != nil:
		return err
	case found == nil && t.refusal == Missing(t.name).Cause:
		return nil
	case found == nil:
		return ts.drop(t, "it was dropped or renamed at the source")
	case len(found.Key) == 0 && !t.known && rule.IsPattern():
		_, problem := Describe(State{Schema: found}, rule)
		ts.leaveOut(t, LeftOut(problem))
		return nil
	}
	if problem := exposed(t.last, found, rule); problem != nil {
		return ts.refuse(t, problem)
	}
	uncopied := !t.known && (rule.Bootstrap == source.BootstrapNone || rule.Bootstrap == source.BootstrapImport)
	described, err := ts.adopt(t, State{Schema: found, Horizon: horizon, Uncopied: uncopied})
	if described == nil {
		return err
	}
	t.horizon, t.audit = horizon, nil
	ts.cursor.at.Gone = slices.DeleteFunc(slices.Clone(ts.cursor.at.Gone), func(name source.Name) bool { return name == t.name })
	return ts.cursor.receiver().Define(described, why)
}

// adopt gives a table a new state. If it cannot be mirrored so, it is refused, and the result is nil.
func (ts *tableSet) adopt(t *table, state State) (*source.Table, error) {
	described, problem := Describe(state, ts.selection.Rule(t.name))
	if problem != nil {
		return nil, ts.refuse(t, problem)
	}
	t.state, t.last, t.columns, t.known, t.refusal = state, state, nil, true, ""
	for _, c := range described.Columns {
		t.columns = append(t.columns, state.Schema.ByID(c.ID))
	}
	ts.epoch++
	return described, nil
}

// alter gives a table a new state under which its rows are still right.
func (ts *tableSet) alter(t *table, state State) error {
	described, err := ts.adopt(t, state)
	if described == nil {
		return err
	}
	return ts.cursor.receiver().Alter(described)
}

func (ts *tableSet) refuse(t *table, problem *source.Problem) error {
	if t.refusal == problem.Cause {
		return nil
	}
	*t = table{name: t.name, known: t.known, last: t.last, refusal: problem.Cause}
	ts.epoch++
	return ts.cursor.receiver().Halt(t.name, problem.Cause, problem.Fix)
}

func (ts *tableSet) drop(t *table, why string) error {
	heard := t.known || t.refusal != ""
	delete(ts.byName, ts.dialect.Fold(t.name))
	*t = table{name: t.name, stopped: true}
	ts.epoch++
	if !heard {
		return nil
	}
	if slices.Contains(ts.selection.Named(), t.name) {
		ts.cursor.at.Gone = append(slices.Clip(ts.cursor.at.Gone), t.name)
	}
	return ts.cursor.receiver().Drop(t.name, why)
}
