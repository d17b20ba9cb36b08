package rmt

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func allColumns(t *Table) []int {
	columns := make([]int, len(t.Schema().Columns))
	for i := range columns {
		columns[i] = i
	}
	return columns
}

// readVectors puts rows together from a vector scan. It asks for each column twice,
// whole and for random rows, and checks that both agree with each other and with the chunk's bounds.
func readVectors(t testing.TB, random *rand.Rand, s *Snapshot, table *Table, scan Scan) (rows []row.Row, reads Reads) {
	columns := allColumns(table)
	bounds := map[int]Bounds{}
	if scan.Skip == nil {
		scan.Skip = func(boundsOf func(int) (Bounds, bool)) bool {
			clear(bounds)
			for _, column := range columns {
				if b, ok := boundsOf(column); ok {
					bounds[column] = b
				}
			}
			return false
		}
	}
	c := s.ScanVectors(table, scan, columns)
	var whole, some vector.Vector
	for n := c.Next(); n > 0; n = c.Next() {
		if scan.BatchRows > 0 && n > scan.BatchRows {
			t.Errorf("a batch of %d rows is past the limit of %d", n, scan.BatchRows)
		}
		batch := make([]row.Row, n)
		for _, column := range columns {
			picked := []int32{}
			for i := range int32(n) {
				if random.IntN(3) == 0 {
					picked = append(picked, i)
				}
			}
			noError(t, c.Column(column, picked, &some))
			noError(t, c.Column(column, nil, &whole))
			if whole.Len() != n || some.Len() != len(picked) {
				t.Fatalf("got %d and %d cells, want %d and %d", whole.Len(), some.Len(), n, len(picked))
			}
			for i, at := range picked {
				if got, want := row.Of(some.At(i)), row.Of(whole.At(int(at))); !bytes.Equal(got, want) {
					t.Errorf("row %d of column %d is %x when picked, and else %x", at, column, got, want)
				}
			}
			checkIntBounds(t, &whole)
			checkIntBounds(t, &some)
			for i := range batch {
				batch[i] = batch[i].Append(whole.At(i))
				if b, ok := bounds[column]; ok && c.rows == nil && !encloses(b, whole.At(i)) {
					t.Errorf("%x of column %d is outside %x, NULL: %t", row.Of(whole.At(i)), column, row.Of(b.Min, b.Max), b.HasNull)
				}
			}
		}
		rows = append(rows, batch...)
	}
	noError(t, c.Close())
	if reads = c.Reads(); reads.Columns+reads.Deltas+reads.Rows != int64(len(rows)) {
		t.Errorf("%d rows were counted as %+v", len(rows), reads)
	}
	return rows, reads
}

func encloses(b Bounds, cell row.Value) bool {
	if cell.IsNull() {
		return b.HasNull
	}
	return !b.Min.IsNull() && row.Compare(b.Min, cell) <= 0 && row.Compare(cell, b.Max) <= 0
}

func checkIntBounds(t testing.TB, v *vector.Vector) {
	for i := 0; v.Form == vector.Ints && i < len(v.Ints); i++ {
		if v.Ints[i] < v.Min || v.Ints[i] > v.Max {
			t.Errorf("%d is outside the vector's %d to %d", v.Ints[i], v.Min, v.Max)
		}
	}
}

// checkVectors compares a vector scan, split at random, with the scan of rows.
func checkVectors(t testing.TB, random *rand.Rand, s *Snapshot, table *Table, scan Scan) (total Reads) {
	t.Helper()
	scan.Ordered, scan.BatchRows = true, []int{0, 1, 2, 7, 100}[random.IntN(5)]
	want := s.Scan(table, scan)
	for _, piece := range must(s.Split(table, scan, 1+random.IntN(4))) {
		rows, reads := readVectors(t, random, s, table, piece)
		total = addReads(total, reads)
		for _, got := range rows {
			if !want.Next() || !bytes.Equal(got, want.Row()) {
				t.Errorf("scan %+v of table %s: got %x, want %x", scan, table.Name(), got, want.Row())
				noError(t, want.Close())
				return total
			}
		}
	}
	if want.Next() {
		t.Errorf("scan %+v of table %s lacks %x", scan, table.Name(), want.Row())
	}
	noError(t, want.Close())
	return total
}

func addReads(a, b Reads) Reads {
	return Reads{a.Columns + b.Columns, a.Deltas + b.Deltas, a.Rows + b.Rows, a.SkippedChunks + b.SkippedChunks}
}

// checkTable is checkVectors of the whole of table 0, as it is now.
func checkTable(t testing.TB, db *DB) Reads {
	t.Helper()
	s := db.Snapshot()
	defer func() { noError(t, s.Close()) }()
	return checkVectors(t, rand.New(rand.NewPCG(1, 1)), s, s.Table(tableName(0)), Scan{})
}

func statsOf(t testing.TB, db *DB) ColumnStats {
	s := db.Snapshot()
	defer func() { noError(t, s.Close()) }()
	return must(s.ColumnStats(s.Table(tableName(0)), nil))
}
