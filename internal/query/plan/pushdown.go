package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// optimizer is what the rewrites share.
type optimizer struct {
	env       *expr.Env
	estimates map[Node]*estimate
	// guesses says that tables are not worth sampling.
	guesses bool
}

// Optimize rewrites the tree. Call it once, before the query is run or explained.
func (q *Query) Optimize() {
	o := optimizer{env: q.Env, estimates: map[Node]*estimate{}}
	q.Root = o.unnest(q.Root)
	q.Outputs = o.unnestAll(&q.Root, q.Outputs)
	q.Root = dropSorts(o.push(q.Root, nil))
}

// push returns n under the conditions, each tested as early as it can be. Those of an
// inner query stay ahead of those of an outer one, which so never see what a row policy hides.
func (o optimizer) push(n Node, where []*expr.Node) Node {
	o.env.Budget.Check()
	var below []*expr.Node
	switch n := n.(type) {
	case *Filter:
		if _, isTable := n.In.(*Scan); isTable || !n.Policy {
			return o.push(n.In, slices.Concat(n.Where, where))
		}
		// Beneath a join the conditions could part ways, and the user's be tested first.
		return Filtered(o.push(n.In, n.Where), where)
	case *Join:
		return o.pushJoin(n, where)
	case *Scan:
		where = o.narrowScan(n, where)
	case *Numbers:
		n.narrow(where)
	case *System:
		o.narrowSystem(n, where)
	case *Sort, *Union, *Repeat:
		below, where = where, nil
	case *LimitBy:
		if n.Distinct {
			below, where = where, nil
		}
	case *Compute:
		below, where = n.divide(where)
	case *ArrayJoin:
		below, where = n.divide(where)
	case *Window:
		below, where = n.divide(where)
	case *Aggregate:
		below, where = n.divide(where)
	}
	for _, in := range n.inputs() {
		*in = o.push(*in, below)
	}
	return Filtered(n, where)
}

// divide returns the conditions that can be tested without the new columns, as conditions on the input, and the others.
func (n *Compute) divide(where []*expr.Node) (below, above []*expr.Node) {
	// A value that is costly, or differs each time, must not be computed twice.
	below, above = divide(where, func(condition *expr.Node) bool {
		beneath := condition.Substitute(n.First, n.Values)
		return !beneath.Contains((*expr.Node).IsVolatile) && beneath.Size() <= maxMovedSize
	})
	for i, condition := range below {
		below[i] = condition.Substitute(n.First, n.Values)
	}
	return below, above
}

const maxMovedSize = 10_000

// divide returns the leading conditions that need only keys, as conditions on the input, and the others.
func (n *Aggregate) divide(where []*expr.Node) (below, above []*expr.Node) {
	for len(n.Keys) > 0 && len(where) > 0 && !where[0].Reads(n.First+len(n.Keys), len(n.Aggregates)) {
		below, where = append(below, where[0].Substitute(n.First, n.Keys)), where[1:]
	}
	return below, where
}

func (n *Numbers) column() *expr.Node { return expr.Column(n.ID, row.Type{Kind: row.UInt64}) }

// narrow heeds an upper bound, so that system.numbers can end.
func (n *Numbers) narrow(where []*expr.Node) {
	if _, high := bounds([]*expr.Node{n.column()}, where); high.values != nil && high.values[0].IsInt64() {
		n.Span.End = max(n.Span.First, min(n.Span.End, uint64(max(high.values[0].Int(), 0))+1))
	}
}

// narrowSystem spares a listing the tables that the conditions rule out by name.
func (o optimizer) narrowSystem(n *System, where []*expr.Node) {
	var keeps func([]row.Value) bool
	if columns := n.Table.Columns; n.Table.ByTable {
		keeps = o.sifter(where, []*expr.Node{expr.Column(n.First, columns[0].Type), expr.Column(n.First+1, columns[1].Type)})
	}
	n.Listing.Keeps = func(name rmt.Name) bool {
		return keeps == nil || keeps([]row.Value{row.Text(name.Database), row.Text(name.Table)})
	}
}

// Rows yields the rows. Only the columns that reads accepts must be right.
func (n *System) Rows(reads func(id int) bool, yield func(cells []row.Value) bool) {
	more, listing := true, n.Listing
	listing.Reads = func(name string) bool {
		return more && reads(n.First+slices.IndexFunc(n.Table.Columns, func(c catalog.Column) bool { return c.Name == name }))
	}
	listing.Yield = func(cells ...row.Value) { more = more && yield(cells) }
	n.Table.Rows(&listing)
}
