package bind

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// compound binds UNION, INTERSECT or EXCEPT. As in ClickHouse, the WITH of the first query holds for the others.
func (c *Context) compound(s *syntax.Compound) *plan.Query {
	mode := cmp.Or(s.Mode, c.Settings.SetMode(s.Operator))
	if mode == "" {
		fault.NoSetMode.Raise("Write %[1]s ALL or %[1]s DISTINCT, or set %[2]s_default_mode", s.Operator, strings.ToLower(s.Operator))
	}
	queries := []*plan.Query{c.Bind(s.Queries[0])}
	first := s.Queries[0]
	for first.Compound != nil {
		first = first.Compound.Queries[0]
	}
	c.declare(first)
	for _, next := range s.Queries[1:] {
		queries = append(queries, c.Bind(next))
	}
	if s.Operator != "UNION" {
		q := queries[0]
		for _, next := range queries[1:] {
			q = c.compareRows(s.Operator, mode, q, next)
		}
		return q
	}
	q := c.union(queries...)
	if mode == "DISTINCT" {
		q.Root = &plan.LimitBy{In: q.Root, Keys: slices.Clone(q.Outputs), Span: plan.Span{End: 1}, Distinct: true}
	}
	return q
}

// union casts the columns of each query to the types that hold all.
func (c *Context) union(queries ...*plan.Query) *plan.Query {
	width := len(queries[0].Outputs)
	first, root := c.Env.NewColumns(width), new(plan.Union)
	for _, q := range queries {
		if len(q.Outputs) != width {
			fault.UnionMismatch.Raise("The queries of a UNION, INTERSECT or EXCEPT must have the same number of columns")
		}
		root.Ins = append(root.Ins, &plan.Compute{In: q.Root, First: first, Values: q.Outputs})
	}
	all := &plan.Query{Env: c.Env, Root: root, Names: queries[0].Names}
	for i := range width {
		var types []row.Type
		for _, q := range queries {
			types = append(types, q.Outputs[i].Type)
		}
		t := expr.CommonType(types...)
		for _, q := range queries {
			q.Outputs[i] = c.Env.Cast(q.Outputs[i], t)
		}
		all.Outputs = append(all.Outputs, expr.Column(first+i, t))
	}
	return all
}

// compareRows counts how often each row is in either query, and repeats it as often as the operator says.
func (c *Context) compareRows(operator, mode string, left, right *plan.Query) *plan.Query {
	e, width := c.Env, len(left.Outputs)
	number := func(n int64) *expr.Node { return expr.Constant(row.Type{Kind: row.Int64}, row.Int(n)) }
	left.Outputs = append(slices.Clip(left.Outputs), number(1), number(0))
	right.Outputs = append(slices.Clip(right.Outputs), number(0), number(1))
	both := c.union(left, right)
	g := &plan.Aggregate{In: both.Root, First: e.NewColumns(width + 2), Keys: both.Outputs[:width]}
	var results []*expr.Node
	for i, n := range both.Outputs {
		if i >= width {
			n = e.Call("sum", n)
			g.Aggregates = append(g.Aggregates, n)
		}
		results = append(results, expr.Column(g.First+i, n.Type))
	}
	inLeft, inRight := results[width], results[width+1]
	if mode == "DISTINCT" {
		inLeft = e.Call("least", inLeft, number(1))
	}
	count := e.Call("least", inLeft, inRight)
	if operator == "EXCEPT" {
		count = e.Call("minus", inLeft, inRight)
	}
	return &plan.Query{Env: e, Root: &plan.Repeat{In: g, Count: count}, Names: left.Names, Outputs: results[:width]}
}
