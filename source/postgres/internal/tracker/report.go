package tracker

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

func (k *Tracker) enqueue(call func(source.Receiver) error) { k.pending = append(k.pending, call) }

// HasPending reports whether Report has anything to pass on.
func (k *Tracker) HasPending() bool { return len(k.pending) > 0 }

// RequestCommit has the position stored soon, even if there is no table to report.
func (k *Tracker) RequestCommit() {
	k.enqueue(func(source.Receiver) error { return nil })
}

// Report passes on what has become of the tables. It is up to the caller to commit.
func (k *Tracker) Report(out source.Receiver) error {
	pending := k.pending
	k.pending = nil
	for _, call := range pending {
		if err := call(out); err != nil {
			return err
		}
	}
	return nil
}

// SetWarnings reports all that is wrong with a subject, unless the receiver has been told just that.
func (k *Tracker) SetWarnings(subject string, findings []source.Finding) {
	if told, ok := k.warned[subject]; !ok || !slices.Equal(told, findings) {
		k.warned[subject] = findings
		k.enqueue(func(out source.Receiver) error { return source.SetWarnings(out, subject, findings...) })
	}
}

// alter gives a table a shape that continues its last one.
func (k *Tracker) alter(t *Table, next *schema.Shape) error {
	described, err := next.Describe(t.Name)
	if err == nil && !bytes.Equal(described.State, t.described.State) {
		t.Shape, t.described = next, described
		k.enqueue(func(out source.Receiver) error { return out.Alter(described) })
	}
	return err
}

// halt stops a table. open is the commit position of the transaction being delivered, or 0.
func (k *Tracker) halt(problem *source.Problem, open wire.LSN) error {
	t := k.tables[problem.Table]
	switch {
	case t == nil:
		t = &Table{Name: problem.Table}
		k.tables[t.Name] = t
	case t.state == halted && t.why == problem.Cause:
		return nil
	case open != 0 && t.TouchedBy == open:
		return fmt.Errorf("starting over so as to stop a table between two transactions: %s", problem.Error())
	case t.Shape != nil:
		next := *t.Shape
		next.Halted = true
		if err := k.alter(t, &next); err != nil {
			return err
		}
	}
	t.state, t.why, t.goneAt = halted, problem.Cause, 0
	k.enqueue(func(out source.Receiver) error { return out.Halt(problem.Table, problem.Cause, problem.Fix) })
	return nil
}

func (k *Tracker) drop(t *Table) {
	delete(k.tables, t.Name)
	why := "it is no longer selected"
	if rule := k.config.Selection.Rule(t.Name); rule != nil {
		why = "it was dropped, renamed or made a partition at the source"
		if !rule.IsPattern() && !slices.Contains(k.origin.Gone, t.Name) {
			next := *k.origin
			next.Gone = append(slices.Clone(next.Gone), t.Name)
			k.origin = &next
		}
	}
	k.enqueue(func(out source.Receiver) error { return out.Drop(t.Name, why) })
}

// DropGone drops the tables whose last changes are before the position reached.
func (k *Tracker) DropGone(reached wire.LSN) {
	before := len(k.tables)
	for _, t := range k.gone {
		if t.goneAt <= reached {
			k.drop(t)
		}
	}
	if len(k.tables) < before {
		k.reindex()
	}
}

// SuspectAll follows a promotion. A copy or a repair reads ahead of the stream, and
// so may have brought in rows of commits that never reached the standby. A table
// whose history is not copied is left out, as reconciling it would bring that history in.
func (k *Tracker) SuspectAll() {
	for name, t := range k.tables {
		rule := k.config.Selection.Rule(name)
		if t.state == streaming && rule != nil && cmp.Or(rule.Bootstrap, source.BootstrapCopy) == source.BootstrapCopy {
			k.enqueue(func(out source.Receiver) error { return out.Suspect(name) })
		}
	}
}
