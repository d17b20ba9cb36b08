package rmt

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/vector"
)

// A batch in which a chunk ends is added row by row, so a fold's batches are small.
const foldBatchRows = 256

// fold replaces a segment with ones that have its delta built in. It reads the old
// segment, not rows, and takes in small neighbours. The caller is the builder.
func (db *DB) fold(ctx context.Context, g *segment) (err error) {
	s := db.Snapshot()
	defer func() { err = errors.Join(err, s.Close()) }()
	t, old := s.TableByID(g.Table), s.segments.byTable[g.Table].foldedWith(g, db.columns.limits.segmentRows)
	if t == nil || old == nil {
		return errOvertaken
	}
	scan := s.newSegmentScan(Scan{Mode: Stored, BatchRows: foldBatchRows})
	scan.folding = true
	defer scan.release()
	rows, err := countRows(scan, t, old)
	if err != nil {
		return err
	}
	parts := max(1, divideUp(rows, db.columns.limits.segmentRows))
	b := db.newSegmentBuilder(t, old[0].Low, divideUp(rows, parts))
	defer b.close()
	for _, g := range old {
		if err := b.addSegment(ctx, scan, g); err != nil {
			return err
		}
	}
	if err := b.endSegment(old[len(old)-1].High); err != nil {
		return err
	}
	return db.betweenCommits(t.ID(), func(*tableColumns) error {
		var late []deltaCommit
		for _, g := range old {
			if !slices.Contains(db.columns.segmentsOf(t.ID()), g) {
				return errOvertaken
			}
			folded, err := scan.deltas.commitsOf(g)
			if err != nil {
				return err
			}
			late = append(late, g.delta.all()[len(folded):]...)
		}
		slices.SortFunc(late, func(a, b deltaCommit) int { return cmp.Compare(a.stamp, b.stamp) })
		return b.install(old, late)
	})
}

func divideUp(n, by int) int { return (n + by - 1) / by }

// foldedWith returns g with the neighbours that should become one segment with it, or nil if g is not in the list.
func (l segmentList) foldedWith(g *segment, segmentRows int) segmentList {
	first := slices.Index(l, g)
	if first < 0 {
		return nil
	}
	last, rows, size := first, g.Rows, g.fileBytes()
	takes := func(other *segment) bool {
		if other.lost.Load() || min(rows, other.Rows) > segmentRows/4 || rows+other.Rows > segmentRows*3/4 || size+other.fileBytes() > maxSegmentBytes/2 {
			return false
		}
		rows, size = rows+other.Rows, size+other.fileBytes()
		return true
	}
	for first > 0 && bytes.Equal(l[first-1].High, l[first].Low) && takes(l[first-1]) {
		first--
	}
	for last+1 < len(l) && bytes.Equal(l[last].High, l[last+1].Low) && takes(l[last+1]) {
		last++
	}
	return l[first : last+1]
}

// scanWhole calls visit for each batch of a segment. A failure to read marks it as damaged.
func (s *segmentScan) scanWhole(t *Table, g *segment, visit func(rows int) error) error {
	err := s.use(t, g)
	if err == nil {
		err = s.start(g.span())
	}
	for err == nil {
		var n int
		if n, err = s.next(); n == 0 {
			break
		}
		if err := visit(n); err != nil {
			return err
		}
	}
	return s.damage(g, err)
}

// damage reports a failure to read g, and turns it into errOvertaken: the rows are still there to build from.
func (s *segmentScan) damage(g *segment, err error) error {
	if err == nil {
		return nil
	}
	s.deltas.snapshot.db.reportDamage(g, err)
	return errOvertaken
}

func countRows(scan *segmentScan, t *Table, segments segmentList) (rows int, err error) {
	for _, g := range segments {
		err = errors.Join(err, scan.scanWhole(t, g, func(n int) error {
			rows += n
			return nil
		}))
	}
	return rows, err
}

func (b *segmentBuilder) addSegment(ctx context.Context, scan *segmentScan, g *segment) error {
	vectors := make([]vector.Vector, len(b.table.fields))
	return scan.scanWhole(b.table, g, func(int) error {
		for field := range vectors {
			if err := scan.column(field, nil, &vectors[field]); err != nil {
				return scan.damage(g, err)
			}
		}
		return cmp.Or(b.addVectors(vectors), ctx.Err())
	})
}
