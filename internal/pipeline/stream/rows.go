package stream

import (
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// change applies one change. It is the hot path.
func (t *tables) change(c *source.Change) error {
	m := t.recent
	if m == nil || t.recentName != c.Table {
		m = t.byName[c.Table]
		if m == nil {
			return &source.Problem{Cause: "the source sent a change to " + c.Table.String() + " before describing it", Fix: "report this as a bug"}
		}
		t.recent, t.recentName = m, c.Table
	}
	if !m.live {
		return nil
	}
	t.touch(m)
	count(&m.rows, c.Op)
	if c.Op == source.Truncate {
		return t.transition(m, state.Truncated{})
	}
	version := c.Version
	if !m.versioned {
		var err error
		if version, err = t.versions.next(); err != nil {
			return err
		}
	}
	effect, err := m.writer.Apply(t.ctx, t.changes, c, version)
	if effect.Removed != nil && c.Op != source.Delete && !m.versioned {
		t.versions.last++ // a move takes two
	}
	if err != nil {
		return err
	}
	for _, w := range m.watches {
		w.observe(m.writer, c.Op, &effect)
	}
	if effect.Incomplete {
		return t.noteUnknown(m, effect.Written)
	}
	return nil
}

func count(rows *api.RowCounts, op source.Op) {
	switch op {
	case source.Insert:
		rows.Inserted++
	case source.Update:
		rows.Updated++
	case source.Delete:
		rows.Deleted++
	case source.Truncate:
		rows.Truncated++
	}
}

// noteUnknown remembers the key of a row that has an unknown cell, because an update
// left out a large value before the row was copied. The table is not ready until each
// such cell has been read from the source.
func (t *tables) noteUnknown(m *mirror, cells []row.Value) error {
	layout := m.generations.Target.Layout()
	if !t.policy.Traits.HasHistory {
		column := layout.Columns[slices.IndexFunc(cells, row.Value.IsUnchanged)].Name
		return &source.Problem{
			Table: m.record.Name(),
			Cause: fmt.Sprintf("a change to key %s omits column %q as unchanged, and the mirror has no earlier value for it", KeyText(layout, cells), column),
			Fix:   "import the table's history, or set REPLICA IDENTITY FULL at the database and take a new snapshot; or list the column under exclude_columns",
		}
	}
	sourceKey, err := m.writer.SourceKey(cells)
	if err != nil {
		return err
	}
	if err := t.batch.SetNote(nil, t.unknownNotes(m)+string(AppendKey(nil, cells, layout.Key)), sourceKey); err != nil {
		return err
	}
	if m.record.Target().Phase != state.PhaseReady {
		return nil
	}
	return t.transition(m, state.CellOmitted{})
}

func (t *tables) unknownNotes(m *mirror) string { return t.notes.Unknown(m.generations.Target.ID()) }
