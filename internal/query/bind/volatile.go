package bind

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
)

// hoisting turns calls such as rand() into columns. One then has the same value
// wherever it stands in a SELECT, and any other expression may be moved or computed twice.
type hoisting struct {
	env   *expr.Env
	steps []*plan.Compute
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
	h.env.Count(len(h.steps))
	at := slices.IndexFunc(h.steps, func(step *plan.Compute) bool { return step.Values[0].Same(n) })
	if at < 0 {
		at = len(h.steps)
		h.steps = append(h.steps, &plan.Compute{First: h.env.NewColumns(1), Values: []*expr.Node{n}})
	}
	return expr.Column(h.steps[at].First, n.Type)
}

// over returns in with the columns added. Call it after the last replace.
func (h *hoisting) over(in plan.Node) plan.Node {
	for _, step := range h.steps {
		step.In, in = in, step
	}
	return in
}

// filtered returns the rows of in that meet the conditions.
func (c *Context) filtered(in plan.Node, where []*expr.Node) plan.Node {
	refuseAggregates("A condition on the rows of a table", where)
	hoisted := newHoisting(c.Env)
	rewriteAll(where, hoisted.replace)
	return plan.Filtered(hoisted.over(in), where)
}
