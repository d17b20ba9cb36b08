package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

const maxColumns = 10_000

// Define returns the schema that a CREATE TABLE with its own columns describes.
func Define(env *expr.Env, s *syntax.CreateTable) rmt.Schema {
	schema := rmt.Schema{Version: s.Version, IsDeleted: s.IsDeleted, Properties: map[string]string{}}
	for _, c := range s.Columns {
		insertColumn(&schema, len(schema.Columns), c)
	}
	inferTypes(env, &schema, s.Columns)
	defineKeys(env, &schema, s)
	for _, name := range []string{s.Version, s.IsDeleted} {
		if i := Find(&schema, name); name != "" && (i < 0 || isAlias(&schema.Columns[i])) {
			fault.NoSuchColumn.Raise("ReplacingMergeTree names %s, which is not a stored column of the table", syntax.QuoteName(name))
		}
	}
	if s.Comment != "" {
		schema.Properties[commentProperty] = s.Comment
	}
	ModifySettings(&schema, s.Settings)
	check(env, &schema)
	return schema
}

// DefineLike returns the schema for CREATE TABLE ... AS like. With an ENGINE of its own
// the statement takes only the columns, and the keys that it does not give.
func DefineLike(env *expr.Env, s *syntax.CreateTable, like *rmt.Table) rmt.Schema {
	merged := *syntax.Parse(DescribeTable(like).Statement(false), syntax.Stored).Statement.(*syntax.CreateTable)
	if s.Engine != "" {
		merged.Engine, merged.Version, merged.IsDeleted, merged.Settings = s.Engine, s.Version, s.IsDeleted, nil
	}
	if s.OrderBy != nil || s.PrimaryKey != nil {
		merged.OrderBy, merged.PrimaryKey = s.OrderBy, s.PrimaryKey
	}
	if s.PartitionBy != nil {
		merged.PartitionBy = s.PartitionBy
	}
	merged.Settings, merged.Comment = append(merged.Settings, s.Settings...), cmp.Or(s.Comment, merged.Comment)
	return Define(env, &merged)
}

func insertColumn(schema *rmt.Schema, at int, c syntax.Column) {
	if schema.Index(c.Name) >= 0 {
		fault.DuplicateColumn.Raise("Column %s already exists", syntax.QuoteName(c.Name))
	}
	if len(schema.Columns) >= maxColumns {
		fault.TooBig.Raise("A table can have %d columns, which is the limit", maxColumns)
	}
	column := rmt.Column{Name: c.Name, Properties: map[string]string{kindProperty: c.Kind, commentProperty: c.Comment, codecProperty: c.Codec}}
	if c.Expr != nil {
		column.Properties[expressionProperty] = c.Expr.String()
	}
	maps.DeleteFunc(column.Properties, func(_, value string) bool { return value == "" })
	if c.Type != nil {
		column.Type = *c.Type
	}
	schema.Columns = slices.Insert(schema.Columns, at, column)
}

// inferTypes gives the columns that have none the types of their expressions.
func inferTypes(env *expr.Env, schema *rmt.Schema, columns []syntax.Column) {
	untyped := map[string]*syntax.Expr{}
	for _, c := range columns {
		if c.Type == nil {
			untyped[c.Name] = c.Expr
		}
	}
	var infer func(name string)
	infer = func(name string) {
		e := untyped[name]
		if e == nil {
			return
		}
		delete(untyped, name)
		e.Walk(func(part *syntax.Expr) {
			if part.Kind == syntax.Name {
				infer(part.Name)
			}
		})
		schema.Columns[schema.Index(name)].Type = NewScope(env, schema).Bind(e).Type
	}
	for _, c := range columns {
		infer(c.Name)
	}
}

