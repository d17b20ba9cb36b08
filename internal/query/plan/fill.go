package plan

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Fill adds the rows that are missing from sorted ones. It passes on only its Columns.
// The nodes of its parts read those as a row, not by id.
type Fill struct {
	In      Node
	Columns []batch.Column
	// Prefix is how many of the first columns form groups, which are filled apart.
	Prefix int
	Series []Series
	// Interpolated computes a column of an added row from the row before. It is nil where the default stands.
	Interpolated []*expr.Node
}

// Series is the values that a column must go through.
type Series struct {
	Column int
	// From and To are NULL where the rows themselves are the bounds. To is left out.
	From, To row.Value
	// Step is what is added to the number that stands for a value, unless Next computes the next from the one cell of a row.
	Step                   row.Value
	Next                   *expr.Node
	Descending, NullsFirst bool
}

// LimitWithTies passes on the rows that Span names, and those that follow with the same keys as the last.
type LimitWithTies struct {
	In    Node
	Span  Span
	Order []Order
}

func (n *Fill) inputs() []*Node          { return []*Node{&n.In} }
func (n *LimitWithTies) inputs() []*Node { return []*Node{&n.In} }

func (*Fill) describe() []string          { return []string{"Fill"} }
func (*LimitWithTies) describe() []string { return []string{"Limit (with ties)"} }

// Values returns what the items order by.
func Values(order []Order) []*expr.Node {
	values := make([]*expr.Node, len(order))
	for i, o := range order {
		values[i] = o.Value
	}
	return values
}
