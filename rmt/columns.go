package rmt

import (
	"context"
	"errors"
)

// ColumnOptions tune the column segments of a store. They change no result, and the
// zero value suits all but tests.
type ColumnOptions struct {
	// Off treats every table as [Schema.RowsOnly].
	Off bool
	// Manual leaves building and folding to [DB.Optimize], so that deltas grow.
	Manual bool
	// SegmentRows and ChunkRows are the most rows in a segment, and in one of its
	// chunks. Where SegmentRows is set, no table or range is too small for segments.
	SegmentRows, ChunkRows int
}

// ColumnStats says how much of a table its column segments hold.
type ColumnStats struct {
	Segments int
	// SegmentRows counts the rows in segments, and DeltaRows the writes to their ranges since.
	SegmentRows, DeltaRows int64
	DiskBytes              int64
	// EstimatedRows is about how many rows are stored, with a segment or without.
	EstimatedRows int64
}

// ColumnStats describes t, or one partition of it.
func (s *Snapshot) ColumnStats(t *Table, p *Partition) (ColumnStats, error) {
	const sample = 256
	var stats ColumnStats
	var bytes int64
	it, err := s.reader.NewIter(prefixBounds(t.prefixOf(p)))
	if err != nil {
		return stats, err
	}
	for it.First(); it.Valid() && stats.EstimatedRows < sample; it.Next() {
		stats.EstimatedRows++
		bytes += int64(len(it.Value()))
	}
	if it.Valid() {
		var size uint64
		size, err = s.db.DiskBytes(t, p)
		stats.EstimatedRows = max(sample, 2*int64(size)*sample/bytes)
	}
	return stats, errors.Join(err, storageError(it.Close()))
}

// Optimize is [DB.Compact], and returns once column segments cover the commits made before it.
func (db *DB) Optimize(ctx context.Context, t *Table, p *Partition) error {
	return db.Compact(ctx, t, p)
}
