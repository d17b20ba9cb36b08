package batch

import (
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Column is the id and the type of a column.
type Column struct {
	ID   int
	Type row.Type
}

// Find returns the place of the column with that id, or -1.
func Find(columns []Column, id int) int {
	return slices.IndexFunc(columns, func(c Column) bool { return c.ID == id })
}

// MaxBytes is the size of strings at which a batch is passed on, however few its rows.
const MaxBytes = 1 << 20

// Builder turns rows into batches.
type Builder struct {
	columns []Column
	most    int
	yield   func(*Batch) bool

	cells           []row.Value // row after row
	rows            int
	arena           Arena
	batch           Batch
	picked, decoded []row.Value
}

// NewBuilder returns a builder that yields batches of at most that many rows.
func NewBuilder(columns []Column, most int, yield func(*Batch) bool) *Builder {
	return &Builder{columns: columns, most: most, yield: yield}
}

// Add copies a row, which has a cell for each column, and reports whether more are wanted.
func (b *Builder) Add(cells []row.Value) bool {
	for _, v := range cells {
		b.cells = append(b.cells, b.arena.Copy(v))
	}
	b.rows++
	return b.rows < b.most && b.arena.Used() < MaxBytes || b.Flush()
}

// AddRow is [Builder.Add] for cells that are encoded.
func (b *Builder) AddRow(cells row.Row) bool {
	b.decoded = cells.Decode(b.decoded)
	return b.Add(b.decoded)
}

// Flush yields the rows that are left, and reports whether more are wanted.
func (b *Builder) Flush() bool {
	more := b.rows == 0 || b.yield(b.batch.Set(b, b.rows))
	b.cells, b.rows = b.cells[:0], 0
	b.arena.Reset()
	return more
}

// Load makes the builder the [Source] of its batches.
func (b *Builder) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	at, width := Find(b.columns, column), len(b.columns)
	return FillWith(spare, b.columns[at].Type, b.rows, rows, &b.picked, func(i int) row.Value { return b.cells[i*width+at] })
}

// FillWith fills out with the cells of the given rows, or for nil of all the size rows. It collects them in buffer.
func FillWith(out *vector.Vector, t row.Type, size int, rows []int32, buffer *[]row.Value, cell func(i int) row.Value) *vector.Vector {
	if rows != nil {
		size = len(rows)
	}
	cells := Resize(*buffer, size)
	for i := range cells {
		if rows == nil {
			cells[i] = cell(i)
		} else {
			cells[i] = cell(int(rows[i]))
		}
	}
	*buffer = cells
	out.Fill(t, cells)
	return out
}
