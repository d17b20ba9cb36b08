package state

// newTarget makes an empty generation the target. Readers move to it at once if it
// is ready, or if the one that they have cannot be read either.
func newTarget(r Record, g Generation) Record {
	r.target = &g
	if g.Phase == PhaseReady || r.Shown().Phase != PhaseReady {
		r.shown = r.target
	}
	return r
}

// editTarget replaces the target with an edited copy, for readers too if they see it.
func editTarget(r Record, edit func(*Generation)) Record {
	g := *r.target
	edit(&g)
	if !r.Rebuilding() {
		r.shown = &g
	}
	r.target = &g
	return r
}

func inPhase(r Record, phase Phase) Record {
	return editTarget(r, func(g *Generation) { g.Phase = phase })
}

// completed shows the target to readers.
func completed(r Record) Record {
	r = inPhase(r, PhaseReady)
	r.shown, r.detail = r.target, ""
	return r
}

// withLayoutFlags gives the target's layout the flags that follow from the record.
// The layout keeps its address unless one changes.
func withLayoutFlags(r Record, p Policy) Record {
	old := r.target.Layout
	l := *old
	l.NotReady = whyUnreadable(r)
	if r.State().Live() {
		l.LoadingHistory = r.target.Phase == PhaseCopying || r.target.AwaitsImport
		rule := RuleOf(p.Selection, r.name)
		l.CleanDeleted, l.RowsOnly = !rule.KeepDeleted, rule.RowsOnly
	}
	if l.NotReady == old.NotReady && l.LoadingHistory == old.LoadingHistory && l.CleanDeleted == old.CleanDeleted && l.RowsOnly == old.RowsOnly {
		return r
	}
	return editTarget(r, func(g *Generation) { g.Layout = &l })
}

func whyUnreadable(r Record) string {
	switch {
	case r.target.Phase == PhaseReady:
		return ""
	case r.stop != nil:
		return "it stopped before its copy was complete"
	case r.dropped:
		return "it is no longer mirrored (" + r.detail + "), and its copy was never completed"
	case r.target.Phase == PhaseFilling:
		return "some large values are still being fetched from the source"
	}
	return "its history is still being copied"
}
