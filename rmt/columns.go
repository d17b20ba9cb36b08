package rmt

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"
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

const (
	defaultSegmentRows = 128 << 10
	defaultChunkRows   = 8 << 10
	// A segment is built in memory, and a scan holds a chunk of each column that it reads.
	maxSegmentBytes = 16 << 20
	maxChunkBytes   = 2 << 20
	// A larger row is left in a gap between segments.
	maxColumnarRowBytes = 1 << 20
)

type columnLimits struct {
	off, manual            bool
	segmentRows, chunkRows int
	// minRows is the fewest rows for which upkeep gives a table a segment, and
	// minScanRows the fewest for which a scan reads part of one.
	minRows, minScanRows int
	// deltaBytes is the memory for all deltas.
	deltaBytes int64
}

func (o ColumnOptions) limits(memory int64) columnLimits {
	l := columnLimits{
		off: o.Off, manual: o.Manual, deltaBytes: memory / 8,
		segmentRows: cmp.Or(max(o.SegmentRows, 0), defaultSegmentRows), chunkRows: cmp.Or(max(o.ChunkRows, 0), defaultChunkRows),
		minRows: 4096, minScanRows: 256,
	}
	if o.SegmentRows > 0 {
		l.minRows, l.minScanRows = 1, 0
	}
	return l
}

func (db *DB) keepsColumns(t *Table) bool { return !db.columns.limits.off && !t.Schema().RowsOnly }

// Optimize is [DB.Compact], and returns once column segments cover the commits made
// before it. They span partitions, so it brings those of the whole table up to date.
func (db *DB) Optimize(ctx context.Context, t *Table, p *Partition) error {
	var compaction errgroup.Group
	compaction.Go(func() error { return db.Compact(ctx, t, p) })
	err := db.coverWithSegments(ctx, t.ID())
	if err != nil {
		err = fmt.Errorf("table %s: %w", t.Name(), err)
	}
	return cmp.Or(compaction.Wait(), err)
}

// coverWithSegments walks a table's keys once, folds each delta that has an earlier commit, and fills each gap.
func (db *DB) coverWithSegments(ctx context.Context, table uint64) error {
	before := db.lastStamp.Load()
	for key := []byte(nil); !bytes.Equal(key, afterAllKeys); {
		t := db.currentTables()[table]
		if t == nil {
			return ErrDropped
		}
		if err := db.dropUnusable(t); err != nil || !db.keepsColumns(t) {
			db.removeRetiredFiles()
			return err
		}
		g, end := db.columns.segmentsOf(table).at(key)
		if g != nil {
			if commits := g.delta.all(); len(commits) == 0 || commits[0].stamp > before {
				key = end
				continue
			}
		}
		err := db.withBuilder(ctx, func() error {
			if g != nil {
				return db.fold(ctx, g)
			}
			if g, _ := db.columns.segmentsOf(table).at(key); g != nil {
				return nil // upkeep has built one meanwhile, perhaps from an older snapshot
			}
			next, err := db.buildNext(ctx, table, key, 1)
			if err == nil {
				key = next
			}
			return err
		})
		if err != nil && !errors.Is(err, errOvertaken) {
			return err
		}
	}
	return nil
}