func defineKeys(env *expr.Env, schema *rmt.Schema, s *syntax.CreateTable) {
	order, primary := s.OrderBy.Elements(), s.PrimaryKey.Elements()
	switch {
	case s.OrderBy == nil && s.PrimaryKey == nil && s.Engine == replacingEngine:
		fault.BadArguments.Raise("A table needs ORDER BY, which says what rows replace one another")
	case s.OrderBy == nil:
		order = primary
	case len(primary) > len(order) || !slices.EqualFunc(primary, order[:len(primary)], func(a, b *syntax.Expr) bool { return a.String() == b.String() }):
		fault.BadArguments.Raise("PRIMARY KEY must be a prefix of ORDER BY")
	}
	if s.PrimaryKey != nil {
		schema.Properties[primaryKeyProperty] = strconv.Itoa(len(primary))
	}
	for _, e := range order {
		schema.OrderBy = append(schema.OrderBy, keyColumn(env, schema, e))
	}
	for _, e := range s.PartitionBy.Elements() {
		schema.PartitionBy = append(schema.PartitionBy, keyColumn(env, schema, e))
	}
	if s.Engine != replacingEngine {
		const name = "(row number)"
		schema.Columns = append(schema.Columns, rmt.Column{Name: name, Type: row.Type{Kind: row.UInt64}, Properties: map[string]string{rowNumberProperty: "1"}})
		schema.OrderBy = append(schema.OrderBy, name)
	}
}

// keyColumn returns the name of the column that holds e, and adds a hidden one if need be.
func keyColumn(env *expr.Env, schema *rmt.Schema, e *syntax.Expr) string {
	n := BindKey(env, schema, e)
	if n.IsColumn() {
		return schema.Columns[n.Index()].Name
	}
	name := fmt.Sprintf("(key %d)", len(schema.Columns))
	schema.Columns = append(schema.Columns, rmt.Column{Name: name, Type: n.Type, Properties: map[string]string{mirrorprops.KeyExpression: e.String()}})
	return name
}

// BindKey binds an expression of ORDER BY or PARTITION BY.
func BindKey(env *expr.Env, schema *rmt.Schema, e *syntax.Expr) *expr.Node {
	e.Walk(func(part *syntax.Expr) {
		if i := Find(schema, part.Name); part.Kind == syntax.Name && i >= 0 && isAlias(&schema.Columns[i]) {
			fault.UnknownIdentifier.Raise("A key cannot use %s, an ALIAS column: make it MATERIALIZED", syntax.QuoteName(part.Name))
		}
	})
	strict := *env
	strict.Deterministic = true
	n := NewScope(&strict, schema).Bind(e)
	if n.IsConstant() {
		fault.IllegalColumn.Raise("A key cannot be a constant: for none, write tuple()")
	}
	return n
}

// check refuses a schema whose expressions do not bind.
func check(env *expr.Env, schema *rmt.Schema) {
	env.Budget.Check()
	if !slices.ContainsFunc(schema.Columns, func(c rmt.Column) bool { return IsOrdinary(&c) }) {
		fault.BadArguments.Raise("A table needs at least one column that is neither MATERIALIZED nor ALIAS")
	}
	for _, c := range schema.Columns {
		if holdsNothing(c.Type) {
			fault.IllegalColumn.Raise("Column %s cannot be of type %s: give it a type, or cast its value", syntax.QuoteName(c.Name), c.Type)
		}
	}
	NewScope(env, schema).Fillings()
}

func holdsNothing(t row.Type) bool {
	return t.Kind == row.Nothing || slices.ContainsFunc(t.Elems, holdsNothing)
}

// ModifySettings sets settings of a table.
func ModifySettings(schema *rmt.Schema, list []syntax.Setting) {
	if schema.Properties == nil {
		schema.Properties = map[string]string{}
	}
	for _, s := range list {
		settings.CheckTable(s.Name)
		switch s.Name {
		case settings.CleanDeletedRows:
			schema.CleanDeleted = settings.CleansDeleted(s.Value)
		case settings.Columnar:
			schema.RowsOnly = settings.KeepsRowsOnly(s.Value)
		default:
			schema.Properties[settingPrefix+s.Name] = s.Value
		}
	}
}
