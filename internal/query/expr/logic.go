package expr

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func logicFunctions() []function {
	return []function{
		{"and", 2, many, connective(false)},
		{"or", 2, many, connective(true)},
		{"not", 1, 1, func(c *call) *Node {
			if c.typ(0).Kind == row.Nothing {
				return c.args[0]
			}
			return vectored(c.strict(c.logicType(), func(f *frame) row.Value { return boolean(!isTrue(f.v[0])) }), notKernel)
		}},
		{"xor", 2, 2, func(c *call) *Node {
			return c.strict(c.logicType(), func(f *frame) row.Value { return boolean(isTrue(f.v[0]) != isTrue(f.v[1])) })
		}},
		{"if", 3, 3, bindBranches},
		{"multiIf", 3, many, bindBranches},
		{"caseWithExpression", 4, many, bindCase},
		{"transform", 3, 4, bindTransform},
		{"throwIf", 1, 2, bindThrowIf},
	}
}

func nullFunctions() []function {
	return []function{
		{"isNull", 1, 1, nullTest(true)},
		{"isNotNull", 1, 1, nullTest(false)},
		{"isNotDistinctFrom", 2, 2, distinctness(true)},
		{"isDistinctFrom", 2, 2, distinctness(false)},
		{"coalesce", 1, many, bindCoalesce},
		{"ifNull", 2, 2, bindCoalesce},
		{"nullIf", 2, 2, func(c *call) *Node {
			c.Count(c.args[0].size)
			return c.Call("if", c.Call("equals", c.args...), Constant(nullType, row.Null()), c.args[0])
		}},
		{"assumeNotNull", 1, 1, func(c *call) *Node {
			if t := c.typ(0); t.Kind != row.Nothing {
				return c.Call("ifNull", c.args[0], Constant(t, t.Zero()))
			}
			return c.refuse()
		}},
		{"toNullable", 1, 1, func(c *call) *Node {
			t := c.typ(0)
			t.Nullable = true
			return c.retyped(t)
		}},
		{"greatest", 1, many, extreme(1)},
		{"least", 1, many, extreme(-1)},
	}
}

func firstArgument(_ *Machine, args []Eval) Eval { return args[0] }

// retyped returns the only argument, unchanged, as a value of type t.
func (c *call) retyped(t row.Type) *Node {
	return programmed(c.lazy(t, firstArgument), func(m *Machine, n *Node) Program { return m.Program(n.Args[0]) })
}

func (c *call) logicType() row.Type {
	c.want(isCondition)
	t := row.Type{Kind: row.UInt8, Nullable: c.anyNullable()}
	if slices.ContainsFunc(c.args, func(n *Node) bool { return n.Type.Kind == row.Bool }) {
		t.Kind = row.Bool
	}
	return t
}

// connective binds AND or OR, which the first decisive argument settles.
func connective(decisive bool) func(*call) *Node {
	return func(c *call) *Node {
		n := c.lazy(c.logicType(), func(_ *Machine, args []Eval) Eval {
			return func(cells []row.Value) row.Value {
				result := boolean(!decisive)
				for _, arg := range args {
					if v := arg(cells); v.IsNull() {
						result = v
					} else if isTrue(v) == decisive {
						return boolean(decisive)
					}
				}
				return result
			}
		})
		return programmed(n, connectiveProgram(decisive))
	}
}

// bindBranches takes conditions and results in turn, then the result for when none holds.
func bindBranches(c *call) *Node {
	last := len(c.args) - 1
	if last%2 == 1 {
		fault.ArgumentCount.Raise("Function %s takes an odd number of arguments", c.name)
	}
	isResult := func(i int) bool { return i%2 == 1 || i == last }
	var results []*Node
	for i, arg := range c.args {
		if isResult(i) {
			results = append(results, arg)
		} else if !isCondition(arg.Type) {
			c.refuse()
		}
	}
	t := commonOf(results)
	c.args = slices.Clone(c.args)
	for i, arg := range c.args {
		if isResult(i) {
			c.args[i] = c.Cast(arg, t)
		}
	}
	n := c.lazy(t, func(_ *Machine, args []Eval) Eval {
		return func(cells []row.Value) row.Value {
			for i := 0; i < last; i += 2 {
				if isTrue(args[i](cells)) {
					return args[i+1](cells)
				}
			}
			return args[last](cells)
		}
	})
	return programmed(n, branchesProgram)
}

