package expr

import (
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A call of arrayJoin is volatile, so that it is never folded and a query turns it into a step of its plan.
func arrayJoinFunctions() []function {
	return []function{{"arrayJoin unnest", 1, 1, func(c *call) *Node {
		c.refuseInKey()
		n := c.node(ElementType(c.args[0]), volatileNode)
		n.build = func(*Machine, []Eval) Eval {
			fault.BadArguments.Raise("Function arrayJoin makes rows, so it can only stand in the clauses of a SELECT")
			return nil
		}
		return n
	}}}
}

// IsArrayJoin reports whether n is a call of arrayJoin.
func (n *Node) IsArrayJoin() bool { return n.Function == "arrayJoin" }

// ElementType returns the type of the column that joining an array gives.
func ElementType(array *Node) row.Type {
	if !isArray(array.Type) {
		fault.TypeMismatch.Raise("ARRAY JOIN and arrayJoin take arrays, not %s", array.Type)
	}
	t := array.Type.Elems[0]
	t.Nullable = t.Nullable || t.Kind == row.Nothing
	return t
}
