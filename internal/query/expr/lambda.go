package expr

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// lambda is x -> f(x), bound. Each part of f that needs no parameter is captured: it becomes
// a further argument of the call, where a planner sees and rewrites it like any other. The
// body is then a function of a row of its own, of one element of each array and the captures.
type lambda struct {
	body     *Node
	captures []*Node
}

// scope is the parameters of a lambda whose body is being bound.
type scope struct {
	lambda *syntax.Expr
	values map[string]*Node
}

// parameter returns the node for a name that is a lambda's parameter, or nil.
func (b *Binder) parameter(e *syntax.Expr) *Node {
	for _, s := range slices.Backward(b.lambdas) {
		if n := s.values[e.Name]; n != nil && len(e.Path) == 0 {
			return n
		}
	}
	return nil
}

// scopesAround returns the scopes of the lambdas that e stands in. An alias sees no others.
func scopesAround(scopes []scope, e *syntax.Expr) []scope {
	return slices.DeleteFunc(slices.Clone(scopes), func(s scope) bool {
		outside := true
		s.lambda.Walk(func(part *syntax.Expr) { outside = outside && part != e })
		return outside
	})
}

func refuseParameter() {
	fault.NotImplemented.Raise("The parameter of a lambda cannot be used outside it, nor under an aggregate, a window function, arrayJoin or a subquery")
}

// refuseHiddenColumns takes what a subquery reads from around it. It cannot see
// a lambda's parameter, and must not get a column of that name instead.
func (b *Binder) refuseHiddenColumns(read []*Node) {
	for _, s := range b.lambdas {
		for name := range s.values {
			if column := b.Column(nil, name); column != nil && slices.ContainsFunc(read, column.Same) {
				refuseParameter()
			}
		}
	}
}

// higherOrder binds a call whose first argument is a lambda.
func (b *Binder) higherOrder(e *syntax.Expr) *Node {
	f, name := findFunction(e.Name)
	if f == nil {
		findAggregate(name)
	}
	if !slices.ContainsFunc(higherOrderFunctions(), func(other function) bool { return f != nil && other.names == f.names }) {
		fault.ArgumentType.Raise("Function %s does not take a lambda", name)
	}
	c := &call{Env: b.Env, name: name, args: b.bindAll(e.Args[1:])}
	c.wantCount(1, many)
	c.want(isArray)
	first := b.NewColumns(len(c.args))
	elements := make([]*Node, len(c.args))
	for i := range elements {
		elements[i] = &Node{Type: c.elem(i), kind: parameterNode, column: first + i, size: 1}
	}
	b.lambdas = append(b.lambdas, c.newScope(e.Args[0], elements))
	body := b.Bind(e.Args[0].Args[1])
	b.lambdas = b.lambdas[:len(b.lambdas)-1]
	RefuseIntervals([]*Node{body})
	c.lambda = closeOver(body, first, len(elements))
	return f.bind(c)
}

// newScope names the elements. Several parameters for one array name the members of its tuples.
func (c *call) newScope(lambda *syntax.Expr, elements []*Node) scope {
	names := lambda.Args[0].Elements()
	if tuple := elements[0]; len(elements) == 1 && len(names) > 1 && tuple.Type.Kind == row.Tuple {
		elements = nil
		for i := range tuple.Type.Elems {
			elements = append(elements, c.Call("tupleElement", tuple, Constant(int64Type, row.Int(int64(i+1)))))
		}
	}
	if len(names) != len(elements) {
		fault.ArgumentType.Raise("The lambda of function %s must have %d parameters, not %d", c.name, len(elements), len(names))
	}
	s := scope{lambda, map[string]*Node{}}
	for i, name := range names {
		if name.Kind != syntax.Name || len(name.Path) > 0 || s.values[name.Name] != nil {
			fault.BadArguments.Raise("The parameters of a lambda must be plain names that differ, and %s is not", name)
		}
		s.values[name.Name] = elements[i]
	}
	return s
}

// closeOver makes a lambda of a body over the count parameters with the ids from first on.
func closeOver(body *Node, first, count int) *lambda {
	l := new(lambda)
	capture := func(n *Node) *Node {
		if n.IsConstant() {
			return n
		}
		l.captures = append(l.captures, n)
		return Column(count+len(l.captures)-1, n.Type)
	}
	// rewrite returns nil for a node that needs no parameter.
	var rewrite func(n *Node) *Node
	rewrite = func(n *Node) *Node {
		if n.kind == parameterNode && n.column >= first {
			return Column(n.column-first, n.Type)
		}
		rewritten := map[*Node]*Node{}
		for _, arg := range n.Args {
			if over := rewrite(arg); over != nil {
				rewritten[arg] = over
			}
		}
		if len(rewritten) == 0 {
			return nil
		}
		if n.kind != callNode && n.kind != volatileNode {
			refuseParameter()
		}
		return n.WithArgs(func(arg *Node) *Node {
			if over := rewritten[arg]; over != nil {
				return over
			}
			return capture(arg)
		})
	}
	if l.body = rewrite(body); l.body == nil {
		l.body = capture(body)
	}
	return l
}

// mappedType is the type of what the call's lambda gives or, without one, of the only array's elements.
func (c *call) mappedType() row.Type {
	if c.lambda == nil {
		c.wantCount(1, 1)
		c.want(isArray)
		return c.elem(0)
	}
	t := c.lambda.body.Type
	t.LowCardinality = false
	return t
}

// A mappedKernel computes a function from the elements of its first array, and from what the lambda makes of each.
type mappedKernel func(f *frame, elements, mapped row.Row) row.Value

// overMapped returns the call of a higher-order function. A NULL array gives NULL.
func (c *call) overMapped(t row.Type, k mappedKernel) *Node {
	l, name, arrays := c.lambda, c.name, len(c.args)
	if l == nil {
		return c.strict(t, func(f *frame) row.Value { return k(f, f.v[0].List(), f.v[0].List()) })
	}
	t.Nullable = t.Nullable || c.anyNullable()
	c.args = slices.Concat(c.args, l.captures)
	build := func(m *Machine, args []Eval) Eval {
		apply := l.compile(m, name, arrays)
		return kernel(func(f *frame) row.Value {
			for _, array := range f.v[:arrays] {
				if array.IsNull() {
					return array
				} else if array.IsVerbatim() {
					refuseVerbatim(name, array)
				}
			}
			elements := f.v[0].List()
			return k(f, elements, apply(f.v))
		}).compile(name, passAll)(m, args)
	}
	var n *Node
	if l.body.Contains((*Node).IsVolatile) {
		n = c.node(t, volatileNode)
		n.build = build
	} else if n = c.lazy(t, build); n.IsConstant() {
		return n
	}
	n.body = l.body
	return n
}

// compile returns what applies l throughout the arrays that lead args, which it uses up.
func (l *lambda) compile(outer *Machine, function string, arrays int) func(args []row.Value) row.Row {
	m, f := NewMachine(outer.budget), &frame{budget: outer.budget}
	body, cells := m.Compile(l.body), paddedValues(arrays+len(l.captures))
	return func(args []row.Value) row.Row {
		copy(cells, args)
		out := row.Row(f.empty())
		for range commonLength(function, args[:arrays]) {
			for i := range arrays {
				cells[i] = takeFirst(&args[i])
			}
			m.NextRow()
			out = f.add(out, body(cells))
		}
		return f.list(out).List()
	}
}
