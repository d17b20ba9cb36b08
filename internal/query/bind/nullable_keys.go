package bind

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// rebindWithNullableKeys honours group_by_use_nulls. A key that becomes Nullable changes the type of all that is
// computed from it after grouping. So the clauses, which q has bound once, are bound anew over such keys.
func (q *selection) rebindWithNullableKeys(again *selection, in *input) *selection {
	nullable := func(n *expr.Node) *expr.Node {
		if n.Type.Kind >= row.Array || n.Type.Nullable || !slices.ContainsFunc(q.keys, n.Same) {
			return n
		}
		return q.env.Call("toNullable", n)
	}
	for e, n := range q.bound {
		switch {
		case n.IsAggregate(), n.IsConstant() && e.Alias == "":
			again.given[e] = n
		case e.Kind == syntax.Subquery, slices.ContainsFunc(q.keys, n.Same):
			again.given[e] = nullable(n)
		}
	}
	again.where = q.where
	again.bindColumns(in, q.text.Columns, bindReplacements(again.binder, q.text.Columns))
	for i, n := range again.outputs {
		if !n.IsConstant() {
			again.outputs[i] = nullable(n) // those of a star have no expression
		}
	}
	again.bindAfterWhere()
	return again
}
