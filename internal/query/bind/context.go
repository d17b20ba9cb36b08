package bind

import (
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Context is what a query is bound in. Each subquery has a copy.
type Context struct {
	Env      *expr.Env
	Catalog  *catalog.Catalog
	Settings settings.Query
	// Database is where unqualified names are.
	Database string
	// Run yields the rows of a query, each valid for the call, until yield returns false.
	Run func(q *plan.Query, yield func(cells []row.Value) bool)

	with       []*syntax.Expr
	withTables map[string]withTable
	// enclosure is nil but in a subquery that is part of an expression.
	enclosure *enclosure
}

// withTable is a named subquery, and the context of its definition.
type withTable struct {
	query   *syntax.Select
	context *Context
}

func (c *Context) declare(s *syntax.Select) {
	c.with = append(slices.Clip(c.with), s.With...)
	if len(s.WithTables) == 0 {
		return
	}
	outer := c.withTables
	c.withTables = maps.Collect(maps.All(outer))
	for name, query := range s.WithTables {
		c.withTables[name] = withTable{query, new(*c)}
	}
	for name := range s.WithTables {
		// In its own definition, a name means what it meant outside.
		own := c.withTables[name].context
		own.withTables = maps.Clone(c.withTables)
		delete(own.withTables, name)
		if outer[name].query != nil {
			own.withTables[name] = outer[name]
		}
		c.Env.Count(len(own.withTables))
	}
}

// apart returns a context for stored SQL, which the names of the query that uses it must not reach.
func (c *Context) apart(database string) *Context {
	return &Context{Env: c.Env, Catalog: c.Catalog, Settings: c.Settings, Database: database, Run: c.Run}
}

func (c *Context) binder(in *input) *expr.Binder {
	column := func(path []string, name string) *expr.Node {
		// In FROM t WHERE EXISTS (SELECT 1 FROM t AS u WHERE u.x > t.x), t is the outer one.
		if in.isRenamed(path) {
			if outer := c.enclosure.column(path, name); outer != nil {
				return outer
			}
		}
		return in.column(path, name)
	}
	return &expr.Binder{
		Env: c.Env, Column: column, Columns: in.columnNames, Enclosing: c.enclosure.column,
		Subquery: func(s *syntax.Select) expr.Relation { return c.subquery(s, in) },
	}
}
