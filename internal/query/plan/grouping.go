package plan

import (
	"fmt"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// GroupingSets gives each row once for each set. With the ids from First on it adds
// the keys, with their defaults where the set lacks them, and then the set's number.
type GroupingSets struct {
	In    Node
	First int
	Keys  []*expr.Node
	// Sets says for each set which of the keys it has.
	Sets [][]bool
}

// SetNumberType is the type of the last column that [GroupingSets] adds.
var SetNumberType = row.Type{Kind: row.UInt16}

// Fallback passes on the rows of In, or if there are none gives its own.
type Fallback struct {
	In      Node
	Columns []batch.Column
	Rows    [][]row.Value
}

// Totals passes on groups, and merges their states. It reads them all, however few are wanted.
type Totals struct {
	In Node
	// Counted are the conditions for a group to be merged.
	Counted []*expr.Node
	// States has a column with the [expr.Node.State] of each of the Aggregates.
	Aggregates, States []*expr.Node
	// Columns describe the row of totals, which is Keys and then the Aggregates.
	Columns []batch.Column
	Keys    []row.Value
	// Row is nil until the step has run.
	Row []row.Value
}

// TotalsRow yields the one row that a step of another tree has merged.
type TotalsRow struct{ Of *Totals }

func (n *GroupingSets) inputs() []*Node { return []*Node{&n.In} }
func (n *Fallback) inputs() []*Node     { return []*Node{&n.In} }
func (n *Totals) inputs() []*Node       { return []*Node{&n.In} }
func (*TotalsRow) inputs() []*Node      { return nil }

func (n *GroupingSets) describe() []string {
	return []string{fmt.Sprintf("GroupingSets (%d)", len(n.Sets))}
}
func (*Fallback) describe() []string  { return []string{"Fallback for no rows"} }
func (*Totals) describe() []string    { return []string{"Totals"} }
func (*TotalsRow) describe() []string { return []string{"Read totals"} }
