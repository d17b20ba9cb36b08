package rmt

import (
	"slices"
	"sync"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// A batch of rows ends once it holds this many bytes.
const maxBatchBytes = 1 << 20

// rowBatch turns stored rows into vectors.
type rowBatch struct {
	columns []int // rising, each once
	arena   row.Row
	rows    int
	cells   []row.Value // of arena, row after row; empty until a column is asked for
	picked  []row.Value
}

var rowBatches = sync.Pool{New: func() any { return new(rowBatch) }}

// fill copies the given columns of the cursor's next rows, and returns how many there were.
func (b *rowBatch) fill(c *Cursor, columns []int, mostRows, mostBytes int) int {
	b.columns = append(b.columns[:0], columns...)
	slices.Sort(b.columns)
	b.columns = slices.Compact(b.columns)
	b.arena, b.cells, b.rows = b.arena[:0], b.cells[:0], 0
	for b.rows < mostRows && len(b.arena) < mostBytes && c.Next() {
		rest, at := c.Row(), 0
		for _, column := range b.columns {
			cell := rest.Skip(column - at)
			rest, at = cell.Skip(1), column+1
			b.arena = append(b.arena, cell[:len(cell)-len(rest)]...)
		}
		b.rows++
	}
	return b.rows
}

func (b *rowBatch) column(t *Table, column int, rows []int32, into *vector.Vector) {
	at, _ := slices.BinarySearch(b.columns, column)
	if len(b.cells) == 0 {
		b.cells = b.arena.Decode(b.cells)
	}
	width := len(b.columns)
	b.picked = b.picked[:0]
	if rows == nil {
		for i := range b.rows {
			b.picked = append(b.picked, b.cells[i*width+at])
		}
	}
	for _, i := range rows {
		b.picked = append(b.picked, b.cells[int(i)*width+at])
	}
	into.Fill(t.Schema().Columns[column].Type, b.picked)
}

func (b *rowBatch) release() {
	if cap(b.arena) <= 2*maxBatchBytes {
		rowBatches.Put(b)
	}
}
