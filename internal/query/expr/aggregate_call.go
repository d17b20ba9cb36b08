package expr

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// aggregate is one aggregate function.
type aggregate struct {
	// names is as for a [function].
	names    string
	min, max int
	// params is the most parameters that it takes.
	params int
	// total says that the result is not NULL when no row counts.
	total bool
	bind  func(c *call) (row.Type, Aggregation)
}

var aggregates = slices.Concat([]aggregate{
	{"count", 0, 1, 0, true, counting(false)},
	{"sum", 1, 1, 0, false, bindSum},
	{"avg", 1, 1, 0, false, bindAverage},
	{"min", 1, 1, 0, false, ranking(-1)},
	{"max", 1, 1, 0, false, ranking(1)},
	{"argMin", 2, 2, 0, false, ranking(-1)},
	{"argMax", 2, 2, 0, false, ranking(1)},
	{"any any_value first_value", 1, 1, 0, false, picking(false)},
	{"anyLast last_value", 1, 1, 0, false, picking(true)},
	{"uniqExact uniq uniqHLL12", 1, many, 0, true, counting(true)},
	{"uniqCombined uniqCombined64", 1, many, 1, true, counting(true)},
}, listAggregates(), quantileAggregates(), statisticAggregates())

// suffixes are what the ends of an aggregate's name ask for.
type suffixes struct{ distinct, conditional, orNull, orDefault bool }

// cut takes one more suffix off a name.
func (s *suffixes) cut(name string) (string, bool) {
	for suffix, seen := range map[string]*bool{"Distinct": &s.distinct, "If": &s.conditional, "OrNull": &s.orNull, "OrDefault": &s.orDefault} {
		if rest, ok := strings.CutSuffix(name, suffix); ok && !*seen {
			*seen = true
			return rest, true
		}
	}
	return name, false
}

// findAggregate also returns the canonical name, with its suffixes. It refuses an unknown function.
func findAggregate(name string) (*aggregate, suffixes, string) {
	var s suffixes
	base := name
	for more := true; more; {
		base, more = s.cut(base)
	}
	ending := name[len(base):]
	if s.distinct && strings.EqualFold(base, "count") {
		base = "uniqExact"
	}
	for i := range aggregates {
		names := strings.Fields(aggregates[i].names)
		if slices.ContainsFunc(names, func(known string) bool { return strings.EqualFold(known, base) }) {
			return &aggregates[i], s, names[0] + ending
		}
	}
	if f, _ := findFunction(name); f != nil {
		fault.NoParameters.Raise("Function %s takes no parameters", name)
	}
	known, _ := FunctionNames()
	panic(fault.UnknownFunction.New("Function %s does not exist%s; system.functions lists those that do", name, fault.Suggest(name, known)))
}

// aggregateCall binds an aggregate, with its suffixes.
func (e *Env) aggregateCall(name string, params, args []*Node) *Node {
	a, s, name := findAggregate(name)
	whole := &call{Env: e, name: name, args: args, params: params}
	if slices.ContainsFunc(args, func(n *Node) bool { return n.Contains((*Node).IsAggregate) }) {
		fault.IllegalAggregation.Raise("The arguments of aggregate function %s hold another one, perhaps by way of an alias with a column's name", name)
	}
	RefuseIntervals(args)
	whole.wantParams(a.params)
	c := *whole
	if s.conditional {
		whole.wantCount(1, many)
		if !isCondition(args[len(args)-1].Type) {
			whole.refuse()
		}
		c.args = args[:len(args)-1]
	}
	c.wantCount(a.min, a.max)
	t, how := a.bind(&c)
	how.Distinct, how.conditional = how.Distinct || s.distinct, s.conditional
	wantsNull := s.orNull || !a.total && (c.anyNullable() || e.NullForEmpty)
	t.Nullable = wantsNull && t.Kind < row.Array || !a.total && c.args[0].Type.Nullable ||
		t.Kind == row.Tuple && (s.orNull || e.NullForEmpty)
	if create, empty := how.New, t.Zero(); t.Nullable || s.orDefault {
		how.New = func() Accumulator { return &ifEmpty{inner: create(), empty: empty} }
	}
	n := whole.node(t, aggregateNode)
	n.aggregation = &how
	for _, param := range params { // so that calls differ if their parameters do
		n.Function += "(" + string(row.AppendLiteral(nil, &param.Type, param.Value)) + ")"
	}
	return n
}

func (c *call) wantParams(most int) {
	switch {
	case most == 0 && len(c.params) > 0:
		fault.NoParameters.Raise("Function %s takes no parameters", c.name)
	case len(c.params) > most:
		fault.ArgumentCount.Raise("Function %s takes at most %d parameters, not %d", c.name, most, len(c.params))
	case !allConstant(c.params) || slices.ContainsFunc(c.params, func(n *Node) bool { return n.Value.IsNull() || n.Value.IsVerbatim() }):
		fault.BadArguments.Raise("The parameters of function %s must be constants", c.name)
	}
}

// sizeParam returns the first parameter, a count of elements, or else otherwise.
func (c *call) sizeParam(otherwise int) int {
	if len(c.params) == 0 {
		return otherwise
	}
	if !isInteger(c.params[0].Type) || count(c.params[0].Value) < 1 {
		fault.BadArguments.Raise("The parameter of function %s must be a positive integer", c.name)
	}
	return count(c.params[0].Value)
}

// ifEmpty gives another value for a group that has had no row.
type ifEmpty struct {
	inner Accumulator
	empty row.Value
	used  []bool
}

func (a *ifEmpty) Grow(groups int) {
	a.used = grown(a.used, groups)
	a.inner.Grow(groups)
}

func (a *ifEmpty) Add(groups []int32, rows int, args []*vector.Vector) {
	if groups == nil {
		a.used[0] = true
	}
	for _, group := range groups {
		a.used[group] = true
	}
	a.inner.Add(groups, rows, args)
}

func (a *ifEmpty) Save(dst row.Row, group int) row.Row {
	return a.inner.Save(dst.Append(boolean(a.used[group])), group)
}

func (a *ifEmpty) Merge(group int, state row.Row) row.Row {
	used, state := state.Next()
	a.used[group] = a.used[group] || isTrue(used)
	return a.inner.Merge(group, state)
}

func (a *ifEmpty) Result(group int) row.Value {
	if !a.used[group] {
		return a.empty
	}
	return a.inner.Result(group)
}

func (a *ifEmpty) Bytes() int { return cap(a.used) + a.inner.Bytes() }
