package rmt

import (
	"bytes"
	"errors"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// ColumnStats says how much of a table its column segments hold.
type ColumnStats struct {
	Segments int
	// SegmentRows counts the rows in segments, and DeltaRows the writes to their ranges since.
	SegmentRows, DeltaRows int64
	DiskBytes              int64
	// EstimatedRows is about how many rows are stored, with a segment or without.
	EstimatedRows int64
	// Complete says that segments and their deltas hold every row.
	Complete bool
}

// ColumnStats describes t, or one partition of it. Segments span partitions: a
// partition counts those that have rows of it, and its share of their bytes.
func (s *Snapshot) ColumnStats(t *Table, p *Partition) (stats ColumnStats, err error) {
	if len(t.partition) == 0 {
		p = nil
	}
	var usable segmentList
	deltas := deltaView{snapshot: s}
	for _, g := range s.segmentsToScan(t, new(Scan)) {
		rows := s.rowsIn(t, g, p)
		if g.lost.Load() {
			continue
		}
		usable = append(usable, g)
		if rows > 0 || p == nil {
			stats.Segments++
			stats.SegmentRows += int64(rows)
			stats.DiskBytes += g.fileBytes() * int64(max(rows, 1)) / int64(max(g.Rows, 1))
		}
		commits, err := deltas.commitsOf(g)
		if err != nil {
			return stats, err
		}
		stats.DeltaRows += countWrites(t, commits, p)
	}
	_, hasGap := usable.firstGap(nil)
	stats.Complete = !hasGap
	if hasGap && len(usable) > 0 && p == nil {
		if rows, few := s.countGaps(t, usable); few {
			stats.EstimatedRows = stats.SegmentRows + rows
			return stats, nil
		}
	}
	if hasGap {
		stats.EstimatedRows, err = s.estimateRows(t, p)
	}
	stats.EstimatedRows = max(stats.EstimatedRows, stats.SegmentRows, stats.DeltaRows)
	return stats, err
}

// rowsIn returns the rows of a segment, or those that belong to p.
func (s *Snapshot) rowsIn(t *Table, g *segment, p *Partition) int {
	if p == nil || g.lost.Load() {
		return g.Rows
	}
	rows := 0
	file, err := s.db.openSegment(g)
	if err == nil {
		rows, err = file.Count(&t.fields[t.hiddenField(fieldPartition)], row.List(row.Of(p.Key...)))
		file.Close()
	}
	if err != nil {
		s.db.reportDamage(g, err)
	}
	return rows
}

func countWrites(t *Table, commits []deltaCommit, p *Partition) (n int64) {
	for i := range commits {
		if p == nil {
			n += commits[i].rows
			continue
		}
		for w := range commits[i].all() {
			if bytes.Equal(w.partition, p.prefix[len(t.rowPrefix):]) {
				n++
			}
		}
	}
	return n
}

// countGaps counts the rows that have no segment, if they are few. A failure is left for a scan to report.
func (s *Snapshot) countGaps(t *Table, segments segmentList) (rows int64, few bool) {
	const most = 1024
	var gaps []span
	for gap, found := segments.firstGap(nil); found; gap, found = segments.firstGap(gap.high) {
		gaps = append(gaps, gap)
	}
	c := s.Scan(t, Scan{Mode: Stored, piece: gaps})
	for size := 0; size < maxBatchBytes && rows < most; rows++ {
		if !c.Next() {
			return rows, c.Close() == nil
		}
		size += len(c.Row())
	}
	_ = c.Close()
	return rows, false
}

// estimateRows counts the first rows, and judges the rest by the size of the files.
func (s *Snapshot) estimateRows(t *Table, p *Partition) (rows int64, err error) {
	const sample, usualCompression = 1024, 2
	it, err := s.reader.NewIter(prefixBounds(t.prefixOf(p)))
	if err != nil {
		return 0, err
	}
	var sampled int64
	for it.First(); it.Valid() && rows < sample && sampled < maxBatchBytes; it.Next() {
		rows++
		sampled += int64(len(it.Value()))
	}
	if it.Valid() {
		var size uint64
		size, err = s.db.DiskBytes(t, p)
		rows = max(rows, usualCompression*int64(size)*rows/sampled)
	}
	return rows, errors.Join(err, storageError(it.Close()))
}

// ColumnHealth is the state of the column segments of all tables. Counts are since [Open].
type ColumnHealth struct {
	Segments, SegmentRows, DiskBytes int64
	// DeltaRows is the writes that have yet to be folded, and OldestDelta how long the first of them has waited.
	DeltaRows       int64
	OldestDelta     time.Duration
	DamagedSegments int64
	// Reads sums those of the vector scans that have ended.
	Reads Reads
}

func (c *columnStore) countReads(reads Reads) {
	c.readsMu.Lock()
	defer c.readsMu.Unlock()
	c.reads.Columns += reads.Columns
	c.reads.Deltas += reads.Deltas
	c.reads.Rows += reads.Rows
	c.reads.SkippedChunks += reads.SkippedChunks
}

func (c *columnStore) health() ColumnHealth {
	c.readsMu.Lock()
	h := ColumnHealth{DamagedSegments: c.damaged.Load(), Reads: c.reads}
	c.readsMu.Unlock()
	for _, segments := range c.current.Load().byTable {
		for _, g := range segments {
			if g.lost.Load() {
				continue
			}
			h.Segments++
			h.SegmentRows += int64(g.Rows)
			h.DiskBytes += g.fileBytes()
			h.DeltaRows += g.delta.size().rows
			h.OldestDelta = max(h.OldestDelta, g.delta.age())
		}
	}
	return h
}
