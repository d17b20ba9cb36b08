package expr

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Relation is a subquery in an expression.
type Relation interface {
	Types() []row.Type
	// Parameters are the values of the query around it that it names. It is correlated if there are any.
	Parameters() []*Node
	// Run yields the rows for some values of the parameters, each valid for the call, until
	// yield returns false. Only a correlated subquery may run again, and on any goroutine.
	Run(b *budget.Budget, parameters []row.Value, yield func(cells []row.Value) bool)
	// Matching returns a correlated subquery with only the rows that equal n, which is its last parameter.
	Matching(n *Node) Relation
}

// Parameter returns a node that stands for parameter i in a correlated subquery. It cannot be computed.
func Parameter(i int, t row.Type) *Node {
	return &Node{Type: t, kind: parameterNode, column: i, size: 1}
}

// IsParameter reports whether n is a [Parameter].
func (n *Node) IsParameter() bool { return n.kind == parameterNode }

// WithParameters returns n with values in place of its parameters.
func (n *Node) WithParameters(values []*Node) *Node {
	return n.Replace(func(part *Node) *Node {
		if part.IsParameter() {
			return values[part.column]
		}
		return nil
	})
}

func (b *Binder) relation(s *syntax.Select) Relation {
	if b.Subquery == nil {
		fault.BadArguments.Raise("A subquery cannot be used here")
	}
	r := b.Subquery(s)
	b.refuseHiddenColumns(r.Parameters())
	return r
}

// subqueryCall returns a call that computes something from the rows of r. Unless r is
// correlated it runs now, so that its value can steer a seek.
func (e *Env) subqueryCall(name string, r Relation, t row.Type, compute func(*budget.Budget, []row.Value) row.Value) *Node {
	c := &call{Env: e, name: name, args: r.Parameters()}
	if len(c.args) == 0 {
		v := compute(e.Budget, nil)
		e.Budget.Grow(len(v.Bytes()))
		return Constant(t, v)
	}
	n := c.node(t, callNode)
	n.Subquery = r
	n.build = func(m *Machine, args []Eval) Eval { return remembering(compute).compile(name, passAll)(m, args) }
	return n
}

// The results of a correlated subquery are forgotten once they take this much.
const (
	maxRememberedBytes = 8 << 20
	rememberedOverhead = 64
)

// remembering returns a kernel that runs a subquery once for each list of values of its parameters.
func remembering(compute func(*budget.Budget, []row.Value) row.Value) kernel {
	results, bytes := map[string]row.Value{}, 0
	return func(f *frame) row.Value {
		f.buffer = AppendCells(f.empty(), f.v)
		if v, ok := results[string(f.buffer)]; ok {
			return v
		}
		part := f.budget.Part()
		defer part.Release()
		v := compute(part, f.v)
		if bytes > maxRememberedBytes {
			results, bytes = map[string]row.Value{}, 0
		}
		results[string(f.buffer)] = v
		bytes += len(f.buffer) + len(v.Bytes()) + rememberedOverhead
		f.reserve(bytes)
		return v
	}
}

func refuseSecondRow() { fault.ScalarSubquery.Raise("A scalar subquery returned more than one row") }

func (b *Binder) scalar(s *syntax.Select) *Node {
	r := b.relation(s)
	types := r.Types()
	t := tupleOf(types)
	if len(types) == 1 {
		t = plain(types[0])
	}
	t.Nullable = t.Kind < row.Array || len(types) == 1 && types[0].Nullable
	return b.subqueryCall("subquery", r, t, func(budget *budget.Budget, parameters []row.Value) row.Value {
		var found row.Row
		r.Run(budget, parameters, func(cells []row.Value) bool {
			if found != nil {
				refuseSecondRow()
			}
			found = row.Of(cells...)
			return true
		})
		switch {
		case found == nil && t.Kind == row.Tuple:
			fault.ScalarSubquery.Raise("A scalar subquery of type %s returned no row", t)
		case found == nil:
			return t.Zero()
		case len(types) > 1:
			return row.List(found)
		}
		return found.At(0)
	})
}

func (e *Env) exists(r Relation) *Node {
	return e.subqueryCall("exists", r, uint8Type, func(b *budget.Budget, parameters []row.Value) row.Value {
		found := false
		r.Run(b, parameters, func([]row.Value) bool {
			found = true
			return false
		})
		return boolean(found)
	})
}

// correlatedMembership binds IN or NOT IN with a correlated subquery.
func (e *Env) correlatedMembership(name string, left *Node, r Relation) *Node {
	return e.membershipResult(name, left, e.exists(r.Matching(left)))
}

// Single returns the value of a scalar subquery that has that count of rows, and fails where it has several.
func (e *Env) Single(value, count *Node) *Node {
	c := &call{Env: e, name: "single", args: []*Node{value, count}}
	return c.guarded(value.Type, passAll, func(f *frame) row.Value {
		if f.v[1].Int() > 1 {
			refuseSecondRow()
		}
		return f.v[0]
	})
}

// All returns the AND of one or more conditions.
func (e *Env) All(conditions []*Node) *Node {
	if len(conditions) == 1 {
		return conditions[0]
	}
	return e.Call("and", slices.Clip(conditions)...)
}
