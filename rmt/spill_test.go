package rmt

import (
	"errors"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func TestSpilledRunsAreMergedOnlyIfTheyOverlap(t *testing.T) {
	const keys = 600
	schema := Schema{Columns: []Column{{Name: "k", Type: row.Type{Kind: row.Int64}}, {Name: "v", Type: row.Type{Kind: row.Int64}}}, OrderBy: []string{"k"}}
	for name, c := range map[string]struct {
		key    func(i int64) int64
		merged bool
	}{
		"rising":    {func(i int64) int64 { return i }, false},
		"falling":   {func(i int64) int64 { return keys - 1 - i }, false},
		"scattered": {func(i int64) int64 { return i * 7 % keys }, true},
		"one again": {func(i int64) int64 { return i % (keys - 100) }, true},
	} {
		t.Run(name, func(t *testing.T) {
			db, table := openWithTable(t, "db", Options{FS: vfs.NewMem(), Columns: ColumnOptions{Manual: true, SegmentRows: 100}}, schema)
			defer db.Close()
			want := slices.Repeat([]int64{-1}, keys)
			// The second round lands on segments, so its deltas are read back from the spill.
			for round := range int64(2) {
				b := db.NewBatch()
				b.SetLimit(1 << 10)
				for i := range int64(keys) {
					k, write := c.key(i), b.Put
					want[k] = i + round
					if (i+round)%5 == 0 {
						want[k], write = -1, b.Erase
					}
					wantError(t, write(table, row.Of(row.Int(k), row.Int(i+round))), nil)
				}
				if merged := b.spill.store != nil; merged != c.merged {
					t.Errorf("merged is %t", merged)
				}
				wantError(t, b.Commit(), nil)
				if got := valuesByKey(t, db, table, keys); !slices.Equal(got, want) {
					t.Fatalf("round %d:\n got %v\nwant %v", round, got, want)
				}
				wantError(t, db.Optimize(t.Context(), table, nil), nil)
			}
			if left, err := db.fs.List(db.fs.PathJoin(db.dir, scratchDir)); err != nil || len(left) > 0 {
				t.Errorf("scratch holds %v: %v", left, err)
			}
		})
	}
}

func valuesByKey(t *testing.T, db *DB, table *Table, keys int) []int64 {
	s := db.Snapshot()
	defer s.Close()
	values := slices.Repeat([]int64{-1}, keys)
	c := s.ScanVectors(table, Scan{}, []int{0, 1})
	var k, v vector.Vector
	for rows := c.Next(); rows > 0; rows = c.Next() {
		wantError(t, errors.Join(c.Column(0, nil, &k), c.Column(1, nil, &v)), nil)
		for i := range rows {
			values[k.At(i).Int()] = v.At(i).Int()
		}
	}
	wantError(t, c.Close(), nil)
	return values
}
