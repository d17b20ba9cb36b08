package expr

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// function is one SQL function.
type function struct {
	// names has the canonical name first, then others, with spaces between.
	names    string
	min, max int
	bind     func(c *call) *Node
}

const many = maxParts

var (
	// functions is keyed by names as written and in lower case.
	functions = map[string]*function{}
	// seesNull holds the functions for which a bare NULL argument does not simply give NULL.
	seesNull = map[*function]bool{}
)

// An init, since the definitions refer back to the table through Env.Call.
func init() {
	for _, group := range [][]function{
		arithmeticFunctions(), mathFunctions(), comparisonFunctions(), castFunctions(), stringFunctions(), searchFunctions(),
		patternFunctions(), dateFunctions(), intervalFunctions(), differenceFunctions(), jsonFunctions(),
		listFunctions(), arrayFunctions(), higherOrderFunctions(),
		calendarFunctions(), jsonPathFunctions(), hashFunctions(), encodingFunctions(), textFunctions(), formatFunctions(), urlFunctions(),
	} {
		register(group, false)
	}
	register(arrayJoinFunctions(), true)
	for _, group := range [][]function{
		logicFunctions(), nullFunctions(), constructorFunctions(), contextFunctions(), randomFunctions(), arrayEditFunctions(),
	} {
		register(group, true)
	}
}

func register(group []function, takesNull bool) {
	for i := range group {
		seesNull[&group[i]] = takesNull
		for name := range strings.FieldsSeq(group[i].names) {
			functions[name], functions[strings.ToLower(name)] = &group[i], &group[i]
		}
	}
}

// FunctionNames returns the names of all functions, sorted, and whether each aggregates.
func FunctionNames() (names []string, isAggregate map[string]bool) {
	isAggregate = map[string]bool{}
	for f := range seesNull {
		for name := range strings.FieldsSeq(f.names) {
			isAggregate[name] = false
		}
	}
	for _, a := range aggregates {
		for name := range strings.FieldsSeq(a.names) {
			isAggregate[name] = true
		}
	}
	return slices.Sorted(maps.Keys(isAggregate)), isAggregate
}

// findFunction returns a function and its canonical name, or nil and the name as it is.
func findFunction(name string) (*function, string) {
	f := cmp.Or(functions[name], functions[strings.ToLower(name)])
	if f != nil {
		name, _, _ = strings.Cut(f.names, " ")
	}
	return f, name
}

// Call returns the node for a call. If all its arguments are constants, so is that.
func (e *Env) Call(name string, args ...*Node) *Node {
	f, name := findFunction(name)
	if !slices.Contains(takeIntervals, name) {
		RefuseIntervals(args)
	}
	if f == nil {
		return e.aggregateCall(name, nil, args)
	}
	c := &call{Env: e, name: name, args: args}
	c.wantCount(f.min, f.max)
	if !seesNull[f] && slices.ContainsFunc(args, func(n *Node) bool { return n.Type.Kind == row.Nothing }) {
		return Constant(nullType, row.Null())
	}
	return f.bind(c)
}

var takeIntervals = []string{"plus", "minus", "negate", "toStartOfInterval", "addDate", "subDate"}

// RefuseIntervals guards the places where an interval would become a bare number: its unit is in its node, not in its type.
func RefuseIntervals(nodes []*Node) {
	if slices.ContainsFunc(nodes, func(n *Node) bool { return n.interval != nil }) {
		fault.NotImplemented.Raise("An INTERVAL is not a value here: write it beside + or -, or in toStartOfInterval")
	}
}

// call is a call that is being bound.
type call struct {
	*Env
	name string
	args []*Node
	// lambda is nil unless one stood before the arguments.
	lambda *lambda
	// params are an aggregate's, all constants.
	params []*Node
}

func (c *call) wantCount(least, most int) {
	switch n := len(c.args); {
	case n < least:
		fault.ArgumentCount.Raise("Function %s takes at least %d arguments, not %d", c.name, least, n)
	case n > most:
		fault.ArgumentCount.Raise("Function %s takes at most %d arguments, not %d", c.name, most, n)
	}
}

// typ returns the type of argument i without Nullable and LowCardinality.
func (c *call) typ(i int) row.Type { return plain(c.args[i].Type) }

func (c *call) refuse() *Node {
	names := make([]string, len(c.args))
	for i, arg := range c.args {
		names[i] = arg.Type.String()
	}
	fault.ArgumentType.Raise("Function %s does not take arguments of type (%s)", c.name, strings.Join(names, ", "))
	return nil
}

// want checks the arguments' types. The last test also serves all further arguments.
func (c *call) want(tests ...func(row.Type) bool) {
	for i, arg := range c.args {
		if !tests[min(i, len(tests)-1)](arg.Type) {
			c.refuse()
		}
	}
}

func (c *call) constant(i int, test func(row.Type) bool) row.Value {
	if !test(c.args[i].Type) {
		c.refuse()
	}
	if !c.args[i].IsConstant() || c.args[i].Value.IsNull() {
		fault.IllegalColumn.Raise("Argument %d of function %s must be a constant", i+1, c.name)
	}
	return c.args[i].Value
}

func (c *call) constantText(i int) string { return string(c.constant(i, isString).Bytes()) }

func (c *call) anyNullable() bool {
	return slices.ContainsFunc(c.args, func(n *Node) bool { return n.Type.Nullable })
}

// strict returns a call that gives NULL for a NULL argument and refuses a verbatim one.
func (c *call) strict(t row.Type, k kernel) *Node { return c.guarded(t, passPlain, k) }

func (c *call) guarded(t row.Type, g guard, k kernel) *Node {
	t.Nullable = t.Nullable || g != passAll && c.anyNullable()
	return c.lazy(t, k.compile(c.name, g))
}

// lazy returns a call that evaluates its arguments itself.
func (c *call) lazy(t row.Type, build func(*Machine, []Eval) Eval) *Node {
	n := c.node(t, callNode)
	if n.build = build; allConstant(c.args) {
		return Constant(t, NewMachine(c.Budget).Compile(n)(nil))
	}
	return n
}

func (c *call) node(t row.Type, kind nodeKind) *Node {
	n := &Node{Type: t, Function: c.name, Args: c.args, kind: kind, size: 1}
	for _, arg := range c.args {
		n.size += arg.size
	}
	return n
}

func rising(n *Node) *Node {
	n.monotonic = !n.IsConstant()
	return n
}

// Derive returns a string that compute appends from the arguments' values. It is
// for virtual columns, whose name it takes.
func (e *Env) Derive(name string, args []*Node, compute func(dst []byte, values []row.Value) []byte) *Node {
	c := &call{Env: e, name: name, args: args}
	return c.guarded(stringType, passAll, func(f *frame) row.Value { return f.text(compute(f.empty(), f.v)) })
}
