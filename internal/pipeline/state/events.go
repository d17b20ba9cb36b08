package state

import (
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Event is something that happens to a table. It carries every fact that [Next] cannot work out.
type Event interface{ event() }

// What the source says of a table. See [source.Receiver].
type (
	// Defined starts the table afresh. It has a Layout, or else the Problem that prevents one.
	Defined struct {
		Table   *source.Table
		Why     string
		Layout  *sink.Layout
		Problem *source.Problem
	}
	// Altered replaces its description. InPlace says that the sink can give the target the new layout.
	Altered struct {
		Table   *source.Table
		Layout  *sink.Layout
		InPlace bool
	}
	// Truncated empties it.
	Truncated struct{}
	// Removed says that it is gone, or no longer selected.
	Removed struct{ Why string }
	// Refused says that the source has stopped sending it.
	Refused struct{ Problem source.Problem }
	// Suspected says that it may have changed without a trace in the log.
	Suspected struct{}
	// Lost says that the source no longer has its changes.
	Lost struct{ Why string }
)

// What the pipeline finds or finishes.
type (
	// Started is a start of the pipeline, which gives stopped tables another try.
	Started struct{}
	// Opened is the start of a session, which holds the table to the options now in force.
	Opened struct{}
	// Created gives a new target the ID that the sink chose.
	Created struct{ ID uint64 }
	// Failed is a problem with the table's rows, its options or its mirror.
	Failed struct{ Problem source.Problem }
	// Copied says that the stream has passed the end of the copy.
	Copied struct{ UnknownCells bool }
	// CellOmitted says that a row was stored with an unknown cell.
	CellOmitted struct{}
	// Filled says that no cell is unknown any more.
	Filled struct{}
	// Reconciled says that a comparison has covered every suspicion.
	Reconciled struct{}
)

// What the user does.
type (
	// ResyncAsked has the table copied again.
	ResyncAsked struct{}
	// Imported says that a file of history went into a generation.
	Imported struct {
		Generation uint64
		Last       bool
	}
)

func (Defined) event()     {}
func (Altered) event()     {}
func (Truncated) event()   {}
func (Removed) event()     {}
func (Refused) event()     {}
func (Suspected) event()   {}
func (Lost) event()        {}
func (Started) event()     {}
func (Opened) event()      {}
func (Created) event()     {}
func (Failed) event()      {}
func (Copied) event()      {}
func (CellOmitted) event() {}
func (Filled) event()      {}
func (Reconciled) event()  {}
func (ResyncAsked) event() {}
func (Imported) event()    {}

// Traits is how sources differ, as far as the pipeline cares.
type Traits struct {
	// HasHistory says that a table's present rows can be read, so that a new copy loses nothing.
	HasHistory bool
	// KeepsPlace says that a stopped table can go on later from where it was.
	KeepsPlace bool
	// Replays says that a table which is read again brings its past changes of schema again.
	Replays bool
	// MayRepeat says that the last changes may be sent twice.
	MayRepeat bool
	// NeedsLookups says that what a change writes may depend on the stored row, even in a remote sink.
	NeedsLookups bool
}

// Policy is what transitions depend on, beside the record and the event.
type Policy struct {
	// Database is the source's name.
	Database           string
	Selection          source.Selection
	StopOnSchemaChange bool
	Traits             Traits
	// SinkOpen says that the caller has the sink follow the result. Otherwise no layout
	// changes, and only Started, Failed, Lost, ResyncAsked and Imported may happen.
	SinkOpen bool
}

// RuleOf returns a table's options. A Kafka table found by a topic pattern may have no rule.
func RuleOf(s source.Selection, name source.Name) *source.Rule {
	if r := s.Rule(name); r != nil {
		return r
	}
	return &source.Rule{KeepDeleted: true}
}
