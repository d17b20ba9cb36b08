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

// group puts the filter and an aggregation under q, if q aggregates.
func (q *selection) group(s *syntax.Select) {
	g := &plan.Aggregate{Aggregates: q.aggregates()}
	if s.GroupBy == nil && !s.GroupByAll && len(g.Aggregates) == 0 {
		return
	}
	for _, key := range q.positional(s.GroupBy) {
		if key.Function == "tuple" {
			g.Keys = append(g.Keys, key.Args...)
		} else {
			g.Keys = append(g.Keys, key)
		}
	}
	if s.GroupByAll {
		g.Keys = appendPlainParts(g.Keys, q.outputs)
	}
	refuseAggregates("GROUP BY", g.Keys)
	results := slices.Concat(g.Keys, g.Aggregates)
	g.First = q.env.NewColumns(len(results))
	q.rewrite(func(n *expr.Node) *expr.Node { return q.lift(n, g.First, results) })

	hoisted := newHoisting(q.env)
	for _, nodes := range [][]*expr.Node{q.where, g.Keys, g.Aggregates} {
		rewriteAll(nodes, hoisted.replace)
	}
	g.In = plan.Filtered(hoisted.over(q.root), q.where)
	q.root, q.where = g, nil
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
func appendPlainParts(keys, nodes []*expr.Node) []*expr.Node {
	for _, n := range nodes {
		switch {
		case n.IsAggregate(), n.IsConstant():
		case holdsAggregate(n):
			keys = appendPlainParts(keys, n.Args)
		default:
			keys = append(keys, n)
		}
	}
	return keys
}

// lift returns n as a function of a group's results, which have the ids from first on.
func (q *selection) lift(n *expr.Node, first int, results []*expr.Node) *expr.Node {
	return n.Replace(func(part *expr.Node) *expr.Node {
		q.env.Budget.Check()
		switch at := slices.IndexFunc(results, part.Same); {
		case part.IsConstant():
			return part
		case at >= 0:
			return expr.Column(first+at, part.Type)
		case part.IsColumn():
			fault.NotAnAggregate.Raise("A column of the query is neither in GROUP BY nor under an aggregate function: add it to GROUP BY, or use any() or argMax()")
		}
		return nil
	})
}
