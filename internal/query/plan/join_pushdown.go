package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// pushJoin is [optimizer.push] for a join. It also finds the keys, and which side to hold.
func (o optimizer) pushJoin(j *Join, where []*expr.Node) Node {
	where = o.dropPadding(j, o.factored(where))
	if j.isInner() {
		return o.reorder(j, where)
	}
	columns := [2]ColumnSet{ColumnsOf(j.Left.In), ColumnsOf(j.Right.In)}
	on := o.factored(j.On)
	for i, side := range j.sides() {
		var fromOn, fromWhere []*expr.Node
		if !side.Unmatched {
			fromOn, on = extract(on, columns[i].covers)
		}
		if j.passesFilters(i) {
			fromWhere, where = extract(where, columns[i].covers)
		}
		side.In = o.push(side.In, slices.Concat(fromOn, fromWhere))
	}
	o.connect(j, on, columns[0], columns[1])
	left, right := o.estimate(j.Left.In), o.estimate(j.Right.In)
	// The partner of a row that gets only one is the first that is held, and must stay that.
	if left.rows() < right.rows() && (j.Existence || j.NoPairs || !j.Left.Once) {
		j.Left, j.Right, left = j.Right, j.Left, right
	}
	j.measureKeys(left)
	return Filtered(j, where)
}

// passesFilters reports whether a filter on the columns of a side does the same beneath the join as above it.
func (j *Join) passesFilters(side int) bool {
	other := j.sides()[1-side]
	return !other.Unmatched && !other.Once
}

// extract returns the conditions that pass a test, and the others.
func extract(conditions []*expr.Node, test func(*expr.Node) bool) (passed, others []*expr.Node) {
	for _, n := range conditions {
		if test(n) {
			passed = append(passed, n)
		} else {
			others = append(others, n)
		}
	}
	return passed, others
}

// dropPadding stops a join from yielding unmatched rows that a condition would refuse, as
// in a LEFT JOIN b WHERE b.x = 1. It returns the conditions over the columns as they then are.
func (o optimizer) dropPadding(j *Join, where []*expr.Node) []*expr.Node {
	for i, side := range j.sides() {
		other := j.sides()[1-i]
		if !other.Unmatched || j.NoPairs || !slices.ContainsFunc(where, func(n *expr.Node) bool { return o.refusesPadding(side, n) }) {
			continue
		}
		other.Unmatched = false
		where = slices.Clone(where)
		for at, n := range where {
			where[at] = n.Replace(func(part *expr.Node) *expr.Node {
				if part.IsColumn() {
					return side.Padding[part.Index()].Column
				}
				return nil
			})
		}
	}
	return where
}

func (o optimizer) refusesPadding(side *Side, n *expr.Node) bool {
	columns := expr.Reads(n)
	values := make([]row.Value, len(columns))
	for i, column := range columns {
		padding, ok := side.Padding[column.Index()]
		if !ok {
			return false
		}
		values[i] = padding.Value
	}
	keeps := o.sifter([]*expr.Node{n}, columns)
	return keeps != nil && !keeps(values)
}

// connect makes the equalities between the two sides the join's keys, and the rest its conditions.
func (o optimizer) connect(j *Join, conditions []*expr.Node, left, right ColumnSet) {
	j.On = nil
	for _, n := range conditions {
		x, y, ok := equated(n)
		if ok && (!left.covers(x) || !right.covers(y)) {
			x, y = y, x
		}
		exact := false
		if ok && left.covers(x) && right.covers(y) {
			x, y, exact = o.env.HashKeys(x, y)
			if x != nil {
				j.Left.Keys, j.Right.Keys = append(j.Left.Keys, x), append(j.Right.Keys, y)
				j.NullSafe = append(j.NullSafe, n.Function != "equals")
			}
		}
		if !exact {
			j.On = append(j.On, n)
		}
	}
}

// equated returns the two sides of an equality, if both read columns.
func equated(n *expr.Node) (x, y *expr.Node, ok bool) {
	if n.Function != "equals" && n.Function != "isNotDistinctFrom" {
		return nil, nil, false
	}
	x, y = n.Args[0], n.Args[1]
	return x, y, x.Contains((*expr.Node).IsColumn) && y.Contains((*expr.Node).IsColumn)
}

// factored takes out of each OR what all its sides have in common, which may be the key of a join.
func (o optimizer) factored(where []*expr.Node) (all []*expr.Node) {
	for _, n := range where {
		if n.Function != "or" {
			all = append(all, n)
			continue
		}
		common := n.Args[0].Conjuncts()
		for _, side := range n.Args[1:] {
			o.env.Budget.Check()
			own := side.Conjuncts()
			common, _ = extract(common, func(c *expr.Node) bool { return slices.ContainsFunc(own, c.Same) })
		}
		all = append(all, common...)
		if rest := o.weakened(n, func(c *expr.Node) bool { return !slices.ContainsFunc(common, c.Same) }); rest != nil {
			all = append(all, rest)
		}
	}
	return all
}

// weakened returns an OR with only those conditions on each side that keep accepts, or nil if a side has none.
func (o optimizer) weakened(or *expr.Node, keep func(*expr.Node) bool) *expr.Node {
	sides := make([]*expr.Node, len(or.Args))
	for i, side := range or.Args {
		kept, _ := extract(side.Conjuncts(), keep)
		if kept == nil {
			return nil
		}
		sides[i] = o.env.All(kept)
	}
	return o.env.Call("or", sides...)
}
