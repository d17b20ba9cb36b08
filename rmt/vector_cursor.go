package rmt

import (
	"cmp"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

const (
	defaultBatchRows = 2048
	maxBatchRows     = 8192
)

// Bounds encloses the cells of one column in a chunk of rows.
type Bounds struct {
	// Min and Max go by [row.Compare] over the cells that are not NULL, and are both
	// NULL if there is none. They need not be reached.
	Min, Max row.Value
	HasNull  bool
}

// Reads counts the rows that a scan has yielded from column segments, from their
// deltas and from stored rows, and the chunks that [Scan.Skip] has saved it.
type Reads struct {
	Columns, Deltas, Rows int64
	SkippedChunks         int64
}

// VectorCursor yields the rows of a scan in batches, a column at a time. It is for one goroutine.
type VectorCursor struct {
	table     *Table
	columns   []int
	batchRows int
	rows      *Cursor
	batch     *rowBatch
	reads     Reads
}

// ScanVectors yields the rows that [Snapshot.Scan] would, in the same order. Only for
// a partitioned table without [Scan.Ordered] is the order free. Columns lists the
// positions that may be asked for. Errors are reported by [VectorCursor.Close].
func (s *Snapshot) ScanVectors(t *Table, scan Scan, columns []int) *VectorCursor {
	return &VectorCursor{
		table: t, columns: columns, batchRows: min(cmp.Or(scan.BatchRows, defaultBatchRows), maxBatchRows),
		rows: s.Scan(t, scan), batch: rowBatches.Get().(*rowBatch),
	}
}

// Next moves to the next batch and returns its number of rows: 0 at the end, or after an error.
func (c *VectorCursor) Next() int {
	n := c.batch.fill(c.rows, c.batchRows, c.columns)
	c.reads.Rows += int64(n)
	return n
}

// Column decodes some rows of the batch into a vector, whose memory it reuses. Rows
// are rising positions in the batch; nil is all. Strings are valid until the next call of Next.
func (c *VectorCursor) Column(column int, rows []int32, into *vector.Vector) error {
	return c.batch.column(c.table, column, rows, into)
}

// Reads returns the counts so far.
func (c *VectorCursor) Reads() Reads { return c.reads }

// Close ends the scan and returns the error that cut it short, if any.
func (c *VectorCursor) Close() error {
	if c.batch != nil {
		c.batch.release()
		c.batch = nil
	}
	return c.rows.Close()
}
