// Package state is what is durable about a source and its tables.
//
// A table's [Record] is in one named [State], and only [Next] makes another record
// of it. Next is pure: whoever calls it stores the result, and has the sink follow.
// The scripts in testdata show every transition.
package state

import (
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// State is where a table is in its life.
type State string

// The states in which a table takes the stream's changes.
const (
	Copying   State = "copying"   // history is being copied into its target
	Filling   State = "filling"   // cells that updates left out are being read from the source
	Streaming State = "streaming" // it needs nothing but the stream
	Suspect   State = "suspect"   // it may have changed without a trace in the log, and is being reconciled
)

// The states in which it does not.
const (
	New      State = "new"      // the source has not described it
	Outdated State = "outdated" // it has missed changes, and the source must describe it again
	Halted   State = "halted"   // the source stopped it, and may start it again
	Stopped  State = "stopped"  // the pipeline stopped it, until the next start or resync
	Held     State = "held"     // the pipeline stopped it, until resync
	Dropped  State = "dropped"  // it is gone from the source or the configuration
)

// Phase is how complete a generation is.
type Phase string

// The phases.
const (
	PhaseCopying Phase = "copying" // until the stream has passed the end of the copy
	PhaseFilling Phase = "filling" // until no cell is unknown
	PhaseReady   Phase = "ready"
)

// Generation is one of the sink's tables. It is part of the disk format.
type Generation struct {
	// ID is 0 until the sink has made the table, which [Created] reports.
	ID     uint64       `json:"id"`
	Layout *sink.Layout `json:"layout"`
	Phase  Phase        `json:"phase"`
	// AwaitsImport keeps deleted rows until the last file of history is in.
	AwaitsImport bool `json:"awaits_import,omitempty"`
	// Truncated refuses history, which would bring back truncated rows.
	Truncated bool `json:"truncated,omitempty"`
	// Recopied refuses it too: the generation has no deleted rows from before its copy.
	Recopied bool `json:"recopied,omitempty"`
	// Cascaded says that rows may have gone without a trace, so imported history must be reconciled.
	Cascaded bool `json:"cascaded,omitempty"`
}

// stop is part of the disk format.
type stop struct {
	Cause    string `json:"cause"`
	Fix      string `json:"fix"`
	BySource bool   `json:"by_source,omitempty"`
	Held     bool   `json:"held,omitempty"`
}

// Record is all that is durable about one source table. It is immutable, as is all that it points to.
type Record struct {
	name  source.Name
	table *source.Table
	// rule is the options that target was built with.
	rule          source.Rule
	target, shown *Generation
	detail        string

	// These are kept apart because one can outlast another: when a stop ends, the
	// table is outdated only if it missed changes meanwhile.
	stop                       *stop
	dropped, outdated, suspect bool
}

// NewRecord returns the record of a table of which only the name is known.
func NewRecord(name source.Name) Record { return Record{name: name} }

// State returns where the table is in its life.
func (r Record) State() State {
	switch {
	case r.stop != nil && r.stop.BySource:
		return Halted
	case r.stop != nil && r.stop.Held:
		return Held
	case r.stop != nil:
		return Stopped
	case r.dropped:
		return Dropped
	case r.outdated:
		return Outdated
	case r.target == nil:
		return New
	case r.target.Phase == PhaseCopying:
		return Copying
	case r.target.Phase == PhaseFilling:
		return Filling
	case r.suspect:
		return Suspect
	}
	return Streaming
}

// Live reports whether a table in this state takes the stream's changes.
func (s State) Live() bool { return s == Copying || s == Filling || s == Streaming || s == Suspect }

// Name returns the table's name at the source.
func (r Record) Name() source.Name { return r.name }

// Table returns the source's description, or nil if it has given none.
func (r Record) Table() *source.Table { return r.table }

// Detail returns why the table was dropped or is copied again.
func (r Record) Detail() string { return r.detail }

// Problem returns why the table is halted, stopped or held, or else nil.
func (r Record) Problem() *source.Problem {
	if r.stop == nil {
		return nil
	}
	return &source.Problem{Cause: r.stop.Cause, Fix: r.stop.Fix}
}

// HasMirror reports whether the table has any generation.
func (r Record) HasMirror() bool { return r.target != nil }

// Target returns the generation that changes go to. It is zero without a mirror.
func (r Record) Target() Generation { return orZero(r.target) }

// Shown returns the generation that readers see. It is zero without a mirror.
func (r Record) Shown() Generation { return orZero(r.shown) }

// Rebuilding reports whether readers see an older generation than the target.
func (r Record) Rebuilding() bool { return r.Target().ID != r.Shown().ID }

func orZero(g *Generation) Generation {
	if g == nil {
		return Generation{}
	}
	return *g
}

// MirrorName returns the name that readers know, or will know, the table by.
func (r Record) MirrorName(s source.Selection) string {
	if r.shown != nil && (r.dropped || s.Rule(r.name) == nil) {
		return r.shown.Layout.Name.Table
	}
	return s.MirrorName(r.name)
}

// LeftBehind reports whether the table was dropped and its mirror is still there.
func (r Record) LeftBehind() bool { return r.dropped && r.shown != nil }

// UnderSuspicion reports whether the table is [Suspect], or will be once its copy is complete.
func (r Record) UnderSuspicion() bool { return r.suspect }
