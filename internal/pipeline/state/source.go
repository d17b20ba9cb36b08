package state

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Source is a source's own record. It is part of the disk format.
type Source struct {
	Sink   string `json:"sink"`
	Paused bool   `json:"paused,omitempty"`
	// Lost is the position before the latest gap, which still says whose mirror this is.
	Lost []byte `json:"lost,omitempty"`
}

// Records is all that is durable about a source, as read at one moment.
type Records struct {
	Source   Source
	Position []byte
	// LastVersion is the highest version that may have been handed out.
	LastVersion uint64
	Tables      map[source.Name]Record
}

// Apply lets an event happen to one table, known or not.
func (r *Records) Apply(name source.Name, e Event, p Policy) {
	record, known := r.Tables[name]
	if !known {
		record = NewRecord(name)
	}
	r.Tables[name] = Next(record, e, p)
}

// ApplyToAll lets an event happen to every table.
func (r *Records) ApplyToAll(e Event, p Policy) {
	for name := range r.Tables {
		r.Apply(name, e, p)
	}
}

// StartOver gives up the position after a gap. The mirrors stay readable until their new copies are ready.
func (r *Records) StartOver(why string, p Policy) {
	if r.Position != nil {
		r.Source.Lost, r.Position = r.Position, nil
	}
	r.ApplyToAll(Lost{Why: why}, p)
}

// Layouts returns every generation's, by its ID.
func (r *Records) Layouts() map[uint64]*sink.Layout {
	layouts := map[uint64]*sink.Layout{}
	for _, t := range r.Tables {
		if t.HasMirror() {
			layouts[t.target.ID], layouts[t.shown.ID] = t.target.Layout, t.shown.Layout
		}
	}
	return layouts
}

// Resume returns what the source needs to go on.
func (r *Records) Resume() source.Resume {
	from := source.Resume{Position: r.Position}
	if r.Position == nil {
		from.Lost = r.Source.Lost
	}
	byName := func(a, b Record) int { return cmp.Compare(a.name.String(), b.name.String()) }
	for _, t := range slices.SortedFunc(maps.Values(r.Tables), byName) {
		if t.table != nil && !t.dropped {
			from.Tables = append(from.Tables, source.Known{Table: t.table, Stopped: t.stop != nil, Resync: t.State() == Outdated})
		}
	}
	return from
}
