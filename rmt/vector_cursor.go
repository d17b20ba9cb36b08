package rmt

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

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

// VectorCursor yields the rows of a scan in batches, a column at a time. It reads each
// stretch of keys from its segment, or else from rows. It is for one goroutine.
type VectorCursor struct {
	snapshot *Snapshot
	table    *Table
	scan     Scan
	columns  []int
	segments segmentList

	// What has not been started yet is the keys of spans from resume on.
	spans  []span
	resume []byte

	// The batches come from rows while that is set, and then from columnar if inSegment.
	rows      *Cursor
	batch     *rowBatch
	columnar  *segmentScan
	inSegment bool

	reads Reads
	err   error
}

// ScanVectors yields the rows that [Snapshot.Scan] would, in the same order. Only for
// a partitioned table without [Scan.Ordered] is the order free. Columns lists the
// positions that may be asked for. Errors are reported by [VectorCursor.Close].
func (s *Snapshot) ScanVectors(t *Table, scan Scan, columns []int) *VectorCursor {
	scan.BatchRows = min(cmp.Or(max(scan.BatchRows, 0), defaultBatchRows), maxBatchRows)
	c := &VectorCursor{snapshot: s, table: t, scan: scan, columns: columns, segments: s.segmentsToScan(t, &scan)}
	if len(c.segments) == 0 {
		c.readRows(scan)
		return c
	}
	if len(t.partition) == 0 && scan.Partitions != nil {
		c.scan.Partitions = nil
		if !scan.Partitions(nil) {
			return c
		}
	}
	c.spans = scan.spans()
	return c
}

// segmentsToScan returns t's segments, unless the scan is one that only rows can serve, or serve better.
func (s *Snapshot) segmentsToScan(t *Table, scan *Scan) segmentList {
	segments := s.segments.byTable[t.ID()]
	if len(segments) == 0 || scan.Reverse || scan.readsSingleKeys(t) || !s.db.keepsColumns(t) {
		return nil
	}
	if own := s.catalog.byID[t.ID()]; own == nil || len(own.origins) != len(t.origins) {
		return nil
	}
	return segments
}

func (c *VectorCursor) readRows(scan Scan) {
	c.rows = c.snapshot.Scan(c.table, scan)
	if c.batch == nil {
		c.batch = rowBatches.Get().(*rowBatch)
	}
}

// Next moves to the next batch and returns its number of rows: 0 at the end, or after an error.
func (c *VectorCursor) Next() int {
	for c.err == nil {
		switch {
		case c.rows != nil:
			if n := c.batch.fill(c.rows, c.columns, c.scan.BatchRows, maxBatchBytes); n > 0 {
				c.reads.Rows += int64(n)
				return n
			}
			c.err = c.rows.Close()
			c.rows = nil
		case c.inSegment:
			n, err := c.columnar.next()
			if n > 0 {
				c.countColumnar(1)
				return n
			}
			c.inSegment = false
			if err != nil {
				c.fallBack(err)
			}
		case len(c.spans) > 0:
			c.advance()
		default:
			return 0
		}
	}
	return 0
}

func (c *VectorCursor) countColumnar(sign int64) {
	fromDelta := len(c.columnar.slots)
	c.reads.Deltas += sign * int64(fromDelta)
	c.reads.Columns += sign * int64(c.columnar.size-fromDelta)
}

// advance starts the next stretch that a segment serves, and a read of rows for all before it.
func (c *VectorCursor) advance() {
	var fromRows []span
	for len(c.spans) > 0 && !c.inSegment {
		keys := c.spans[0].from(c.resume)
		g, end := c.segments.at(keys.low)
		if bytes.Compare(end, keys.high) < 0 {
			keys.high = end
		} else {
			c.spans = c.spans[1:]
		}
		c.resume = keys.high
		if g != nil && !g.lost.Load() {
			c.enter(g, keys)
		}
		if !c.inSegment {
			fromRows = append(fromRows, keys)
		}
	}
	if len(fromRows) > 0 {
		scan := c.scan
		scan.piece = disjoint(fromRows)
		c.readRows(scan)
	}
}

// enter starts on keys in a segment, unless they are too few to be worth it, or it is damaged.
func (c *VectorCursor) enter(g *segment, keys span) {
	db := c.snapshot.db
	if c.columnar == nil {
		c.columnar = c.snapshot.newSegmentScan(c.scan)
	}
	few := false
	err := c.columnar.use(c.table, g)
	if err == nil && !keys.equal(g.span()) {
		few, err = c.columnar.holdsFewer(keys, db.columns.limits.minScanRows)
	}
	if err == nil && !few {
		g.lastScan.Store(time.Now().Unix())
		err = c.columnar.start(keys)
		c.inSegment = err == nil
	}
	if err != nil {
		db.reportDamage(g, err)
	}
}

// fallBack goes on from rows where a segment has proved damaged, at the start of the batch in hand.
func (c *VectorCursor) fallBack(damage error) {
	c.snapshot.db.reportDamage(c.columnar.segment, damage)
	c.inSegment = false
	scan := c.scan
	scan.piece, scan.Ordered = []span{c.columnar.rest()}, true
	c.readRows(scan)
	for range c.columnar.yielded {
		c.rows.Next()
	}
}

// Column decodes some rows of the batch into a vector, whose memory it reuses. Rows
// are rising positions in the batch; nil is all. Strings are valid until the next call of Next.
func (c *VectorCursor) Column(column int, rows []int32, into *vector.Vector) error {
	switch {
	case c.err != nil:
		return c.err
	case !slices.Contains(c.columns, column):
		return fmt.Errorf("table %s: the scan did not list column %d", c.table.Name(), column)
	case c.rows == nil:
		damage := c.columnar.column(column, rows, into)
		if damage == nil {
			return nil
		}
		if c.err = c.rereadBatch(damage); c.err != nil {
			return c.err
		}
	}
	c.batch.column(c.table, column, rows, into)
	return nil
}

// rereadBatch replaces the batch in hand with the same rows from the store.
func (c *VectorCursor) rereadBatch(damage error) error {
	c.fallBack(damage)
	c.countColumnar(-1)
	n := c.batch.fill(c.rows, c.columns, c.columnar.size, math.MaxInt)
	c.reads.Rows += int64(n)
	if n < c.columnar.size {
		return errors.Join(fmt.Errorf("%w: table %s: %w", ErrDamaged, c.table.Name(), damage), c.rows.Close())
	}
	return nil
}

// Reads returns the counts so far.
func (c *VectorCursor) Reads() Reads {
	reads := c.reads
	if c.columnar != nil {
		reads.SkippedChunks = c.columnar.skipped
	}
	return reads
}

// Close ends the scan and returns the error that cut it short, if any.
func (c *VectorCursor) Close() error {
	if c.snapshot == nil {
		return c.err
	}
	c.reads = c.Reads()
	c.snapshot.db.columns.countReads(c.reads)
	if c.rows != nil {
		c.err = cmp.Or(c.err, c.rows.Close())
	}
	if c.batch != nil {
		c.batch.release()
	}
	if c.columnar != nil {
		c.columnar.release()
	}
	*c = VectorCursor{reads: c.reads, err: c.err}
	return c.err
}
