package bind

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// subquery is a query in an expression. The names that it takes from the query around it are its parameters.
type subquery struct {
	syntax  *syntax.Select
	context Context
	// env is a copy of the context's, for runs on other goroutines.
	env   expr.Env
	types []row.Type

	names      []string
	parameters []*expr.Node
	// matches says that only the rows that equal the last parameter count.
	matches bool

	// first is the plan that was bound to learn all that, until it is used.
	first  *plan.Query
	closed plan.Node
}

// enclosure is how a subquery reaches the query around it.
type enclosure struct {
	// find returns nil for a name that is not there either.
	find func(path []string, name string) *expr.Node
	// uses counts the names that were found.
	uses int
	// top is the subquery's own SELECT, and closed its FROM, if that used none.
	top    *syntax.Select
	closed plan.Node
}

func (e *enclosure) column(path []string, name string) *expr.Node {
	if e == nil {
		return nil
	}
	n := e.find(path, name)
	if n != nil {
		e.uses++
	}
	return n
}

func fullName(path []string, name string) string {
	return strings.Join(append(slices.Clip(path), name), "\x00")
}

func (c *Context) subquery(s *syntax.Select, around *input) *subquery {
	q := &subquery{syntax: s, context: *c}
	q.first, q.closed = q.bind(c.Env, nil, func(path []string, name string) *expr.Node {
		n := around.column(path, name)
		if n == nil {
			return c.enclosure.column(path, name)
		}
		return n
	})
	q.types, q.env = q.first.Types(), *c.Env
	return q
}

// bind makes a plan with values in place of the parameters, unless they are nil. It asks
// outside, unless that is nil, about the names that are not parameters yet.
func (q *subquery) bind(env *expr.Env, values []row.Value, outside func([]string, string) *expr.Node) (*plan.Query, plan.Node) {
	parameter := func(i int) *expr.Node {
		if values == nil {
			return expr.Parameter(i, q.parameters[i].Type)
		}
		return expr.Constant(q.parameters[i].Type, values[i])
	}
	c := q.context
	c.Env = env
	c.enclosure = &enclosure{top: q.syntax, find: func(path []string, name string) *expr.Node {
		if at := slices.Index(q.names, fullName(path, name)); at >= 0 {
			return parameter(at)
		} else if outside == nil {
			return nil
		}
		n := outside(path, name)
		if n == nil {
			return nil
		}
		q.names, q.parameters = append(q.names, fullName(path, name)), append(q.parameters, n)
		return parameter(len(q.names) - 1)
	}}
	bound := c.Bind(q.syntax)
	if q.matches {
		member := bound.Outputs[0]
		if len(bound.Outputs) > 1 {
			member = env.Call("tuple", bound.Outputs...)
		}
		bound.Root = plan.Filtered(bound.Root, []*expr.Node{env.Call("equals", member, parameter(len(q.parameters)-1))})
	}
	return bound, c.enclosure.closed
}

func (q *subquery) Types() []row.Type        { return q.types }
func (q *subquery) Parameters() []*expr.Node { return q.parameters }

func (q *subquery) Matching(n *expr.Node) expr.Relation {
	matching := *q
	matching.parameters, matching.matches = append(slices.Clip(q.parameters), n), true
	matching.first, matching.closed = matching.bind(q.context.Env, nil, nil)
	return &matching
}

// Plan makes a subquery a [plan.Template].
func (q *subquery) Plan() (*plan.Query, plan.Node) {
	if first := q.first; first != nil {
		q.first = nil
		return first, q.closed
	}
	return q.bind(q.context.Env, nil, nil)
}

func (q *subquery) Run(b *budget.Budget, values []row.Value, yield func(cells []row.Value) bool) {
	if len(q.parameters) == 0 {
		q.context.Run(q.first, yield)
		return
	}
	env := q.env
	env.Budget = b
	bound, _ := q.bind(&env, values, nil)
	for i, n := range bound.Outputs {
		bound.Outputs[i] = env.Cast(n, q.types[i])
	}
	q.context.Run(bound, yield)
}
