package expr

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

// maxParts bounds a statement with its aliases and views written out, which can be
// exponentially larger than its text.
const maxParts = 1_000_000

// Env is what all the expressions of one statement share.
type Env struct {
	Budget         *budget.Budget
	Started        time.Time
	Now            time.Time
	Database, User string
	Version        string
	MaxDepth       int
	// Deterministic refuses now(), rand() and the like, as a key must.
	Deterministic bool
	Rules

	depth, parts, columns int
}

// NewColumns returns the first of that many column ids that the statement has not used.
func (e *Env) NewColumns(count int) (first int) {
	e.Count(count)
	e.columns += count
	return e.columns - count
}

// Enter counts one more level of nesting, until Leave.
func (e *Env) Enter() {
	if e.depth++; e.depth > e.MaxDepth {
		fault.TooDeep.Raise("With its aliases and views written out, the statement nests more than %d deep, which is the limit", e.MaxDepth)
	}
	e.Count(1)
}

// Leave undoes Enter.
func (e *Env) Leave() { e.depth-- }

// Count adds to the size of the statement.
func (e *Env) Count(parts int) {
	if e.parts += parts; e.parts > maxParts {
		fault.TooBig.Raise("With its aliases and views written out, the statement has more than %d parts, which is the limit", maxParts)
	}
	e.Budget.Check()
}

// Binder resolves the names in the expressions of one query.
type Binder struct {
	*Env
	// Column returns the node for a name, or nil. It may itself be nil.
	Column func(path []string, name string) *Node
	// Columns lists names that Column knows, to suggest one for a misspelt name. It may be nil.
	Columns func() []string
	// Enclosing is Column for the query around a subquery, and is asked last.
	Enclosing func(path []string, name string) *Node
	// Subquery is nil where there may be none.
	Subquery func(*syntax.Select) Relation
	// Outer holds the WITH aliases of the queries around this one, outermost first.
	Outer []*syntax.Expr
	// Around, unless it is nil, binds each expression: by itself, as it must a window function, or by calling bind.
	Around func(e *syntax.Expr, bind func(*syntax.Expr) *Node) *Node

	aliases   map[string]*syntax.Expr
	bound     map[string]*Node
	resolving []string
	// lambdas are those whose bodies are being bound, outermost first.
	lambdas []scope
}

// Declare makes the aliases in the expressions known. As in ClickHouse, an alias
// holds in the whole query, and hides a column except inside its own definition.
func (b *Binder) Declare(exprs ...*syntax.Expr) {
	for _, e := range exprs {
		if e == nil || e.Kind == syntax.Star {
			continue
		}
		if first := b.aliases[e.Alias]; first != nil && first != e && first.String() != e.String() {
			fault.RepeatedAlias.Raise("Alias %s stands for different expressions", syntax.QuoteName(e.Alias))
		} else if first == nil && e.Alias != "" {
			if b.aliases == nil {
				b.aliases, b.bound = map[string]*syntax.Expr{}, map[string]*Node{}
			}
			b.aliases[e.Alias] = e
		}
		b.Declare(e.Args...)
	}
}

// IsAlias reports whether the query has an alias of that name.
func (b *Binder) IsAlias(name string) bool { return b.aliases[name] != nil }

// Bind returns the node for e.
func (b *Binder) Bind(e *syntax.Expr) *Node {
	if b.aliases[e.Alias] != nil {
		return b.alias(e.Alias)
	}
	return b.BindBare(e)
}

// BindBare is like Bind, but does not heed e's own alias.
func (b *Binder) BindBare(e *syntax.Expr) *Node {
	b.Enter()
	defer b.Leave()
	if b.Around != nil {
		return b.Around(e, b.bindByKind)
	}
	return b.bindByKind(e)
}

