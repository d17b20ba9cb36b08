package plan

import (
	"math"
	"slices"
	"sort"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// chunk gives the bounds of a column in some rows, by its position in the table.
type chunk = func(column int) (rmt.Bounds, bool)

// A chunkTest makes, for one goroutine, a test of whether any row of a chunk may meet a condition.
type chunkTest func() func(chunk) bool

func (t chunkTest) skipper() func(chunk) bool {
	if t == nil {
		return nil
	}
	mayMeet := t()
	return func(c chunk) bool { return !mayMeet(c) }
}

// allOf takes conditions on a table whose columns have the ids from first on.
func (o optimizer) allOf(where []*expr.Node, first int) chunkTest {
	var tests []chunkTest
	for _, n := range where {
		if test := o.chunkTestOf(n, first); test != nil {
			tests = append(tests, test)
		}
	}
	return combine(tests, false)
}

// combine is the AND of tests if false decides, and their OR if true does.
func combine(tests []chunkTest, decisive bool) chunkTest {
	if len(tests) == 0 {
		return nil
	}
	return func() func(chunk) bool {
		made := make([]func(chunk) bool, len(tests))
		for i, test := range tests {
			made[i] = test()
		}
		return func(c chunk) bool {
			return slices.ContainsFunc(made, func(test func(chunk) bool) bool { return test(c) == decisive }) == decisive
		}
	}
}

func (o optimizer) chunkTestOf(n *expr.Node, first int) chunkTest {
	switch c := comparisonOf(n); {
	case n.Function == "or":
		sides := make([]chunkTest, len(n.Args))
		for i, side := range n.Args {
			if sides[i] = o.allOf(side.Conjuncts(), first); sides[i] == nil {
				return nil
			}
		}
		return combine(sides, true)
	case n.Function == "isNull" && n.Args[0].IsColumn():
		return onBounds(n.Args[0].Index()-first, func(b rmt.Bounds) bool { return b.HasNull })
	case n.Function == "in" && n.Args[0].IsColumn() && n.Set.Members() != nil:
		members := n.Set.Members()
		return onBounds(n.Args[0].Index()-first, func(b rmt.Bounds) bool {
			at := sort.Search(members.Len(), func(i int) bool { return row.Compare(members.At(i), b.Min) >= 0 })
			return at < members.Len() && row.Compare(members.At(at), b.Max) <= 0
		})
	case c.function == "" || !c.subject.IsMonotonic() || !c.keepsStoredOrder():
		return nil
	case c.function == "equals":
		upper, lower := comparison{c.subject, "lessOrEquals", c.constant}, comparison{c.subject, "greaterOrEquals", c.constant}
		return combine([]chunkTest{o.atBound(upper, first), o.atBound(lower, first)}, false)
	default:
		return o.atBound(c, first)
	}
}

func onBounds(column int, test func(rmt.Bounds) bool) chunkTest {
	return func() func(chunk) bool {
		return func(c chunk) bool {
			b, known := c(column)
			return !known || test(b)
		}
	}
}

// keepsStoredOrder reports whether the comparison orders its subject as [row.Compare] does.
func (c comparison) keepsStoredOrder() bool {
	t := c.subject.Type
	if len(t.Labels) > 0 {
		return slices.Equal(t.Labels, c.constant.Type.Labels)
	}
	return t.Kind != row.UUID && t.Kind < row.Array
}

// atBound tests an inequality on the one value of a chunk that would meet it if any did.
func (o optimizer) atBound(c comparison, first int) chunkTest {
	column := expr.Reads(c.subject)[0]
	condition, _ := o.env.Call(c.function, c.subject, c.constant).Over([]*expr.Node{column})
	return func() func(chunk) bool {
		meets := expr.NewMachine(o.env.Budget).CompileFilter([]*expr.Node{condition})
		cell := make([]row.Value, 1)
		return onBounds(column.Index()-first, func(b rmt.Bounds) bool {
			if isOdd(b.Min, column.Type) || isOdd(b.Max, column.Type) {
				return true
			}
			cell[0] = b.Max
			if c.isUpper() {
				cell[0] = b.Min
			}
			mayMeet := true
			Tolerate(func() { mayMeet = meets(cell) })
			return mayMeet
		})()
	}
}

// isOdd reports whether a bound says nothing about how the values within it compare.
func isOdd(v row.Value, t row.Type) bool {
	return v.IsVerbatim() || v.IsUnchanged() || t.Kind.IsFloat() && math.IsNaN(v.Float())
}
