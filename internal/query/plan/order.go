package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// dropSorts removes the sorts whose input can come in order, and tells the others of a limit above them.
func dropSorts(n Node) Node {
	for _, in := range n.inputs() {
		*in = dropSorts(*in)
	}
	switch n := n.(type) {
	case *Sort:
		if arrange(n.In, n.Order) {
			return n.In
		}
	case *Limit:
		if sort, ok := n.In.(*Sort); ok && n.Span.End != AllRows.End {
			sort.Keep = n.Span.End
		}
	}
	return n
}

// arrange makes n yield its rows in an order, if it can without sorting.
func arrange(n Node, order []Order) bool {
	switch n := n.(type) {
	case *Filter:
		return arrange(n.In, order)
	case *Compute:
		return arrange(n.In, order)
	case *LimitBy:
		return n.Distinct && arrange(n.In, order)
	case *Numbers:
		return order[0].Value.Same(n.column()) && !order[0].Descending
	case *Scan:
		follows, reverse := n.followsKey(order)
		if !follows || n.Options.Ordered && n.Options.Reverse != reverse {
			return false // an inner query may rely on the other direction
		}
		n.Options.Ordered, n.Options.Reverse = true, reverse
		return true
	}
	return false
}

// followsKey reports whether reading in key order, perhaps in reverse, gives the order asked for.
func (s *Scan) followsKey(order []Order) (follows, reverse bool) {
	key := s.key()
	fixed, rest := key[:s.seek.fixed], key[s.seek.fixed:]
	keysAreUnique := s.Options.Mode == rmt.Final || len(s.Table.Schema().PartitionBy) == 0
	for _, o := range order {
		if o.Value.IsConstant() || slices.ContainsFunc(fixed, o.Value.Same) || len(rest) == 0 && keysAreUnique {
			continue
		}
		// NULL and NaN are stored last, where ORDER BY has them at one end in both directions.
		if len(rest) == 0 || !o.Value.Same(rest[0]) || follows && o.Descending != reverse ||
			!expr.SortsAsStored(o.Value.Type) || o.NullsFirst != o.Descending && mayBeUnordered(o.Value.Type) {
			return false, false
		}
		follows, reverse, rest = true, o.Descending, rest[1:]
	}
	return true, reverse
}

func mayBeUnordered(t row.Type) bool {
	return t.Nullable || t.Kind.IsFloat() || slices.ContainsFunc(t.Elems, mayBeUnordered)
}
