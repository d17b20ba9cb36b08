package bind

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
)

// hoisting turns calls such as rand() and arrayJoin into columns. One then has the same value
// wherever it stands in a SELECT, and any other expression may be moved or computed twice.
type hoisting struct {
	env            *expr.Env
	calls, columns []*expr.Node
	// placed is how many of the calls have their step.
	placed int
}

func newHoisting(env *expr.Env) *hoisting { return &hoisting{env: env} }

func (h *hoisting) replace(n *expr.Node) *expr.Node {
	if !n.Contains((*expr.Node).IsVolatile) {
		return n
	}
	n = n.WithArgs(h.replace)
	if !n.IsVolatile() {
		return n
	}
	h.env.Count(len(h.calls))
	at := slices.IndexFunc(h.calls, n.Same)
	if at < 0 {
		at = len(h.calls)
		h.calls, h.columns = append(h.calls, n), append(h.columns, expr.Column(h.env.NewColumns(1), n.Type))
	}
	return h.columns[at]
}

// over returns in with the columns that replace has made since the last call.
func (h *hoisting) over(in plan.Node) plan.Node {
	first := h.placed
	h.placed = len(h.calls)
	return h.steps(in, first, h.placed)
}

// steps returns in with the columns of the calls from number first up to end.
func (h *hoisting) steps(in plan.Node, first, end int) plan.Node {
	for i := first; i < end; i++ {
		if call, id := h.calls[i], h.columns[i].Index(); call.IsArrayJoin() {
			in = &plan.ArrayJoin{In: in, First: id, Arrays: call.Args}
		} else {
			in = &plan.Compute{In: in, First: id, Values: []*expr.Node{call}}
		}
	}
	return in
}

// filtered returns the rows of in that meet the conditions.
func (c *Context) filtered(in plan.Node, where []*expr.Node) plan.Node {
	refuseAggregates("A condition on the rows of a table", where)
	hoisted := newHoisting(c.Env)
	rewriteAll(where, hoisted.replace)
	if slices.ContainsFunc(hoisted.calls, (*expr.Node).IsArrayJoin) {
		fault.BadArguments.Raise("A condition on the rows of a table cannot hold arrayJoin, which would repeat them: use has")
	}
	return plan.Filtered(hoisted.over(in), where)
}
