package rmt

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Table is one generation of a table, as it was defined at one moment. It is
// immutable: the schema changes of a [Batch] return a new one.
type Table struct {
	record    tableRecord
	rowPrefix []byte
	order     []int
	partition []int
	version   int // -1 for none
	isDeleted int // -1 for none
	// origins[layout][column] is where rows of an older layout hold that column, or -1.
	origins [][]int
	// fields is the columns of its segments.
	fields []colfile.Column
}

// tableRecord is a table's catalog entry.
type tableRecord struct {
	ID     uint64 `json:"id"`
	Name   Name   `json:"name"`
	Staged bool   `json:"staged,omitempty"`
	Schema Schema `json:"schema"`
	// Layouts lists the column ids of each shape that rows were written in; the last is current.
	Layouts [][]int `json:"layouts"`
}

// ID identifies the generation. It is never reused, and is 0 for a nil table.
func (t *Table) ID() uint64 {
	if t == nil {
		return 0
	}
	return t.record.ID
}

// Name returns the table's name.
func (t *Table) Name() Name { return t.record.Name }

// Staged reports whether the generation waits for [Batch.Promote].
func (t *Table) Staged() bool { return t.record.Staged }

// Schema returns the definition. Change only a [Schema.Clone] of it.
func (t *Table) Schema() *Schema { return &t.record.Schema }

func newTable(record tableRecord) *Table {
	s := &record.Schema
	t := &Table{
		record: record, rowPrefix: tablePrefix(spaceRows, record.ID),
		version: s.Index(s.Version), isDeleted: s.Index(s.IsDeleted), fields: segmentFields(s),
	}
	for _, name := range s.OrderBy {
		t.order = append(t.order, s.Index(name))
	}
	for _, name := range s.PartitionBy {
		t.partition = append(t.partition, s.Index(name))
	}
	for _, layout := range record.Layouts[:len(record.Layouts)-1] {
		origins := make([]int, len(s.Columns))
		for i, c := range s.Columns {
			origins[i] = slices.Index(layout, c.ID)
		}
		t.origins = append(t.origins, origins)
	}
	return t
}

// withSchema numbers the new columns, and adds a layout if the shape of a row changes.
func (r tableRecord) withSchema(schema Schema) (*Table, error) {
	if err := schema.validate(); err != nil {
		return nil, fmt.Errorf("table %s: %w", r.Name, err)
	}
	r.Schema = schema.Clone()
	lastID := slices.Max(append(slices.Concat(r.Layouts...), 0))
	layout := make([]int, len(schema.Columns))
	for i := range r.Schema.Columns {
		c := &r.Schema.Columns[i]
		switch {
		case r.Layouts == nil:
			c.ID, c.Missing = i+1, nil
		case c.ID == 0:
			lastID++
			if c.ID = lastID; len(c.Missing) == 0 {
				c.Missing = row.Of(c.Type.Zero())
			}
			if err := c.Type.Check(c.Missing.At(0)); err != nil {
				return nil, fmt.Errorf("table %s: new column %q: %w", r.Name, c.Name, err)
			}
		}
		layout[i] = c.ID
	}
	if r.Layouts == nil || !slices.Equal(layout, r.Layouts[len(r.Layouts)-1]) {
		r.Layouts = append(slices.Clone(r.Layouts), layout)
	}
	return newTable(r), nil
}

// altered returns t under a schema that the stored rows already satisfy.
func (t *Table) altered(schema Schema) (*Table, error) {
	schema = schema.Clone()
	remaining := slices.Clone(t.Schema().Columns)
	for i, c := range schema.Columns {
		if c.ID == 0 {
			continue
		}
		at := slices.IndexFunc(remaining, func(old Column) bool { return old.ID == c.ID })
		if at < 0 {
			return nil, fmt.Errorf("table %s: column %q has an unknown or repeated ID", t.Name(), c.Name)
		}
		if !c.Type.Holds(remaining[at].Type) {
			return nil, fmt.Errorf("table %s: column %q cannot change from %s to %s in place", t.Name(), c.Name, remaining[at].Type, c.Type)
		}
		schema.Columns[i].Missing = remaining[at].Missing
		remaining = slices.Delete(remaining, at, at+1)
	}
	next, err := t.record.withSchema(schema)
	if err == nil && !slices.Equal(t.ruleColumnIDs(), next.ruleColumnIDs()) {
		return nil, fmt.Errorf("table %s: the key, partition, version and is_deleted columns cannot change", t.Name())
	}
	return next, err
}

func (t *Table) ruleColumnIDs() []int {
	ids := slices.Concat(t.order, []int{-1}, t.partition, []int{t.version, t.isDeleted})
	for i, column := range ids {
		if column >= 0 {
			ids[i] = t.Schema().Columns[column].ID
		}
	}
	return ids
}

// decode splits r into buffer and checks it against the schema.
func (t *Table) decode(r row.Row, buffer []row.Value) ([]row.Value, error) {
	cells, columns := r.Decode(buffer), t.Schema().Columns
	if len(cells) != len(columns) {
		return cells, fmt.Errorf("%w table %s: it has %d cells for %d columns", ErrBadRow, t.Name(), len(cells), len(columns))
	}
	if i := t.isDeleted; i >= 0 && (!cells[i].IsInt64() || cells[i].Uint() > 1) {
		return cells, t.badCell(i, errors.New("is_deleted must be 0 or 1"))
	}
	for i := range cells {
		if err := columns[i].Type.Check(cells[i]); err != nil {
			return cells, t.badCell(i, err)
		}
		if cells[i].IsUnchanged() && (i == t.version || slices.Contains(t.order, i) || slices.Contains(t.partition, i)) {
			return cells, t.badCell(i, errors.New("a key or version must be known"))
		}
	}
	return cells, nil
}

func (t *Table) badCell(column int, err error) error {
	return fmt.Errorf("%w table %s, column %q: %w", ErrBadRow, t.Name(), t.Schema().Columns[column].Name, err)
}

// appendRowKey also returns where the key's ORDER BY part begins in dst.
func (t *Table) appendRowKey(dst []byte, cells []row.Value) (_ []byte, orderAt int) {
	dst = appendKeyOf(append(dst, t.rowPrefix...), cells, t.partition)
	return appendKeyOf(dst, cells, t.order), len(dst)
}

// cellOf returns one of the current columns of a stored row, whose layout t must know.
func (t *Table) cellOf(s *stored, column int) row.Value {
	layout := int(s.flags >> layoutShift)
	if layout == len(t.origins) {
		return s.cells.At(column)
	}
	if origin := t.origins[layout][column]; origin >= 0 {
		return s.cells.At(origin)
	}
	return t.Schema().Columns[column].Missing.At(0)
}

// reshaper gives stored rows the table's current columns.
type reshaper struct {
	cells []row.Value
	out   row.Row
}

func (r *reshaper) current(t *Table, s *stored) (row.Row, error) {
	layout := int(s.flags >> layoutShift)
	switch {
	case layout == len(t.origins):
		return s.cells, nil
	case layout > len(t.origins):
		return nil, fmt.Errorf("table %s: %w", t.Name(), ErrConflict)
	}
	r.cells, r.out = s.cells.Decode(r.cells), r.out[:0]
	for i, origin := range t.origins[layout] {
		if origin < 0 {
			r.out = append(r.out, t.Schema().Columns[i].Missing...)
		} else {
			r.out = r.out.Append(r.cells[origin])
		}
	}
	return r.out, nil
}
