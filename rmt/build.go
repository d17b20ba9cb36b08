package rmt

import (
	"bytes"
	"context"
	"errors"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// A build merges all partitions, and each takes a few blocks of memory. A table with more has no segments.
const maxColumnarPartitions = 1000

// The rows before one that is too large for a segment get one from this part of the usual least number on.
const shortStretchDivisor = 16

var (
	errOvertaken = errors.New("a burst of writes overtook the build of a column segment")
	errNoRoom    = errors.New("column segments would use the reserve of free disk space; free some space, or set `columnar` to never for the table")
)

// withBuilder calls build when no other segment is being built.
func (db *DB) withBuilder(ctx context.Context, build func() error) error {
	select {
	case db.columns.builder <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-db.columns.builder }()
	defer db.removeRetiredFiles()
	if !db.hasRoomToBuild() {
		return errNoRoom
	}
	return build()
}

// buildNext builds one segment from rows, at the start of the first gap from key on.
// It passes over fewer than minRows that stand alone. It returns the key to go on
// from, which is afterAllKeys at the end. The caller is the builder.
func (db *DB) buildNext(ctx context.Context, table uint64, key []byte, minRows int) (next []byte, err error) {
	var s *Snapshot
	var collector *segment
	var columns *tableColumns
	// Each commit is either in the snapshot or in the collector's delta.
	err = db.betweenCommits(table, func(c *tableColumns) error {
		if gap, found := db.columns.segmentsOf(table).firstGap(key); found {
			collector = &segment{segmentRecord: segmentRecord{Table: table, Low: gap.low, High: gap.high}}
			s, columns, c.building = db.Snapshot(), c, collector
		}
		return nil
	})
	if collector == nil {
		return afterAllKeys, err
	}
	b := db.newSegmentBuilder(s.TableByID(table), collector.Low, db.columns.limits.segmentRows)
	defer b.close()
	next, err = b.buildFromRows(ctx, s, collector.span(), minRows)
	err = errors.Join(err, s.Close())
	if err == nil && len(b.built) > 0 {
		err = db.betweenCommits(table, func(c *tableColumns) error {
			if c.building != collector {
				return errOvertaken
			}
			db.stopCollecting(c)
			return b.install(nil, collector.delta.all())
		})
	}
	columns.mu.Lock()
	defer columns.mu.Unlock()
	if columns.building == collector {
		db.stopCollecting(columns)
	}
	return next, err
}

// buildFromRows builds at most one segment, from the start of a gap, and returns the key to go on from.
func (b *segmentBuilder) buildFromRows(ctx context.Context, s *Snapshot, gap span, minRows int) (next []byte, err error) {
	if partitions, err := s.partitionsToScan(b.table); err != nil || len(partitions) > maxColumnarPartitions {
		return afterAllKeys, err
	}
	hugeKey, err := b.addRows(ctx, s, gap)
	next = gap.high
	if err == nil && hugeKey != nil {
		// The key stays in a gap, so its rows in other partitions must not be in the segment.
		next, gap.high = append(bytes.Clone(hugeKey), 0), hugeKey
		b.restart()
		if bytes.Compare(gap.low, gap.high) < 0 {
			_, err = b.addRows(ctx, s, gap)
		}
	}
	if err != nil {
		return nil, err
	}
	if len(b.built) > 0 {
		return b.built[0].High, nil
	}
	rows, _ := b.writer.Size()
	closesGap := hugeKey == nil && len(s.segments.byTable[b.table.ID()]) > 0
	if hugeKey != nil {
		minRows = max(minRows/shortStretchDivisor, 1)
	}
	if rows >= minRows || closesGap {
		err = b.endSegment(gap.high)
	}
	return next, err
}

// addRows adds the rows in keys, until a segment is complete or it meets a row
// that is too large for one. It returns that row's key.
func (b *segmentBuilder) addRows(ctx context.Context, s *Snapshot, keys span) (hugeKey []byte, err error) {
	t := b.table
	c := s.Scan(t, Scan{Mode: Stored, Ordered: true, piece: []span{keys}})
	defer func() { err = errors.Join(err, c.Close()) }()
	var cells []row.Value
	var ranks rankTracker
	for n := 0; err == nil && len(b.built) == 0 && c.Next(); n++ {
		if len(c.Row()) > maxColumnarRowBytes {
			return append([]byte{}, c.current.key...), nil
		}
		cells = c.Row().Decode(cells)
		if len(t.partition) > 0 {
			cells = ranks.appendHiddenFields(cells, c)
		}
		err = b.add(cells)
		if err == nil && n%1024 == 0 {
			err = ctx.Err()
		}
	}
	return nil, err
}

// rankTracker tells which of the rows of a key, as an ordered cursor yields them, beats those of the other partitions.
type rankTracker struct {
	key, bestRank []byte
	partition     row.Row
}

func (r *rankTracker) appendHiddenFields(cells []row.Value, c *Cursor) []row.Value {
	current := c.current
	if r.bestRank == nil || !bytes.Equal(current.key, r.key) {
		r.key = append(r.key[:0], current.key...)
		r.bestRank = append(r.bestRank[:0], c.selected.best(0, current.key, &current.row).rank...)
	}
	r.partition = r.partition[:0]
	for _, column := range c.table.partition {
		r.partition = r.partition.Append(cells[column])
	}
	return append(cells, row.List(r.partition), current.row.rank.At(1), boolCell(!bytes.Equal(current.row.rank, r.bestRank)))
}
