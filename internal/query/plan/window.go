package plan

import (
	"math"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Window adds a column for each of its calls. The rows of In come sorted by Partition and then by Order.
type Window struct {
	In        Node
	Partition []*expr.Node
	Order     []Order
	Calls     []*WindowCall
}

// WindowCall is a function of the rows of a partition.
type WindowCall struct {
	ID       int
	Type     row.Type
	Function WindowFunction
	Args     []*expr.Node
	// Aggregate, for [OverFrame], reads argument i as the column with the id i.
	Aggregate *expr.Node
	Frame     Frame
}

// WindowFunction is what a call computes.
type WindowFunction uint8

// The functions, and their arguments.
const (
	OverFrame WindowFunction = iota
	RowNumber
	Rank
	DenseRank
	PercentRank
	CumulativeShare
	Tile       // a constant number of tiles
	Lag        // a value, how many rows back, and what stands for one outside the frame
	Lead       // the same, ahead
	Nth        // a value, its row's number in the frame, and what stands for one outside
	NthFromEnd // the same, counted from the end
)

// Frame is the rows from Start to End after the current one, and before it if negative. With
// Range, those are distances between the values that order the rows, and 0 takes in all peers.
type Frame struct {
	Range      bool
	Start, End int64
}

// Unbounded is as far as the partition goes.
const Unbounded = math.MaxInt64

// HasOffset reports whether an edge is neither unbounded nor at the current row.
func (f Frame) HasOffset() bool {
	return f.Start != 0 && f.Start != -Unbounded || f.End != 0 && f.End != Unbounded
}

func (n *Window) inputs() []*Node  { return []*Node{&n.In} }
func (*Window) describe() []string { return []string{"Window"} }

// divide lets only those conditions through that keep or drop whole partitions.
func (n *Window) divide(where []*expr.Node) (below, above []*expr.Node) {
	return divide(where, func(condition *expr.Node) bool {
		_, ok := condition.Over(n.Partition)
		return ok
	})
}
