package bind

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
)

// restrict puts a table's row policies on a read of it.
func (c *Context) restrict(in *input, name rmt.Name) {
	in.name = name
	if filter := c.Catalog.Objects.Filter(name, c.Env.User); filter != "" {
		policy := c.apart(name.Database)
		policy.Catalog, policy.Settings = c.Catalog.ForPolicy(), c.Settings.Configured()
		undo := c.Env.Follow(policy.Settings.Rules)
		in.root = policy.rowsWhere(in, syntax.ParseExpr(filter, syntax.Stored))
		undo()
		in.root.(*plan.Filter).Policy = true
	}
}

// addTableFilter applies additional_table_filters, where a table goes by its name or its alias.
func (c *Context) addTableFilter(in *input, alias string) {
	name := in.name
	filter := c.Settings.TableFilters[name.String()]
	if filter == "" && alias != "" {
		filter = c.Settings.TableFilters[alias]
	}
	if filter == "" && name.Database == c.Env.Database {
		filter = c.Settings.TableFilters[name.Table]
	}
	if filter != "" {
		own := c.apart(c.Env.Database)
		own.Settings.TableFilters = nil // or a filter that reads its own table would never end
		in.root = own.rowsWhere(in, syntax.ParseExpr(filter, syntax.Options{MaxDepth: c.Env.MaxDepth}))
	}
}

// BindResult binds the query whose rows are a statement's result, which the settings may cut.
func (c Context) BindResult(s *syntax.Select) *plan.Query {
	whole := *s
	whole.Settings = slices.DeleteFunc(slices.Clone(s.Settings), settings.IsPage) // c has them already
	return paged(c.Bind(&whole), c.Settings.Result)
}

// ownPage applies the limit and offset of a subquery's own SETTINGS. Those around it do not reach it.
func ownPage(s *syntax.Select, q *plan.Query) *plan.Query {
	var own settings.Query
	for _, setting := range s.Settings {
		if settings.IsPage(setting) {
			own.Set(setting.Name, setting.Value)
		}
	}
	return paged(q, own.Result)
}

func paged(q *plan.Query, r settings.Result) *plan.Query {
	span := plan.Span{First: r.Offset, End: math.MaxUint64}
	if r.Limit > 0 {
		span.End = span.First + min(r.Limit, math.MaxUint64-span.First)
	}
	if span != plan.AllRows {
		q.Root = &plan.Limit{In: q.Root, Span: span}
	}
	return q
}
