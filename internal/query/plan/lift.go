package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
)

// lifted is a plan with parameters, as a plan without them and conditions on its rows.
type lifted struct {
	root       Node
	conditions []*expr.Node
	// total is the aggregation without keys at the top, if there is one. It has a row even where root has none.
	total *Aggregate
}

func holdsParameter(n *expr.Node) bool { return n.Contains((*expr.Node).IsParameter) }

func anyHoldsParameter(nodes []*expr.Node) bool { return slices.ContainsFunc(nodes, holdsParameter) }

// lift moves the conditions that hold parameters to the top of n, if it can.
func (o optimizer) lift(n, closed Node) (lifted, bool) {
	if n == closed {
		return lifted{root: n}, true
	}
	inputs := n.inputs()
	if len(inputs) != 1 {
		return lifted{}, false
	}
	l, ok := o.lift(*inputs[0], closed)
	if !ok || l.total != nil {
		return l, false
	}
	switch n := n.(type) {
	case *Filter:
		open, plain := extract(n.Where, holdsParameter)
		return lifted{root: Filtered(l.root, plain), conditions: append(l.conditions, open...)}, true
	case *Sort:
		n.In, l.root = l.root, n
		return l, !slices.ContainsFunc(n.Order, func(order Order) bool { return holdsParameter(order.Value) })
	case *Aggregate:
		return o.liftAggregate(n, l)
	case *Limit:
		return o.liftLimit(&LimitBy{Span: n.Span}, l)
	case *LimitBy:
		return o.liftLimit(n, l)
	}
	return l, false
}

// partition returns, if all the conditions are such equalities, their sides that hold only
// columns and those that hold only parameters. Rows with the same values of the former belong together.
func (o optimizer) partition(conditions []*expr.Node) (inner, outer []*expr.Node, ok bool) {
	for _, n := range conditions {
		if n.Function != "equals" {
			return nil, nil, false
		}
		x, y := n.Args[0], n.Args[1]
		if holdsParameter(x) {
			x, y = y, x
		}
		if _, _, exact := o.env.HashKeys(x, y); !exact || holdsParameter(x) || y.Contains((*expr.Node).IsColumn) {
			return nil, nil, false
		}
		inner, outer = append(inner, x), append(outer, y)
	}
	return inner, outer, true
}

// liftAggregate groups by the inner sides of the conditions too.
func (o optimizer) liftAggregate(g *Aggregate, l lifted) (lifted, bool) {
	inner, outer, ok := o.partition(l.conditions)
	if !ok || anyHoldsParameter(g.Keys) || anyHoldsParameter(g.Aggregates) {
		return l, false
	}
	wider := &Aggregate{In: l.root, Keys: slices.Concat(inner, g.Keys), Aggregates: g.Aggregates}
	wider.First = o.env.NewColumns(len(wider.Keys) + len(wider.Aggregates))
	var results []*expr.Node
	for i, n := range slices.Concat(wider.Keys, wider.Aggregates) {
		results = append(results, expr.Column(wider.First+i, n.Type))
	}
	l = lifted{root: &Compute{In: wider, First: g.First, Values: results[len(inner):]}}
	for i, parameter := range outer {
		l.conditions = append(l.conditions, o.env.Call("equals", results[i], parameter))
	}
	if len(g.Keys) == 0 {
		l.total = g
	}
	return l, true
}

// liftLimit counts rows by the inner sides of the conditions too.
func (o optimizer) liftLimit(n *LimitBy, l lifted) (lifted, bool) {
	inner, _, ok := o.partition(l.conditions)
	if !ok || inner == nil || anyHoldsParameter(n.Keys) {
		return l, false
	}
	l.root = &LimitBy{In: l.root, Keys: slices.Concat(inner, n.Keys), Span: n.Span}
	return l, true
}
