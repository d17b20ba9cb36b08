package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A subquery that names the columns of the query around it is a function of those, and
// can always be run for each row. The rewrites here turn the usual ones into joins.

// Template is what the [expr.Correlated] of such a subquery offers for that.
type Template interface {
	// Plan returns a new plan, whose expressions hold parameters. No step in closed holds one.
	Plan() (q *Query, closed Node)
}

func holdsSubquery(n *expr.Node) bool {
	return n.Contains(func(part *expr.Node) bool { return part.Subquery != nil })
}

// unnest rewrites the subqueries in the steps of n.
func (o optimizer) unnest(n Node) Node {
	for _, in := range n.inputs() {
		*in = o.unnest(*in)
	}
	switch n := n.(type) {
	case *Filter:
		order, known := orderOf(n.In)
		// As a join, a policy would let the user's conditions pass beneath it.
		if known && !n.Policy && slices.ContainsFunc(n.Where, holdsSubquery) {
			return sortedAgain(o.unnestFilter(n), order)
		}
	case *Compute:
		n.Values = o.unnestAll(&n.In, n.Values)
	case *Aggregate:
		n.Keys, n.Aggregates = o.unnestAll(&n.In, n.Keys), o.unnestAll(&n.In, n.Aggregates)
	case *Sort:
		for i, order := range n.Order {
			n.Order[i].Value = o.unnestValue(&n.In, order.Value)
		}
	}
	return n
}

func (o optimizer) unnestFilter(f *Filter) Node {
	nested, plain := extract(f.Where, holdsSubquery)
	root := Filtered(f.In, plain)
	for _, n := range nested {
		test, negated := n, n.Function == "not"
		if negated {
			test = n.Args[0]
		}
		if test.Function != "exists" {
			n = o.unnestValue(&root, n)
		} else if j := o.existenceJoin(root, test); j != nil {
			j.NoPairs, j.Left.Unmatched = negated, negated
			root = j
			continue
		}
		root = Filtered(root, []*expr.Node{n})
	}
	return root
}

func (o optimizer) unnestAll(in *Node, nodes []*expr.Node) []*expr.Node {
	order, known := orderOf(*in)
	if !known || !slices.ContainsFunc(nodes, holdsSubquery) {
		return nodes
	}
	nodes = slices.Clone(nodes)
	for i, n := range nodes {
		nodes[i] = o.unnestValue(in, n)
	}
	*in = sortedAgain(*in, order)
	return nodes
}

// sortedAgain restores an order that a join may have lost.
func sortedAgain(n Node, order []Order) Node {
	if order == nil {
		return n
	}
	return &Sort{In: n, Order: slices.Clone(order)}
}

// orderOf returns the ORDER BY that the rows of n are in, if any. It is not known for a step whose order no sort could restore.
func orderOf(n Node) (order []Order, known bool) {
	switch n := n.(type) {
	case *Sort:
		return n.Order, true
	case *Filter, *Compute, *Limit, *LimitBy, *ArrayJoin, *Window, *LimitWithTies:
		return orderOf(*n.inputs()[0])
	case *Scan, *Numbers, *System, *Aggregate, *Join, *Union, *Repeat:
		return nil, true
	}
	return nil, false
}

// unnestValue returns n over the columns of joins that it adds to in.
func (o optimizer) unnestValue(in *Node, n *expr.Node) *expr.Node {
	if !holdsSubquery(n) {
		return n
	}
	n = n.WithArgs(func(arg *expr.Node) *expr.Node { return o.unnestValue(in, arg) })
	switch {
	case n.Subquery == nil:
	case n.Function != "exists":
		if j, value := o.scalarJoin(*in, n); j != nil {
			*in = j
			return o.env.Cast(value, n.Type)
		}
	default:
		if j := o.existenceJoin(*in, n); j != nil {
			*in, j.Left.Unmatched = j, true
			return j.Right.Pad(o.env, expr.Constant(n.Type, row.Int(1)), n.Type, row.Int(0))
		}
	}
	return n
}

// existenceJoin returns the semi join that does what an EXISTS does, or nil.
func (o optimizer) existenceJoin(in Node, exists *expr.Node) *Join {
	q, closed := exists.Subquery.(Template).Plan()
	if limit, ok := q.Root.(*Limit); ok && q.Root != closed && limit.Span.First == 0 && limit.Span.End > 0 {
		q.Root = limit.In
	}
	l, ok := o.lift(q.Root, closed)
	if !ok || l.total != nil {
		return nil
	}
	j := o.liftedJoin(in, l, exists.Args)
	j.Left.Once, j.Existence = true, true
	return j
}

func (o optimizer) liftedJoin(in Node, l lifted, args []*expr.Node) *Join {
	j := &Join{Left: Side{In: in}, Right: Side{In: o.unnest(l.root)}}
	for _, n := range l.conditions {
		j.On = append(j.On, n.WithParameters(args))
	}
	return j
}

// scalarJoin returns a left join, and the value of a scalar subquery over that; or nil.
func (o optimizer) scalarJoin(in Node, scalar *expr.Node) (*Join, *expr.Node) {
	q, closed := scalar.Subquery.(Template).Plan()
	l, ok := o.lift(q.Root, closed)
	if !ok || len(q.Outputs) > 1 || l.conditions == nil {
		return nil, nil
	}
	value := q.Outputs[0]
	if l.total == nil {
		if holdsParameter(value) || holdsSubquery(value) {
			return nil, nil
		}
		nullable := scalar.Type
		calls := []*expr.Node{o.env.Call("any", o.env.Cast(value, nullable)), o.env.Call("count")}
		g := &Aggregate{First: o.env.NewColumns(len(calls)), Aggregates: calls}
		value = o.env.Single(expr.Column(g.First, calls[0].Type), expr.Column(g.First+1, calls[1].Type))
		if l, ok = o.liftAggregate(g, l); !ok {
			return nil, nil
		}
	}
	j := o.liftedJoin(in, l, scalar.Args)
	j.Left.Unmatched = true
	// A row without a partner gets what the aggregates give for no rows.
	for i, call := range l.total.Aggregates {
		empty := call.Aggregation().New()
		empty.Grow(1)
		j.Right.Pad(o.env, expr.Column(l.total.First+i, call.Type), call.Type, empty.Result(0))
	}
	return j, value.WithParameters(scalar.Args)
}
