// Package bind turns the syntax of a query into a plan: it resolves names, gives
// columns their ids, and types expressions. It fails by [fault.Code.Raise].
package bind

import (
	"math"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// selection is one SELECT on its way into a plan. Its nodes are over the rows of root.
type selection struct {
	env    *expr.Env
	text   *syntax.Select
	binder *expr.Binder
	root   plan.Node
	names  []string

	where, keys, outputs, having, qualify, by []*expr.Node
	order                                     []plan.Order
	totals                                    *plan.Totals

	windows []*plan.Window
	// windowColumns has the ids of the windows' calls, and groupings the arguments of each call of grouping by its id.
	windowColumns map[int]bool
	groupings     map[int][]*expr.Node
	// given has the expressions whose nodes are known. Unless it is nil, bound keeps those of all the others.
	given, bound map[*syntax.Expr]*expr.Node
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
		b.Declare(slices.Concat(s.With, s.Columns, s.GroupBy, s.By, []*syntax.Expr{s.Where, s.Having, s.Qualify})...)
		for _, o := range s.OrderBy {
			b.Declare(o.Expr)
		}
		return b
	}
	in := c.tables(s, binder)
	if e := c.enclosure; e != nil && e.top == s && e.uses == 0 {
		e.closed = in.root
	}
	q := newSelection(s, in, binder(in))
	usesNulls := c.Settings.GroupByUseNulls && s.Grouping.HasSets()
	if usesNulls {
		q.bound = map[*syntax.Expr]*expr.Node{}
	}
	replaced := bindReplacements(q.binder, s.Columns)
	q.where = q.binder.Condition(s.Where)
	refuseAggregates("WHERE", q.where)
	q.refuseWindows("WHERE", q.where)
	if e := c.enclosure; e != nil && e.top == s && e.uses > 0 {
		c.Env.NullForEmpty = true // a correlated sum or max of no rows is NULL, in ClickHouse as in the standard
	}
	q.bindColumns(in, s.Columns, replaced)
	q.bindAfterWhere()
	if usesNulls {
		q = q.rebindWithNullableKeys(newSelection(s, in, binder(in)), in)
	}
	q.group()
	return ownPage(s, q.finish())
}

func newSelection(s *syntax.Select, in *input, b *expr.Binder) *selection {
	q := &selection{
		env: b.Env, text: s, binder: b, root: in.root,
		windowColumns: map[int]bool{}, groupings: map[int][]*expr.Node{}, given: map[*syntax.Expr]*expr.Node{},
	}
	b.Around = q.bindExpr
	return q
}

// bindExpr binds the calls that are functions of more than one row, and leaves the rest to bind.
func (q *selection) bindExpr(e *syntax.Expr, bind func(*syntax.Expr) *expr.Node) *expr.Node {
	switch n := q.given[e]; {
	case n != nil:
		return n
	case e.Over != nil:
		return q.bindWindowCall(e)
	case e.Kind != syntax.Call:
	case strings.EqualFold(e.Name, "grouping"):
		return q.bindGrouping(e)
	case isWindowFunction(e.Name):
		fault.BadArguments.Raise("Function %s is a window function, and needs OVER (...)", e.Name)
	}
	n := bind(e)
	if q.bound != nil {
		q.bound[e] = n
	}
	return n
}

func (q *selection) bindAfterWhere() {
	s := q.text
	q.bindOrder(s.OrderBy)
	q.by = q.positional(s.By)
	q.having = q.binder.Condition(s.Having)
	q.refuseWindows("HAVING", q.having)
	q.qualify = q.binder.Condition(s.Qualify)
	q.keys = q.bindGroupBy()
}

// finish stacks the steps that follow grouping.
func (q *selection) finish() *plan.Query {
	hoisted := newHoisting(q.env)
	rewriteAll(q.where, hoisted.replace)
	rewriteAll(q.having, hoisted.replace)
	root := plan.Filtered(hoisted.over(q.root), slices.Concat(q.where, q.having))
	q.rewriteWindows(hoisted.replace)
	beforeWindows := len(hoisted.calls)
	q.rewrite(hoisted.replace)
	withColumns := func(in plan.Node, firstCall int) plan.Node {
		return hoisted.steps(q.windowed(hoisted.steps(in, firstCall, beforeWindows)), beforeWindows, len(hoisted.calls))
	}
	result := &plan.Query{Env: q.env, Names: q.names}
	if q.totals != nil {
		q.totals.In, root = root, q.totals
		result.Totals = &plan.Query{Env: q.env, Root: withColumns(&plan.TotalsRow{Of: q.totals}, 0), Outputs: q.outputs}
	}
	result.Root = q.arranged(plan.Filtered(withColumns(root, hoisted.placed), q.qualify))
	result.Outputs = q.outputs
	return result
}

// arranged stacks the steps that order rows and pick among them.
func (q *selection) arranged(root plan.Node) plan.Node {
	s := q.text
	if s.Distinct {
		root = &plan.LimitBy{In: root, Keys: q.outputs, Span: plan.Span{End: 1}, Distinct: true}
	}
	if len(q.order) > 0 {
		root = &plan.Sort{In: root, Order: q.order}
	}
	if len(q.by) > 0 {
		root = &plan.LimitBy{In: root, Keys: q.by, Span: bindSpan(q.binder, s.LimitBy)}
	}
	root = q.filled(root)
	switch span := bindSpan(q.binder, s.Limit); {
	case s.WithTies:
		return &plan.LimitWithTies{In: root, Span: span, Order: q.order}
	case span != plan.AllRows:
		return &plan.Limit{In: root, Span: span}
	}
	return root
}

// rewrite replaces each node that is computed after grouping.
func (q *selection) rewrite(change func(*expr.Node) *expr.Node) {
	for _, nodes := range [][]*expr.Node{q.outputs, q.having, q.qualify, q.by} {
		rewriteAll(nodes, change)
	}
	rewriteOrder(q.order, change)
	q.rewriteWindows(change)
}

func rewriteOrder(order []plan.Order, change func(*expr.Node) *expr.Node) {
	for i := range order {
		order[i].Value = change(order[i].Value)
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