func bindCase(c *call) *Node {
	branches := slices.Clone(c.args[1:])
	for i := 0; i+1 < len(branches); i += 2 {
		c.Count(c.args[0].size)
		branches[i] = c.Call("equals", c.args[0], branches[i])
	}
	return c.Call("multiIf", branches...)
}

// bindTransform maps a value by two constant arrays. One that the first lacks becomes the default, or stays.
func bindTransform(c *call) *Node {
	from, to := c.constant(1, isArray).List(), c.constant(2, isArray).List()
	if cellCount(from) != cellCount(to) {
		fault.BadArguments.Raise("The two arrays of function transform must be of one length")
	}
	otherwise := c.args[0]
	if len(c.args) > 3 {
		otherwise = c.args[3]
	}
	if len(from) == 0 {
		return otherwise
	}
	var branches []*Node
	for key := range from.All() {
		var v row.Value
		v, to = to.Next()
		c.Count(c.args[0].size)
		branches = append(branches, c.Call("isNotDistinctFrom", c.args[0], Constant(c.elem(1), key)), Constant(c.elem(2), v))
	}
	return c.Call("multiIf", append(branches, otherwise)...)
}

func bindThrowIf(c *call) *Node {
	c.want(isCondition, isString)
	message := "Value passed to 'throwIf' function is non-zero"
	if len(c.args) > 1 {
		message = c.constantText(1)
	}
	return c.strict(uint8Type, func(f *frame) row.Value {
		if isTrue(f.v[0]) {
			fault.Thrown.Raise("%s", message)
		}
		return row.Int(0)
	})
}

func nullTest(wanted bool) func(*call) *Node {
	return func(c *call) *Node {
		n := c.guarded(uint8Type, passAll, func(f *frame) row.Value { return boolean(f.v[0].IsNull() == wanted) })
		return vectored(n, nullTestKernel(wanted))
	}
}

func distinctness(same bool) func(*call) *Node {
	return func(c *call) *Node {
		compare := c.comparands(true)
		return c.guarded(uint8Type, passAll, func(f *frame) row.Value { return boolean(notDistinct(compare, f.v[0], f.v[1]) == same) })
	}
}

func notDistinct(compare comparer, a, b row.Value) bool {
	if a.IsNull() || b.IsNull() {
		return a.IsNull() == b.IsNull()
	}
	order := compare(a, b)
	return order == 0 || order == unknown && row.Compare(a, b) == 0
}

// unify casts all the arguments to their common type, and returns that.
func (c *call) unify() row.Type {
	t := commonOf(c.args)
	c.args = slices.Clone(c.args)
	for i, arg := range c.args {
		c.args[i] = c.Cast(arg, t)
	}
	return t
}

func isNeverNull(n *Node) bool { return !n.Type.Nullable }

func bindCoalesce(c *call) *Node {
	sure := slices.IndexFunc(c.args, isNeverNull)
	if sure >= 0 {
		c.args = c.args[:sure+1]
	}
	t := c.unify()
	t.Nullable = sure < 0
	n := c.lazy(t, func(_ *Machine, args []Eval) Eval {
		return func(cells []row.Value) (v row.Value) {
			for i := 0; i < len(args) && v.IsNull(); i++ {
				v = args[i](cells)
			}
			return v
		}
	})
	return programmed(n, coalesceProgram)
}

// extreme binds greatest or least, which pass over NULL.
func extreme(sign int) func(*call) *Node {
	return func(c *call) *Node {
		if slices.ContainsFunc(c.args, func(n *Node) bool { return isFloat(n.Type) }) {
			c.args = slices.Clone(c.args)
			for i, arg := range c.args {
				if isDecimal(arg.Type) {
					c.args[i] = c.Cast(arg, row.Type{Kind: row.Float64, Nullable: arg.Type.Nullable})
				}
			}
		}
		t := c.unify()
		order := totalOrder(t)
		return c.guarded(t, passAll, func(f *frame) (best row.Value) {
			for _, v := range f.v {
				if !v.IsNull() && (best.IsNull() || order(v, best)*sign > 0) {
					best = v
				}
			}
			return best
		})
	}
}

func isNaN(t *row.Type, v row.Value) bool { return t.Kind.IsFloat() && math.IsNaN(v.Float()) }
