package rmt

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// cellMakers make cells of each type. Rare ones need another encoding than the rest.
var cellMakers = []struct {
	name string
	make func(r *rand.Rand, rare bool) row.Value
}{
	{"Int64", func(r *rand.Rand, rare bool) row.Value {
		if rare {
			return row.Int([]int64{math.MinInt64, math.MaxInt64}[r.IntN(2)])
		}
		return row.Int(100 * (r.Int64N(50) - 25))
	}},
	{"UInt64", func(r *rand.Rand, rare bool) row.Value {
		if rare {
			return row.Uint(math.MaxUint64)
		}
		return row.Uint(r.Uint64() >> (1 + r.IntN(63)))
	}},
	{"Decimal(50, 2)", func(r *rand.Rand, rare bool) row.Value {
		if rare {
			return row.BigInt(new(big.Int).Lsh(big.NewInt(r.Int64N(9)-4), 100))
		}
		return row.Int(r.Int64N(1000))
	}},
	{"Float64", func(r *rand.Rand, rare bool) row.Value {
		if rare {
			return row.Float([]float64{math.NaN(), math.Inf(-1), math.Copysign(0, -1), 0}[r.IntN(4)])
		}
		return row.Float(r.NormFloat64())
	}},
	{"Float32", func(r *rand.Rand, _ bool) row.Value { return row.Float(float64(r.IntN(4)) / 2) }},
	{"Date32", func(r *rand.Rand, rare bool) row.Value {
		if rare {
			return row.Verbatim([]byte([]string{"infinity", "-infinity"}[r.IntN(2)]))
		}
		return row.Int(r.Int64N(3))
	}},
	{"String", func(r *rand.Rand, rare bool) row.Value {
		if rare {
			return row.Text(fmt.Sprint("rare\x00", r.IntN(100)))
		}
		return row.Text([]string{"", "a", "b"}[r.IntN(3)])
	}},
	{"String", func(r *rand.Rand, _ bool) row.Value { // too long for a dictionary
		return row.Text(strings.Repeat(fmt.Sprint(r.Uint64()), r.IntN(400)))
	}},
	{"Array(Float64)", func(r *rand.Rand, _ bool) row.Value {
		return row.List([]row.Row{nil, row.Of(row.Float(0)), row.Of(row.Float(math.Copysign(0, -1)))}[r.IntN(3)])
	}},
}

// typedTable has a column of each type, each of which can be made part of its key or partition.
type typedTable struct {
	*testing.T
	random *rand.Rand
	db     *DB
	table  *Table
	makers map[string]int // by column name
}

func (x *typedTable) newColumn(maker int) Column {
	name := fmt.Sprint("c", len(x.makers))
	x.makers[name] = maker
	kind := must(row.ParseType(cellMakers[maker].name))
	kind.Nullable = kind.Kind != row.Array && x.random.IntN(2) == 0
	return Column{Name: name, Type: kind}
}

func (x *typedTable) cell(c Column, mayBeUnknown bool) row.Value {
	switch n := x.random.IntN(40); {
	case n < 8 && c.Type.Nullable:
		return row.Null()
	case n == 8 && mayBeUnknown && x.random.IntN(4) == 0:
		return row.Unchanged()
	default:
		return cellMakers[x.makers[c.Name]].make(x.random, n == 9)
	}
}

func (x *typedTable) write(rows int) {
	b, schema := x.db.NewBatch(), x.table.Schema()
	for range rows {
		var r row.Row
		for _, c := range schema.Columns {
			r = r.Append(x.cell(c, !x.isKey(c)))
		}
		if x.random.IntN(10) == 0 {
			noError(x, b.Erase(x.table, r))
		} else {
			noError(x, b.Put(x.table, r))
		}
	}
	noError(x, b.Commit())
}

func (x *typedTable) isKey(c Column) bool {
	schema := x.table.Schema()
	return strings.Contains(fmt.Sprintf("%q%q", schema.OrderBy, schema.PartitionBy), fmt.Sprintf("%q", c.Name))
}

// alter drops a column, adds one, and moves all.
func (x *typedTable) alter() {
	schema := x.table.Schema().Clone()
	added := x.newColumn(x.random.IntN(len(cellMakers)))
	added.Missing = row.Of(x.cell(added, false))
	if i := x.random.IntN(len(schema.Columns)); x.isKey(schema.Columns[i]) {
		schema.Columns = append(schema.Columns, added)
	} else {
		schema.Columns[i] = added
	}
	x.random.Shuffle(len(schema.Columns), func(i, j int) { schema.Columns[i], schema.Columns[j] = schema.Columns[j], schema.Columns[i] })
	b := x.db.NewBatch()
	x.table = must(b.Alter(x.table, schema))
	noError(x, b.Commit())
}

func TestSegmentsHoldEveryTypeAndLayout(t *testing.T) {
	var total Reads
	for seed := range uint64(2 * len(cellMakers)) {
		x := &typedTable{T: t, random: rand.New(rand.NewPCG(seed, 0)), makers: map[string]int{}}
		var schema Schema
		for maker := range cellMakers {
			schema.Columns = append(schema.Columns, x.newColumn(maker))
		}
		schema.OrderBy = []string{schema.Columns[seed/2].Name, "c0"}
		if seed%2 == 1 {
			schema.PartitionBy = [][]string{{"c5", "c8"}, {"c6", "c4"}, {"c2"}}[seed%3]
		}
		if seed%4 == 0 {
			schema.OrderBy = schema.OrderBy[:1] // so that the same keys are written again and again
		}
		columns := ColumnOptions{Manual: true, SegmentRows: 1 + x.random.IntN(200), ChunkRows: 1 + x.random.IntN(70)}
		x.db, x.table = openWithTable(t, "data", Options{FS: vfs.NewMem(), Columns: columns}, schema)
		x.write(150)
		for step := range 12 {
			switch step % 6 {
			case 0:
				noError(t, x.db.Optimize(t.Context(), x.table, nil))
			case 3:
				x.alter()
			default:
				x.write(1 + x.random.IntN(100))
			}
			total = addReads(total, checkTable(t, x.db))
		}
		if damaged := x.db.Health().Columns.DamagedSegments; damaged > 0 || t.Failed() {
			t.Errorf("seed %d: %d segments could not be read", seed, damaged)
		}
		noError(t, x.db.Close())
	}
	if total.Columns == 0 || total.Deltas == 0 || total.Rows > 0 {
		t.Errorf("all rows must come from segments and deltas; got %+v", total)
	}
}
