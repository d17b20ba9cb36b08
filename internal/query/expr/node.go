// Package expr types SQL expressions as ClickHouse does and compiles them.
//
// A [Binder] turns syntax into an immutable tree of [Node], which a planner can
// inspect and rewrite. A [Machine] turns a tree into a [Program] over batches, for
// one goroutine. Each function is defined by a kernel for one row. The common ones
// also have a kernel for whole vectors, which gives the same or declines. Everything
// here fails by [fault.Code.Raise].
package expr

import (
	"bytes"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Node is a typed expression: a constant, a column, or a call.
type Node struct {
	Type row.Type
	// Function is a call's canonical name.
	Function string
	Args     []*Node
	// Value is a constant's.
	Value row.Value
	// Set is what "in" and "notIn" look in.
	Set *Set
	// Subquery is the correlated one of "subquery" or "exists", whose arguments are its parameters.
	Subquery Relation

	kind        nodeKind
	column      int
	size        int // of the tree, with shared nodes counted at each use
	build       func(m *Machine, args []Eval) Eval
	program     func(m *Machine, n *Node) Program
	aggregation *Aggregation
	// body is that of the call's lambda. Its columns are not the statement's: see [lambda].
	body *Node
	// monotonic says that the result never falls as the first argument rises.
	monotonic bool
	interval  *unit
	// grain, unless it is 0, says that first arguments with one quotient by it give one result.
	grain int64
}

type nodeKind uint8

const (
	callNode nodeKind = iota
	volatileNode
	aggregateNode
	constantNode
	columnNode
	parameterNode
)

// Constant returns a node that is always v.
func Constant(t row.Type, v row.Value) *Node {
	return &Node{Type: t, Value: v, kind: constantNode, size: 1}
}

// Column returns a node that reads the column with id i. To an [Eval], that is cell i of its row.
func Column(i int, t row.Type) *Node { return &Node{Type: t, kind: columnNode, column: i, size: 1} }

// IsConstant reports whether n has a Value.
func (n *Node) IsConstant() bool { return n.kind == constantNode }

// IsAggregate reports whether n is a call of an aggregate function.
func (n *Node) IsAggregate() bool { return n.kind == aggregateNode }

// IsVolatile reports whether n is a call that gives a new value for each row, as rand() does.
func (n *Node) IsVolatile() bool { return n.kind == volatileNode }

// IsColumn reports whether n reads a column, the one that [Node.Index] names.
func (n *Node) IsColumn() bool { return n.kind == columnNode }

// Index is the id of the column that n reads.
func (n *Node) Index() int { return n.column }

// Size is how many nodes evaluating n takes.
func (n *Node) Size() int { return n.size }

// IsMonotonic reports whether n reads one column and never falls as that rises.
func (n *Node) IsMonotonic() bool {
	return n.IsColumn() || n.monotonic && n.Args[0].IsMonotonic() && allConstant(n.Args[1:])
}

func allConstant(nodes []*Node) bool {
	return !slices.ContainsFunc(nodes, func(n *Node) bool { return !n.IsConstant() })
}

// Contains reports whether test holds for n or a node below it.
func (n *Node) Contains(test func(*Node) bool) bool {
	return test(n) || slices.ContainsFunc(n.Args, func(arg *Node) bool { return arg.Contains(test) })
}

// Same reports whether two nodes compute the same.
func (n *Node) Same(o *Node) bool {
	return n == o || n.size == o.size && n.kind == o.kind && n.Function == o.Function && n.column == o.column &&
		n.interval == o.interval && n.Type.Equal(o.Type) && n.Set.same(o.Set) && n.Subquery == o.Subquery &&
		slices.EqualFunc(n.Args, o.Args, (*Node).Same) &&
		(n.body == o.body || n.body != nil && o.body != nil && n.body.Same(o.body)) &&
		(!n.IsConstant() || bytes.Equal(row.Of(n.Value), row.Of(o.Value)))
}

// Replace returns n with other nodes, of the same types, wherever swap returns one.
func (n *Node) Replace(swap func(*Node) *Node) *Node {
	if other := swap(n); other != nil {
		return other
	}
	return n.WithArgs(func(arg *Node) *Node { return arg.Replace(swap) })
}

// WithArgs returns n with what change makes of each argument, which must keep its type.
func (n *Node) WithArgs(change func(*Node) *Node) *Node {
	if len(n.Args) == 0 {
		return n
	}
	changed := *n
	changed.Args, changed.size = make([]*Node, len(n.Args)), 1
	for i, arg := range n.Args {
		changed.Args[i] = change(arg)
		changed.size += changed.Args[i].size
	}
	return &changed
}

// Reads reports whether n reads any of the count columns with the ids from first on.
func (n *Node) Reads(first, count int) bool {
	return n.Contains(func(part *Node) bool { return part.IsColumn() && part.column >= first && part.column < first+count })
}

// Substitute returns n with values in place of the columns with the ids from first on.
func (n *Node) Substitute(first int, values []*Node) *Node {
	return n.Replace(func(part *Node) *Node {
		if part.IsColumn() && part.Reads(first, len(values)) {
			return values[part.column-first]
		}
		return nil
	})
}

// Over returns n as a function of a row that holds the values of known, if it is one.
func (n *Node) Over(known []*Node) (_ *Node, ok bool) {
	ok = true
	over := n.Replace(func(part *Node) *Node {
		if i := slices.IndexFunc(known, part.Same); i >= 0 {
			return Column(i, part.Type)
		}
		ok = ok && !part.IsColumn() && !part.IsVolatile()
		return nil
	})
	return over, ok
}

// Conjuncts returns the conditions that must all hold for n to.
func (n *Node) Conjuncts() (all []*Node) {
	if n.Function != "and" {
		return []*Node{n}
	}
	for _, arg := range n.Args {
		all = append(all, arg.Conjuncts()...)
	}
	return all
}

// Reads returns the columns that the nodes read, by rising id.
func Reads(nodes ...*Node) (columns []*Node) {
	for _, n := range nodes {
		n.Contains(func(part *Node) bool {
			if part.IsColumn() {
				columns = append(columns, part)
			}
			return false
		})
	}
	slices.SortFunc(columns, func(a, b *Node) int { return a.column - b.column })
	return slices.CompactFunc(columns, func(a, b *Node) bool { return a.column == b.column })
}

// Columns returns the ids of what [Reads] does.
func Columns(nodes ...*Node) (ids []int) {
	for _, column := range Reads(nodes...) {
		ids = append(ids, column.column)
	}
	return ids
}

// Types returns the type of each node.
func Types(nodes []*Node) []row.Type {
	types := make([]row.Type, len(nodes))
	for i, n := range nodes {
		types[i] = n.Type
	}
	return types
}
