package bind

import (
	"cmp"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Names are looked up through every join above their table, so each costs more than the last.
const maxJoins = 256

// join returns left with one more table. The binder of its ON comes from binder.
func (c *Context) join(left *input, s *syntax.Select, j *syntax.Join, binder func(*input) *expr.Binder) *input {
	if len(s.Joins) > maxJoins {
		fault.TooBig.Raise("A SELECT has more than %d joins, which is the limit", maxJoins)
	}
	c.requireAlias(s, s.From)
	c.requireAlias(s, j.From)
	right := c.from(j.From)
	if right.alias != "" && slices.ContainsFunc(left.tables(), func(t *input) bool { return t.alias == right.alias }) {
		fault.RepeatedAlias.Raise("Alias %s stands for two tables", syntax.QuoteName(right.alias))
	}
	node := &plan.Join{Left: plan.Side{In: left.root}, Right: plan.Side{In: right.root}}
	isStrict := len(s.Joins) > 1
	node.On = binder(joinedInput(left, right, nil, isStrict)).Condition(j.On)
	refuseAggregates("ON", node.On)
	shared := c.using(node, j, &left, &right)

	leftSide, rightSide := orient(node, j)
	if j.Kind == "RIGHT" || j.Kind == "FULL" {
		left = c.padded(left, leftSide)
	}
	if j.Kind == "LEFT" || j.Kind == "FULL" {
		right = c.padded(right, rightSide)
	}
	for i, column := range shared {
		shared[i].node = c.merged(j.Kind, left.find(column.name), right.find(column.name), leftSide)
	}
	in := joinedInput(left, right, shared, isStrict)
	in.root = node
	return in
}

func (c *Context) requireAlias(s *syntax.Select, f *syntax.From) {
	if len(s.Joins) == 1 && f.Alias == "" && f.Table.Table == "" && !c.Settings.JoinsWithoutAlias {
		fault.AliasRequired.Raise("A subquery or table function in a join needs an alias: add one, or set joined_subquery_requires_alias = 0")
	}
}

// orient says which rows the join yields, and returns where the two sides of the text are in it.
// A side whose rows get just one partner is the one that is streamed, so that they get the first.
func orient(node *plan.Join, j *syntax.Join) (left, right *plan.Side) {
	left, right = &node.Left, &node.Right
	if j.Kind == "RIGHT" {
		node.Left, node.Right = node.Right, node.Left
		left, right = right, left
	}
	isOuter := j.Kind == "LEFT" || j.Kind == "RIGHT" || j.Kind == "FULL"
	if j.Kind == "FULL" && j.Strictness == "ANY" {
		fault.NotImplemented.Raise("ANY FULL JOIN has no one meaning, and ClickHouse has none either: use FULL JOIN on subqueries with LIMIT 1 BY the key")
	}
	node.Left.Unmatched = isOuter && j.Strictness != "SEMI"
	node.Right.Unmatched = j.Kind == "FULL"
	node.Left.Once = j.Strictness == "SEMI" || j.Strictness == "ANY" && j.Kind != "CROSS"
	node.Right.Once = j.Strictness == "ANY" && j.Kind == "INNER"
	node.NoPairs = j.Strictness == "ANTI"
	return left, right
}

// using adds the equalities of USING, gives those columns one type on both sides, and returns their names.
func (c *Context) using(node *plan.Join, j *syntax.Join, left, right **input) (shared []named) {
	for _, name := range j.Using {
		x, y := (*left).find(name), (*right).find(name)
		if x == nil || y == nil {
			fault.UnknownIdentifier.Raise("Column %s of USING is not on both sides of the join", syntax.QuoteName(name))
		} else if placeOf(shared, name) >= 0 {
			fault.BadArguments.Raise("Column %s is in USING twice", syntax.QuoteName(name))
		}
		t := expr.CommonType(x.Type, y.Type)
		node.On = append(node.On, c.Env.Call("equals", x, y))
		widen := func(other string, n *expr.Node) *expr.Node {
			if other == name && (n.Same(x) || n.Same(y)) {
				return c.Env.Cast(n, t)
			}
			return n
		}
		*left, *right = (*left).mapped(widen), (*right).mapped(widen)
		shared = append(shared, named{name: name, table: -1})
	}
	return shared
}

// merged returns a column of USING: that of the side that has the row.
func (c *Context) merged(kind string, left, right *expr.Node, leftSide *plan.Side) *expr.Node {
	switch kind {
	case "RIGHT":
		return right
	case "FULL":
		flag := row.Type{Kind: row.UInt8}
		return c.Env.Call("if", leftSide.Pad(c.Env, expr.Constant(flag, row.Int(1)), flag, row.Int(0)), left, right)
	}
	return left
}

// padded returns the columns of a side that can be without a row. They are then NULL under
// join_use_nulls, and else their type's zero.
func (c *Context) padded(in *input, side *plan.Side) *input {
	var plain, padded []*expr.Node
	return in.mapped(func(_ string, n *expr.Node) *expr.Node {
		c.Env.Budget.Check()
		if at := slices.IndexFunc(plain, n.Same); at >= 0 {
			return padded[at]
		}
		t := n.Type
		t.Nullable = t.Nullable || c.Settings.JoinUseNulls && t.Kind != row.Array
		plain, padded = append(plain, n), append(padded, side.Pad(c.Env, n, t, t.Zero()))
		return padded[len(padded)-1]
	})
}

// joinedInput has the columns of both sides. A bare name that both have means the left one,
// as in ClickHouse, unless the SELECT has more than one join.
func joinedInput(left, right *input, shared []named, isStrict bool) *input {
	in := &input{parts: slices.Concat(left.tables(), right.tables())}
	in.find = func(name string) *expr.Node {
		if at := placeOf(shared, name); at >= 0 {
			return shared[at].node
		}
		x, y := left.find(name), right.find(name)
		if x != nil && y != nil && isStrict {
			fault.Ambiguous.Raise("Several tables of the join have a column %s: say which, as in t.%[1]s", syntax.QuoteName(name))
		}
		return cmp.Or(x, y)
	}
	in.star = func() []named {
		added := right.star()
		for i := range added {
			added[i].table = len(in.parts) - 1
		}
		isShared := func(c named) bool { return placeOf(shared, c.name) >= 0 }
		return slices.Concat(shared, slices.DeleteFunc(append(left.star(), added...), isShared))
	}
	return in
}

func placeOf(columns []named, name string) int {
	return slices.IndexFunc(columns, func(c named) bool { return c.name == name })
}
