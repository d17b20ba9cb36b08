// Package plan is a query as a tree of steps, and the rewrites that make that tree cheap to run.
//
// A step passes on the columns of its input, and may add some. Each column has an
// id that is unique in the statement, so a condition or a step can move through the
// tree unchanged. Everything here fails by [fault.Code.Raise].
package plan

import (
	"math"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Query is a tree, and what is computed from each of its rows. It can run once.
type Query struct {
	Env     *expr.Env
	Root    Node
	Names   []string
	Outputs []*expr.Node
	// Totals, unless it is nil, gives the row of WITH TOTALS once this query has run.
	Totals *Query
}

// Types returns the types of the result's columns.
func (q *Query) Types() []row.Type { return expr.Types(q.Outputs) }

// Columns describes the result.
func (q *Query) Columns() []catalog.Column {
	columns := make([]catalog.Column, len(q.Outputs))
	for i, n := range q.Outputs {
		columns[i] = catalog.Column{Name: q.Names[i], Type: n.Type}
	}
	return columns
}

// Node is a step: one of the types of this package.
type Node interface {
	// inputs returns where the step keeps those that it reads, so that a rewrite can replace them.
	inputs() []*Node
	// defines returns the columns that it adds.
	defines() idRange
	// describe returns its lines of EXPLAIN: a title, and then details.
	describe() []string
}

// Numbers yields the column with that ID, counting through Span.
type Numbers struct {
	ID   int
	Span Span
}

// System yields the rows of a system table, whose columns have the ids from First on.
type System struct {
	First int
	Name  string
	Table *catalog.Virtual
	// Listing lacks what depends on the plan.
	Listing catalog.Listing
}

// Filter passes on the rows that meet all the conditions. It tests them in order.
type Filter struct {
	In    Node
	Where []*expr.Node
	// Policy says that it hides rows, which no other condition may then be tested on.
	Policy bool
}

// Compute adds columns with the ids from First on. Each is computed once for a row.
type Compute struct {
	In     Node
	First  int
	Values []*expr.Node
}

// Aggregate yields only a row for each group: its keys and then its aggregates, with the ids from First on.
type Aggregate struct {
	In               Node
	First            int
	Keys, Aggregates []*expr.Node
}

// Sort orders rows, and leaves equal ones as they came.
type Sort struct {
	In    Node
	Order []Order
	// Keep, unless it is 0, says that only so many of the first are wanted.
	Keep uint64
}

// Order is one item of ORDER BY.
type Order struct {
	Value                  *expr.Node
	Descending, NullsFirst bool
}

// Limit passes on the rows that Span names.
type Limit struct {
	In   Node
	Span Span
}

// LimitBy passes on the rows that Span names among those with the same keys, in order.
type LimitBy struct {
	In   Node
	Keys []*expr.Node
	Span Span
	// Distinct says that it is a DISTINCT: it keeps the first, and the query shows only the keys.
	Distinct bool
}

// Span is the rows from number First up to End.
type Span struct{ First, End uint64 }

// AllRows is the span without limits.
var AllRows = Span{0, math.MaxUint64}

// Filtered returns in, under a filter if there are conditions.
func Filtered(in Node, where []*expr.Node) Node {
	if len(where) == 0 {
		return in
	}
	return &Filter{In: in, Where: where}
}

func (*Numbers) inputs() []*Node     { return nil }
func (*System) inputs() []*Node      { return nil }
func (*Scan) inputs() []*Node        { return nil }
func (n *Filter) inputs() []*Node    { return []*Node{&n.In} }
func (n *Compute) inputs() []*Node   { return []*Node{&n.In} }
func (n *Aggregate) inputs() []*Node { return []*Node{&n.In} }
func (n *Sort) inputs() []*Node      { return []*Node{&n.In} }
func (n *Limit) inputs() []*Node     { return []*Node{&n.In} }
func (n *LimitBy) inputs() []*Node   { return []*Node{&n.In} }