func (b *Binder) bindByKind(e *syntax.Expr) *Node {
	if e.Over != nil {
		fault.IllegalAggregation.Raise("A window function cannot be used here")
	}
	switch e.Kind {
	case syntax.Literal:
		return b.literal(e)
	case syntax.Name:
		n := b.lookup(e)
		if n == nil && len(e.Path) == 0 && slices.Contains(bareFunctions, strings.ToLower(e.Name)) {
			return b.Call(e.Name)
		}
		if n == nil {
			fault.UnknownIdentifier.Raise("Unknown identifier %s: it is neither a column nor an alias%s",
				syntax.Backquote(strings.Join(append(slices.Clip(e.Path), e.Name), ".")), fault.Suggest(e.Name, b.names()))
		}
		return n
	case syntax.Subquery:
		return b.scalar(e.Select)
	case syntax.Star:
		fault.Unsupported("* as an argument")
	}
	if (e.Name == "in" || e.Name == "notIn") && len(e.Args) == 2 {
		return b.membership(e)
	}
	switch {
	case strings.EqualFold(e.Name, "exists") && len(e.Args) == 1 && e.Args[0].Kind == syntax.Subquery:
		return b.exists(b.relation(e.Args[0].Select))
	case e.IsLambda():
		fault.BadArguments.Raise("A lambda can only be the first argument of a function such as arrayMap")
	case len(e.Args) > 0 && e.Args[0].IsLambda():
		return b.higherOrder(e)
	case len(e.Params) > 0:
		return b.aggregateCall(e.Name, b.bindAll(e.Params), b.bindAll(e.Args))
	}
	return b.Call(e.Name, b.bindAll(e.Args)...)
}

func (b *Binder) bindAll(list []*syntax.Expr) []*Node {
	nodes := make([]*Node, len(list))
	for i, e := range list {
		nodes[i] = b.Bind(e)
	}
	return nodes
}

// bareFunctions are called without brackets, unless a column has their name.
var bareFunctions = []string{"current_date", "current_timestamp", "localtimestamp", "current_user", "current_database"}

// Condition binds a WHERE or HAVING, and returns its conjuncts.
func (b *Binder) Condition(e *syntax.Expr) []*Node {
	if e == nil {
		return nil
	}
	n := b.Bind(e)
	if !isCondition(n.Type) {
		fault.FilterType.Raise("A condition must be a number or a comparison, not %s", n.Type)
	}
	return n.Conjuncts()
}

func (b *Binder) names() (names []string) {
	if b.Columns != nil {
		names = b.Columns()
	}
	return slices.Concat(names, slices.Sorted(maps.Keys(b.aliases)))
}

func (b *Binder) lookup(e *syntax.Expr) *Node {
	if n := b.parameter(e); n != nil {
		return n
	}
	inOwnDefinition := len(b.resolving) > 0 && b.resolving[len(b.resolving)-1] == e.Name
	if len(e.Path) == 0 && b.aliases[e.Name] != nil && !inOwnDefinition {
		return b.alias(e.Name)
	}
	if b.Column != nil {
		if n := b.Column(e.Path, e.Name); n != nil {
			b.Count(n.size)
			return n
		}
	}
	for i, with := range slices.Backward(b.Outer) {
		if with.Alias == e.Name && len(e.Path) == 0 {
			outer := Binder{Env: b.Env, Column: b.Column, Enclosing: b.Enclosing, Subquery: b.Subquery, Around: b.Around, Outer: slices.Delete(slices.Clone(b.Outer), i, i+1)}
			return outer.BindBare(with)
		}
	}
	if b.Enclosing != nil {
		return b.Enclosing(e.Path, e.Name)
	}
	return nil
}

func (b *Binder) alias(name string) *Node {
	if n := b.bound[name]; n != nil {
		b.Count(n.size)
		return n
	}
	if slices.Contains(b.resolving, name) {
		fault.CyclicAliases.Raise("Alias %s is defined by way of itself", syntax.QuoteName(name))
	}
	b.resolving = append(b.resolving, name)
	lambdas := b.lambdas
	b.lambdas = scopesAround(lambdas, b.aliases[name])
	n := b.BindBare(b.aliases[name])
	b.lambdas = lambdas
	b.resolving, b.bound[name] = b.resolving[:len(b.resolving)-1], n
	return n
}
