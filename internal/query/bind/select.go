// Package bind turns the syntax of a query into a plan: it resolves names, gives
// columns their ids, and types expressions. It fails by [fault.Code.Raise].
package bind

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// selection is one SELECT on its way into a plan. Its nodes are over the rows of root.
type selection struct {
	env    *expr.Env
	binder *expr.Binder
	root   plan.Node
	names  []string

	where, outputs, having, by []*expr.Node
	order                      []plan.Order
}

// Bind binds a query. As in ClickHouse, its scalar and IN subqueries run now, since a
// type or a seek may rest on their values.
func (c Context) Bind(s *syntax.Select) *plan.Query {
	c.Env.Enter()
	defer c.Env.Leave()
	c.Settings.Apply(s.Settings)
	defer c.Env.Follow(c.Settings.Rules)()
	if s.Compound != nil {
		return c.compound(s.Compound)
	}
	outer := c.with
	c.declare(s)
	binder := func(in *input) *expr.Binder {
		b := c.binder(in)
		b.Outer = outer
		b.Declare(slices.Concat(s.With, s.Columns, s.GroupBy, s.By, []*syntax.Expr{s.Where, s.Having})...)
		for _, o := range s.OrderBy {
			b.Declare(o.Expr)
		}
		return b
	}
	in := c.tables(s, binder)
	if e := c.enclosure; e != nil && e.top == s && e.uses == 0 {
		e.closed = in.root
	}
	b := binder(in)
	limit, limitBy := bindSpan(b, s.Limit), bindSpan(b, s.LimitBy)
	q := &selection{env: c.Env, binder: b, root: in.root}
	replaced := bindReplacements(b, s.Columns)
	q.where = b.Condition(s.Where)
	refuseAggregates("WHERE", q.where)
	if e := c.enclosure; e != nil && e.top == s && e.uses > 0 {
		c.Env.NullForEmpty = true // a correlated sum or max of no rows is NULL, in ClickHouse as in the standard
	}
	q.bindColumns(in, s.Columns, replaced)
	q.bindOrder(s.OrderBy)
	q.by = q.positional(s.By)
	q.having = b.Condition(s.Having)
	q.group(s)
	return ownPage(s, q.finish(s.Distinct, limitBy, limit))
}

// finish stacks the steps that follow grouping.
func (q *selection) finish(distinct bool, limitBy, limit plan.Span) *plan.Query {
	hoisted := newHoisting(q.env)
	q.rewrite(hoisted.replace)
	rewriteAll(q.where, hoisted.replace)
	root := plan.Filtered(hoisted.over(q.root), slices.Concat(q.where, q.having))
	if distinct {
		root = &plan.LimitBy{In: root, Keys: q.outputs, Span: plan.Span{End: 1}, Distinct: true}
	}
	if len(q.order) > 0 {
		root = &plan.Sort{In: root, Order: q.order}
	}
	if len(q.by) > 0 {
		root = &plan.LimitBy{In: root, Keys: q.by, Span: limitBy}
	}
	if limit != plan.AllRows {
		root = &plan.Limit{In: root, Span: limit}
	}
	return &plan.Query{Env: q.env, Root: root, Names: q.names, Outputs: q.outputs}
}

// rewrite replaces each node that is computed after grouping.
func (q *selection) rewrite(change func(*expr.Node) *expr.Node) {
	for _, nodes := range [][]*expr.Node{q.outputs, q.having, q.by} {
		rewriteAll(nodes, change)
	}
	for i := range q.order {
		q.order[i].Value = change(q.order[i].Value)
	}
}

func rewriteAll(nodes []*expr.Node, change func(*expr.Node) *expr.Node) {
	for i, n := range nodes {
		nodes[i] = change(n)
	}
}

// positional binds the items of GROUP BY, ORDER BY or LIMIT BY, where a number stands for a selected column.
func (q *selection) positional(items []*syntax.Expr) (nodes []*expr.Node) {
	for _, e := range items {
		position, ok := e.Position()
		if !ok {
			nodes = append(nodes, q.binder.Bind(e))
			continue
		}
		if position < 0 {
			position += int64(len(q.outputs)) + 1
		}
		if position < 1 || position > int64(len(q.outputs)) {
			fault.BadArguments.Raise("Position %s is not that of one of the %d selected columns", e, len(q.outputs))
		}
		q.env.Count(q.outputs[position-1].Size())
		nodes = append(nodes, q.outputs[position-1])
	}
	return nodes
}

func (q *selection) bindOrder(items []syntax.Order) {
	for _, o := range items {
		nodes := q.outputs
		if o.Expr != nil {
			nodes = q.positional([]*syntax.Expr{o.Expr})
		}
		q.env.Count(len(nodes))
		for _, n := range nodes {
			q.order = append(q.order, plan.Order{Value: n, Descending: o.Descending, NullsFirst: o.NullsFirst})
		}
	}
}

func bindSpan(b *expr.Binder, l syntax.Limit) plan.Span {
	span := plan.AllRows
	if l.Offset != nil {
		span.First = bindCount(b, l.Offset)
	}
	if l.Count != nil {
		span.End = span.First + min(bindCount(b, l.Count), math.MaxUint64-span.First)
	}
	return span
}

func bindCount(b *expr.Binder, e *syntax.Expr) uint64 {
	n := b.Bind(e)
	if !n.IsConstant() {
		fault.BadArguments.Raise("%s is not a constant, as a count of rows must be", e)
	}
	v, err := row.Convert(n.Value, &n.Type, &row.Type{Kind: row.UInt64})
	if err != nil {
		fault.BadArguments.Raise("%s is not a whole number from 0 up, as a count of rows must be", e)
	}
	return v.Uint()
}
