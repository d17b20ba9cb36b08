package exec

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// without returns d, less the count columns with the ids from first on.
func (d demand) without(first, count int) demand {
	d.columns = slices.DeleteFunc(slices.Clone(d.columns), func(c batch.Column) bool { return c.ID >= first && c.ID < first+count })
	return d
}

func (r Runner) arrayJoin(n *plan.ArrayJoin, d demand) []piece {
	d.filtered = d.filtered || !n.Left
	return each(r.open(n.In, d.without(n.First, len(n.Arrays)).reading(n.Arrays...)), func(yield consumer) consumer {
		u := &unnesting{
			Runner: r, node: n, yield: yield, arrays: r.machine().Programs(n.Arrays),
			rests: make([]row.Row, len(n.Arrays)), elements: make([][]row.Value, len(n.Arrays)),
		}
		for _, array := range n.Arrays {
			u.types = append(u.types, expr.ElementType(array))
		}
		return u.add
	})
}

// unnesting is the source of batches that have a row for each element.
type unnesting struct {
	Runner
	node   *plan.ArrayJoin
	types  []row.Type
	arrays func(*batch.Batch) []*vector.Vector
	yield  consumer

	// rests are the elements that are left of the current row's arrays.
	rests []row.Row
	// parents has the row of the input behind each row, and elements its cells, by array.
	parents  repeated
	elements [][]row.Value

	out   batch.Batch
	cells []row.Value
}

func (u *unnesting) add(b *batch.Batch) bool {
	u.parents.from = b
	arrays := u.arrays(b)
	for parent := range b.Len() {
		for i, array := range arrays {
			u.rests[i] = elementsOf(array.At(parent))
		}
		if u.node.Left && !u.hasElements() && !u.addRow(parent) {
			return false
		}
		for u.hasElements() {
			if !u.addRow(parent) {
				return false
			}
		}
	}
	return u.flush()
}

// elementsOf takes NULL for an empty array, as SQL's UNNEST does.
func elementsOf(array row.Value) row.Row {
	if array.IsVerbatim() {
		fault.CannotConvert.Raise("ARRAY JOIN cannot take the elements of %q, which its column's type cannot hold: filter such rows out", array.Bytes())
	}
	return array.List()
}

func (u *unnesting) hasElements() bool {
	has := len(u.rests[0]) > 0
	for _, rest := range u.rests[1:] {
		if len(rest) > 0 != has {
			fault.ArraySizes.Raise("The arrays of one ARRAY JOIN differ in length: for all their combinations, give each an ARRAY JOIN of its own")
		}
	}
	return has
}

func (u *unnesting) addRow(parent int) bool {
	for i, rest := range u.rests {
		var element row.Value
		if len(rest) > 0 {
			element, u.rests[i] = rest.Next()
		} else {
			element = u.types[i].Zero()
		}
		u.elements[i] = append(u.elements[i], element)
	}
	u.parents.rows = append(u.parents.rows, int32(parent))
	return len(u.parents.rows) < u.BatchRows || u.flush()
}

func (u *unnesting) flush() bool {
	more := len(u.parents.rows) == 0 || u.goesOn() && u.yield(u.out.Set(u, len(u.parents.rows)))
	u.parents.rows = u.parents.rows[:0]
	for i := range u.elements {
		u.elements[i] = u.elements[i][:0]
	}
	return more
}

func (u *unnesting) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	if at := column - u.node.First; at >= 0 && at < len(u.types) {
		return batch.FillWith(spare, u.types[at], len(u.parents.rows), rows, &u.cells, func(i int) row.Value { return u.elements[at][i] })
	}
	return u.parents.Load(column, rows, spare)
}
