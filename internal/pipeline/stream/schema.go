package stream

import (
	"errors"
	"fmt"
	"math"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/target"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// The methods here gather the facts that an event needs, and leave the deciding to state.Next.

// restore takes up the stored records.
func (t *tables) restore(records *state.Records, generations map[uint64]sink.Table) (err error) {
	t.versions = &versions{notes: t.notes, last: records.LastVersion, reserved: records.LastVersion}
	if t.policy.Traits.NeedsLookups && !t.sink.Atomic() {
		if t.changes, err = newRepeatableTx(t, generations); err != nil {
			return err
		}
	}
	for _, r := range records.Tables {
		m := &mirror{record: r}
		if r.HasMirror() {
			m.generations = target.Generations{Target: generations[r.Target().ID], Shown: generations[r.Shown().ID]}
		}
		if err := t.inspect(m); err != nil {
			return err
		}
		if err := t.transition(m, state.Opened{}); err != nil {
			return err
		}
	}
	return t.notes.RemoveFinished(t.batch, records)
}

// inspect stops a mirror that was tampered with, and keeps new versions above its old ones.
func (t *tables) inspect(m *mirror) error {
	if !m.record.State().Live() {
		return nil
	}
	highest, err := t.sink.Inspect(t.ctx, m.generations.Target)
	switch {
	case err != nil:
		return t.fail(m, err)
	case m.record.Table().Versioned:
	case highest > math.MaxInt64: // the counter could wrap
		return t.fail(m, &source.Problem{
			Cause: fmt.Sprintf("something else wrote a row with version %d to the mirror", highest),
			Fix:   "run: rmtsync resync " + m.record.Target().Layout.Name.String(),
		})
	default:
		t.versions.last = max(t.versions.last, highest)
	}
	return nil
}

// fail stops a table if err is a Problem, which must have come before any write to
// the sink. It returns any other error.
func (t *tables) fail(m *mirror, err error) error {
	problem, ok := errors.AsType[*source.Problem](err)
	switch {
	case !ok:
		return err
	case t.policy.Traits.KeepsPlace:
		// The source would read on past changes that nobody applies. Ending the session
		// with the problem stops the table where it was last committed.
		return &source.Problem{Table: m.record.Name(), Cause: problem.Cause, Fix: problem.Fix}
	}
	return t.transition(m, state.Failed{Problem: *problem})
}

func (t *tables) define(table *source.Table, why string) error {
	m := t.named(table.Name)
	layout, err := t.sink.Layout(table)
	if err == nil {
		err = t.checkNameIsFree(m, layout.Name)
	}
	problem, isProblem := errors.AsType[*source.Problem](err)
	if err != nil && !isProblem {
		return err
	}
	return t.transition(m, state.Defined{Table: table, Why: why, Layout: layout, Problem: problem})
}

// checkNameIsFree refuses a name that another table's mirror has. A dropped table's mirror keeps its name.
func (t *tables) checkNameIsFree(m *mirror, name rmt.Name) error {
	for _, other := range t.byName {
		g := &other.generations
		if other != m && g.Target != nil && (g.Target.Layout().Name == name || g.Shown.Layout().Name == name) {
			return &source.Problem{
				Cause: fmt.Sprintf("the name %s is taken by the mirror of %s", name, other.record.Name()),
				Fix:   "give one of them another name with as:",
			}
		}
	}
	return nil
}

func (t *tables) alter(table *source.Table) error {
	m := t.byName[table.Name]
	if m == nil || !m.live {
		return nil
	}
	layout, err := t.sink.Layout(table)
	if err != nil {
		return t.fail(m, err)
	}
	return t.transition(m, state.Altered{Table: table, Layout: layout, InPlace: t.sink.CanAlter(m.generations.Target, layout)})
}

func (t *tables) drop(name source.Name, why string) error {
	if m := t.byName[name]; m != nil {
		return t.transition(m, state.Removed{Why: why})
	}
	return nil
}

func (t *tables) halt(name source.Name, cause, fix string) error {
	return t.transition(t.named(name), state.Refused{Problem: source.Problem{Cause: cause, Fix: fix}})
}

func (t *tables) suspect(name source.Name) error {
	if m := t.byName[name]; m != nil {
		return t.transition(m, state.Suspected{})
	}
	return nil
}

// sourceMisinformed reports whether a table has left the stream since the source was opened on records.
func (t *tables) sourceMisinformed(records *state.Records) bool {
	for name, m := range t.byName {
		if records.Tables[name].State().Live() && !m.live {
			return true
		}
	}
	return false
}
