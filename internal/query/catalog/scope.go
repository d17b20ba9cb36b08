package catalog

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// The properties that SQL keeps in a schema. They are part of the disk format.
const (
	kindProperty       = "sql.kind" // of a column: DEFAULT, MATERIALIZED or ALIAS
	expressionProperty = "sql.expression"
	codecProperty      = "sql.codec"
	commentProperty    = "sql.comment"     // of a column or a table
	primaryKeyProperty = "sql.primary_key" // how many of the ORDER BY values it has
	rowNumberProperty  = "sql.row_number"  // of the column that tells a MergeTree's rows apart
	settingPrefix      = "sql.setting."
)

// IsHidden reports whether c holds the value of a key expression or a row's number, which users never see.
func IsHidden(c *rmt.Column) bool {
	return c.Properties[mirrorprops.KeyExpression] != "" || c.Properties[rowNumberProperty] != ""
}

// RowNumber returns the position of a MergeTree's row numbers, or -1 for a replacing table.
// They end its key, so that no row replaces another.
func RowNumber(schema *rmt.Schema) int {
	return slices.IndexFunc(schema.Columns, func(c rmt.Column) bool { return c.Properties[rowNumberProperty] != "" })
}

// IsOrdinary reports whether c is among the columns of SELECT * and of an INSERT without a list.
func IsOrdinary(c *rmt.Column) bool {
	kind := c.Properties[kindProperty]
	return !IsHidden(c) && (kind == "" || kind == syntax.Default)
}

// An ALIAS column has a cell in each row like any other, which holds its type's zero.
func isAlias(c *rmt.Column) bool { return c.Properties[kindProperty] == syntax.Alias }

// Find returns the position of a column that users can see, or -1.
func Find(schema *rmt.Schema, name string) int {
	if i := schema.Index(name); i >= 0 && !IsHidden(&schema.Columns[i]) {
		return i
	}
	return -1
}

// Names returns those of the columns that users can see.
func Names(schema *rmt.Schema) (names []string) {
	for i := range schema.Columns {
		if !IsHidden(&schema.Columns[i]) {
			names = append(names, schema.Columns[i].Name)
		}
	}
	return names
}

// Scope binds names to the cells of a table's stored rows.
type Scope struct {
	// First is the id of the first column.
	First int

	env       *expr.Env
	schema    *rmt.Schema
	expanding []int
}

// NewScope returns the scope of a schema, which it reads anew at each call.
func NewScope(env *expr.Env, schema *rmt.Schema) *Scope { return &Scope{env: env, schema: schema} }

// Stored returns the node for the cell at a position of a stored row.
func (s *Scope) Stored(i int) *expr.Node { return expr.Column(s.First+i, s.schema.Columns[i].Type) }

// Local is like Stored, in the time zone of the query.
func (s *Scope) Local(i int) *expr.Node { return s.env.Localize(s.Stored(i)) }

// Column returns the node that a query sees for a column, a virtual one too, or nil.
func (s *Scope) Column(name string) *expr.Node {
	if n := s.declared(nil, name); n != nil || name != "_partition_id" && name != "_part" {
		return s.env.Localize(n)
	}
	p := s.Partitioning()
	return s.env.Derive(name, p.Nodes, func(dst []byte, values []row.Value) []byte {
		if dst = append(dst, p.ID(values)...); name == "_part" {
			dst = append(dst, partSuffix...)
		}
		return dst
	})
}

func (s *Scope) declared(path []string, name string) *expr.Node {
	i := Find(s.schema, name)
	switch {
	case i < 0 || len(path) > 0:
		return nil
	case !isAlias(&s.schema.Columns[i]):
		return s.Stored(i)
	case slices.Contains(s.expanding, i):
		fault.CyclicAliases.Raise("Column %s is defined by way of itself", syntax.QuoteName(name))
	}
	s.expanding = append(s.expanding, i)
	defer func() { s.expanding = s.expanding[:len(s.expanding)-1] }()
	return s.Computed(i)
}

// Bind returns the node for an expression in a table's definition.
func (s *Scope) Bind(e *syntax.Expr) *expr.Node {
	defer s.env.Follow(expr.Rules{})()
	b := expr.Binder{Env: s.env, Column: s.declared, Columns: func() []string { return Names(s.schema) }}
	b.Declare(e)
	n := b.Bind(e)
	if n.Contains((*expr.Node).IsAggregate) {
		fault.IllegalAggregation.Raise("A table's definition cannot hold an aggregate function")
	}
	return n
}

// Computed returns what column i holds when it is not given: its expression, or its type's default.
func (s *Scope) Computed(i int) *expr.Node {
	defer s.env.Follow(expr.Rules{})()
	c := &s.schema.Columns[i]
	text := c.Properties[expressionProperty] + c.Properties[mirrorprops.KeyExpression]
	if text == "" {
		return expr.Constant(c.Type, expr.Default(c.Type))
	}
	return s.env.Cast(s.Bind(syntax.ParseExpr(text, syntax.Stored)), c.Type)
}

// Key returns the nodes for the named key columns; that of a key expression is the expression.
func (s *Scope) Key(names []string) []*expr.Node {
	nodes := make([]*expr.Node, len(names))
	for at, name := range names {
		i := s.schema.Index(name)
		nodes[at] = s.Stored(i)
		if s.schema.Columns[i].Properties[mirrorprops.KeyExpression] != "" {
			nodes[at] = s.Computed(i)
		}
	}
	return nodes
}

// Filling is how a row's missing cells are computed.
type Filling struct {
	Column int
	Node   *expr.Node
}

// Fillings returns one for each column, in an order in which each needs only earlier ones.
func (s *Scope) Fillings() (ordered []Filling) {
	const visiting, done = 1, 2
	state := make([]int, len(s.schema.Columns))
	var visit func(i int)
	visit = func(i int) {
		c := &s.schema.Columns[i]
		switch state[i] {
		case done:
			return
		case visiting:
			fault.CyclicAliases.Raise("Column %s is defined by way of itself", syntax.QuoteName(c.Name))
		}
		state[i] = visiting
		n := s.Computed(i)
		if isAlias(c) {
			n = expr.Constant(c.Type, c.Type.Zero())
		}
		for _, needed := range expr.Columns(n) {
			visit(needed)
		}
		state[i], ordered = done, append(ordered, Filling{i, n})
	}
	for i := range state {
		visit(i)
	}
	return ordered
}
