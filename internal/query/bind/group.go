package bind

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

func refuseAggregates(clause string, nodes []*expr.Node) {
	if slices.ContainsFunc(nodes, holdsAggregate) {
		fault.IllegalAggregation.Raise("%s cannot hold an aggregate function, by way of an alias either", clause)
	}
}

func holdsAggregate(n *expr.Node) bool { return n.Contains((*expr.Node).IsAggregate) }

// bindGroupBy returns the different keys.
func (q *selection) bindGroupBy() (keys []*expr.Node) {
	s := q.text
	all := q.bindKeys(s.GroupBy)
	if s.GroupByAll {
		all = q.appendPlainParts(all, q.outputs)
	}
	for _, key := range all {
		q.env.Budget.Check()
		isIdle := key.IsConstant() && (s.Grouping.Rollup || s.Grouping.Cube) && len(all) > 1
		if !isIdle && !slices.ContainsFunc(keys, key.Same) {
			keys = append(keys, key)
		}
	}
	refuseAggregates("GROUP BY", keys)
	q.refuseWindows("GROUP BY", keys)
	return keys
}

func (q *selection) bindKeys(items []*syntax.Expr) (keys []*expr.Node) {
	for _, key := range q.positional(items) {
		if key.Function == "tuple" {
			keys = append(keys, key.Args...)
		} else {
			keys = append(keys, key)
		}
	}
	return keys
}

// group puts the filter and an aggregation under q, if q aggregates.
func (q *selection) group() {
	s, calls := q.text, q.aggregates()
	isGrouped := s.GroupBy != nil || s.GroupByAll || s.Grouping.HasSets()
	q.checkGrouping(isGrouped, calls)
	if !isGrouped && len(calls) == 0 {
		return
	}
	sets := q.bindSets()
	g := &plan.Aggregate{Keys: slices.Clone(q.keys), Aggregates: slices.Clone(calls)}
	hoisted := newHoisting(q.env)
	for _, nodes := range [][]*expr.Node{q.where, g.Keys, g.Aggregates} {
		rewriteAll(nodes, hoisted.replace)
	}
	g.In = plan.Filtered(hoisted.over(q.root), q.where)
	if s.Grouping.HasSets() {
		q.spread(g, sets)
	}
	g.First = q.env.NewColumns(len(g.Keys) + 2*len(calls)) // with the states that totals merge
	var setNumber *expr.Node
	if s.Grouping.HasSets() {
		setNumber = expr.Column(g.First+len(q.keys), plan.SetNumberType)
	}
	results := slices.Concat(q.keys, g.Keys[len(q.keys):], calls)
	q.rewrite(func(n *expr.Node) *expr.Node {
		return q.lift(n, g.First, results, func(args []*expr.Node) *expr.Node { return q.grouping(args, sets, setNumber) })
	})
	q.root, q.where = g, nil
	if s.Grouping.Sets != nil {
		q.root = orEmptyGroups(g, sets)
	}
	if s.Grouping.Totals {
		q.totals = newTotals(g, sets, setNumber, q.env)
	}
}

func (q *selection) checkGrouping(isGrouped bool, calls []*expr.Node) {
	g := q.text.Grouping
	q.refuseWindows("An aggregate function", calls)
	holdsGrouping := func(n *expr.Node) bool { return n.Contains(q.isGrouping) }
	switch {
	case len(q.groupings) > 0 && (!isGrouped || slices.ContainsFunc(slices.Concat(q.where, q.keys, calls), holdsGrouping)):
		fault.IllegalAggregation.Raise("Function grouping tells of a group, so it can only be computed after GROUP BY")
	case (g.Totals || g.Rollup || g.Cube) && q.text.GroupBy == nil && len(q.keys)+len(calls) == 0:
		fault.NotImplemented.Raise("WITH TOTALS, ROLLUP and CUBE need a GROUP BY or an aggregate function")
	case g.Totals && (g.Sets != nil || g.HasSets() && q.having != nil):
		fault.NotImplemented.Raise("WITH TOTALS goes neither with GROUPING SETS, nor with HAVING on a ROLLUP or CUBE: the empty set () is a total")
	}
}

// aggregates returns the different calls of aggregate functions.
func (q *selection) aggregates() (calls []*expr.Node) {
	q.rewrite(func(n *expr.Node) *expr.Node {
		n.Contains(func(part *expr.Node) bool {
			q.env.Budget.Check()
			if part.IsAggregate() && !slices.ContainsFunc(calls, part.Same) {
				calls = append(calls, part)
			}
			return false
		})
		return n
	})
	return calls
}

// appendPlainParts appends the largest parts of the nodes that hold no aggregate.
func (q *selection) appendPlainParts(keys, nodes []*expr.Node) []*expr.Node {
	for _, n := range nodes {
		switch {
		case n.IsAggregate(), n.IsConstant():
		case holdsAggregate(n), n.Contains(q.isWindowColumn), n.Contains(q.isGrouping):
			keys = q.appendPlainParts(keys, n.Args)
		default:
			keys = append(keys, n)
		}
	}
	return keys
}

// lift returns n as a function of a group's results, which have the ids from first on.
func (q *selection) lift(n *expr.Node, first int, results []*expr.Node, grouping func(args []*expr.Node) *expr.Node) *expr.Node {
	return n.Replace(func(part *expr.Node) *expr.Node {
		q.env.Budget.Check()
		switch at := slices.IndexFunc(results, part.Same); {
		case part.IsConstant(), q.isWindowColumn(part):
			return part
		case q.isGrouping(part):
			return grouping(q.groupings[part.Index()])
		case at >= 0:
			return expr.Column(first+at, part.Type)
		case part.IsColumn():
			fault.NotAnAggregate.Raise("A column of the query is neither in GROUP BY nor under an aggregate function: add it to GROUP BY, or use any() or argMax()")
		}
		return nil
	})
}
