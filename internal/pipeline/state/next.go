package state

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"github.com/rmtsync/rmtsync/source"
)

// Next returns the record that follows from an event. One that means nothing in the
// record's state leaves it as it is.
func Next(r Record, event Event, p Policy) Record {
	switch now := r.State(); e := event.(type) {
	case Started:
		r = started(r)
	case Opened:
		if now.Live() {
			r = opened(r, p)
		}
	case Defined:
		r = defined(r, e, p)
	case Created:
		r = editTarget(r, func(g *Generation) { g.ID = e.ID })
	case Altered:
		if now.Live() {
			r = altered(r, e, p)
		}
	case Truncated:
		if now.Live() {
			r = truncated(r, p)
		}
	case Copied:
		if now == Copying && e.UnknownCells {
			r = inPhase(r, PhaseFilling)
		} else if now == Copying {
			r = completed(r)
		}
	case CellOmitted:
		if now == Streaming || now == Suspect {
			r = inPhase(r, PhaseFilling)
		}
	case Filled:
		if now == Filling {
			r = completed(r)
		}
	case Suspected:
		if now.Live() && p.Traits.HasHistory {
			r.suspect = true
			r = editTarget(r, func(g *Generation) { g.Cascaded = true })
		}
	case Reconciled:
		if now == Suspect {
			r.suspect = false
		}
	case Imported:
		if r.target != nil && r.target.ID == e.Generation {
			r.suspect = r.suspect || r.target.Cascaded
			r = editTarget(r, func(g *Generation) { g.AwaitsImport = g.AwaitsImport && !e.Last })
		}
	case Refused:
		if r.stop == nil || now == Halted && r.stop.Cause != e.Problem.Cause {
			r.stop = &stop{Cause: e.Problem.Cause, Fix: e.Problem.Fix, BySource: true}
			r.outdated = r.outdated || !p.Traits.KeepsPlace
		}
	case Failed:
		r.stop = &stop{Cause: e.Problem.Cause, Fix: e.Problem.Fix}
		r.outdated = r.outdated || !p.Traits.KeepsPlace || r.target == nil
	case Removed:
		r.target, r.stop, r.detail = r.shown, nil, e.Why
		r.dropped, r.outdated, r.suspect = true, false, false
	case Lost:
		if !r.dropped {
			r = outdate(r, e.Why)
		}
	case ResyncAsked:
		// A dropped table has a stop only if it came back, and failed before that was committed.
		if now != Dropped {
			r.stop, r.dropped = nil, false
			r = outdate(r, "resync was asked for")
		}
	}
	if p.SinkOpen && r.target != nil {
		r = withLayoutFlags(r, p)
	}
	return r
}

func started(r Record) Record {
	if now := r.State(); now == Halted || now == Stopped {
		r.stop, r.detail = nil, "it had stopped"
	}
	if r.State().Live() && r.target.AwaitsImport && r.target.Cascaded {
		r.suspect = true // the last run may have ended between an import and its reconciling
	}
	return r
}

func opened(r Record, p Policy) Record {
	if sameRule(&r.rule, RuleOf(p.Selection, r.name)) {
		return r
	}
	// A rebuild that is under way was asked for, so the loss of what the source lacks has been accepted.
	if p.Traits.HasHistory || r.Rebuilding() {
		return outdate(r, "its options changed")
	}
	r.stop = &stop{
		Cause: "its options changed, which takes a new copy, and the source may no longer hold all its rows",
		Fix:   "restore the options, or, to replace its rows with what the source still holds, " + resyncAdvice(r, p),
	}
	r.outdated = !p.Traits.KeepsPlace
	return r
}

// sameRule compares the options that shape a mirror, which are those that are stored.
func sameRule(a, b *source.Rule) bool {
	x, errX := json.Marshal(a)
	y, errY := json.Marshal(b)
	return errX == nil && errY == nil && bytes.Equal(x, y)
}

func defined(r Record, e Defined, p Policy) Record {
	switch now := r.State(); {
	case now == Stopped || now == Held:
		r.table = cmp.Or(r.table, e.Table)
		return r
	case now.Live() && p.StopOnSchemaChange:
		return holdForSchemaChange(r, e.Why, p)
	}
	if !r.outdated || r.detail == "" {
		r.detail = e.Why
	}
	r.table, r.rule, r.stop = e.Table, *RuleOf(p.Selection, r.name), nil
	r.dropped, r.outdated, r.suspect = false, false, false
	if e.Problem != nil {
		r.stop, r.outdated = &stop{Cause: e.Problem.Cause, Fix: e.Problem.Fix}, true
		return r
	}
	// Only a first generation heeds bootstrap. A later one replaces rows that were
	// readable, so it gets all the history that the source has.
	first, hasHistory := r.shown == nil, p.Traits.HasHistory
	g := Generation{Layout: e.Layout, Phase: PhaseCopying, Recopied: !first && hasHistory}
	g.AwaitsImport = !g.Recopied && r.rule.Bootstrap == source.BootstrapImport
	if first && (!hasHistory || g.AwaitsImport || r.rule.Bootstrap == source.BootstrapNone) {
		g.Phase = PhaseReady
	}
	return newTarget(r, g)
}

func altered(r Record, e Altered, p Policy) Record {
	copying := r.State() == Copying
	switch replayed := copying && p.Traits.Replays; {
	case SameColumns(r.table, e.Table):
		r.table = e.Table
		return r
	case p.StopOnSchemaChange && !replayed:
		return holdForSchemaChange(r, "its columns differ", p)
	case p.Traits.HasHistory && (copying || !e.InPlace):
		return outdate(r, "its columns changed")
	case !e.InPlace:
		return hold(r, "its columns changed in a way that takes a new copy, and the source may no longer hold all its rows",
			"declare columns that hold the old messages and the new; then, to replace its rows with what the source still holds, "+resyncAdvice(r, p))
	}
	r.table = e.Table
	return editTarget(r, func(g *Generation) { g.Layout = e.Layout })
}

// truncated also ends a copy: all that the table holds from here on comes in the stream.
// But a truncate that is replayed lies in the past, which readers must not go back to.
func truncated(r Record, p Policy) Record {
	g := Generation{Layout: r.target.Layout, Phase: PhaseReady, Truncated: true}
	if r.State() == Copying && p.Traits.Replays {
		g.Phase = PhaseCopying
	} else {
		r.detail = ""
	}
	return newTarget(r, g)
}

// SameColumns reports whether two descriptions have the same columns, types and key.
func SameColumns(a, b *source.Table) bool {
	return slices.Equal(a.Key, b.Key) && slices.EqualFunc(a.Columns, b.Columns, func(x, y source.Column) bool {
		return x.ID == y.ID && x.Name == y.Name && x.Type.Equal(y.Type)
	})
}

func outdate(r Record, why string) Record {
	r.outdated, r.detail = true, why
	return r
}

func hold(r Record, cause, fix string) Record {
	r.stop, r.outdated = &stop{Cause: cause, Fix: fix, Held: true}, true
	return r
}

func holdForSchemaChange(r Record, why string, p Policy) Record {
	return hold(r, "its definition changed at the source ("+why+"), and on_schema_change is stop", resyncAdvice(r, p))
}

func resyncAdvice(r Record, p Policy) string {
	return "run: rmtsync resync " + p.Database + "." + r.MirrorName(p.Selection)
}
