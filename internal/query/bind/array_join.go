package bind

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

// arrayJoin returns in, with a row for each element. An alias names the element and leaves
// the array as it was; a column without one stands for its element from here on.
func (c *Context) arrayJoin(in *input, j syntax.ArrayJoin, s *syntax.Select) *input {
	b := c.binder(in)
	b.Outer = slices.Concat(c.with, s.Columns)
	step := &plan.ArrayJoin{First: c.Env.NewColumns(len(j.Arrays)), Left: j.Left}
	aliases, columns := map[string]*expr.Node{}, map[string]*expr.Node{}
	for i, e := range j.Arrays {
		array := b.BindBare(e)
		step.Arrays = append(step.Arrays, array)
		if element := expr.Column(step.First+i, expr.ElementType(array)); e.Alias != "" {
			aliases[e.Alias] = element
		} else if e.Kind == syntax.Name {
			columns[e.Name] = element
		}
	}
	refuseAggregates("ARRAY JOIN", step.Arrays)
	// The column is told by its value too, since another table may have one of that name.
	joined := func(name string, n *expr.Node) *expr.Node {
		if element := columns[name]; element != nil && n.Same(step.Arrays[element.Index()-step.First]) {
			return element
		}
		return n
	}
	hoisted := newHoisting(c.Env)
	rewriteAll(step.Arrays, hoisted.replace)
	step.In = hoisted.over(in.root)

	out := in.mapped(joined)
	out.root = step
	plain := out.find
	out.find = func(name string) *expr.Node {
		if element := aliases[name]; element != nil {
			return element
		}
		return plain(name)
	}
	return out
}
