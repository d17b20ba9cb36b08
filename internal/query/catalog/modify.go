package catalog

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// modifyColumn changes what the action gives, and keeps the rest. The column keeps its id until [Conversions].
func modifyColumn(env *expr.Env, schema *rmt.Schema, a *syntax.Action) {
	given, i := a.Column, MustFind(schema, a.Column.Name)
	c := &schema.Columns[i]
	wasAlias := isAlias(c)
	if given.Type != nil && !given.Type.Equal(c.Type) {
		findLoose(env, schema, c.Name)
		c.Type = *given.Type
		if c.ID == 0 { // added by this statement: its old rows are now computed
			c.Missing = nil
		}
	}
	if given.Expr != nil {
		setProperty(c, kindProperty, given.Kind)
		setProperty(c, expressionProperty, given.Expr.String())
	}
	if given.Comment != "" || a.Remove == "COMMENT" {
		setProperty(c, commentProperty, given.Comment)
	}
	if given.Codec != "" || a.Remove == "CODEC" {
		setProperty(c, codecProperty, given.Codec)
	}
	if a.Remove != "" && a.Remove == c.Properties[kindProperty] {
		setProperty(c, kindProperty, "")
		setProperty(c, expressionProperty, "")
	}
	if isAlias(c) != wasAlias {
		fault.NotImplemented.Raise("MODIFY COLUMN cannot turn a stored column into an ALIAS, or back: drop %s and add it again", syntax.QuoteName(c.Name))
	}
	if a.First || a.Other != "" && a.Other != c.Name {
		moved := *c
		schema.Columns = slices.Delete(schema.Columns, i, i+1)
		schema.Columns = slices.Insert(schema.Columns, place(schema, a), moved)
	}
}

func setProperty(c *rmt.Column, key, value string) {
	if c.Properties == nil {
		c.Properties = map[string]string{}
	}
	c.Properties[key] = value
	if value == "" {
		delete(c.Properties, key)
	}
}

// Conversions says how a row of the old schema becomes one of the altered schema: a node over the old
// cells for each column, or nil for one that is to be computed. A column whose stored values do not
// fit its new type becomes a new column, so that [NeedsRewrite] holds for it.
func Conversions(env *expr.Env, old, altered *rmt.Schema) []*expr.Node {
	nodes := make([]*expr.Node, len(altered.Columns))
	for i := range altered.Columns {
		c := &altered.Columns[i]
		origin := slices.IndexFunc(old.Columns, func(o rmt.Column) bool { return o.ID == c.ID })
		if origin < 0 {
			continue
		}
		from := old.Columns[origin].Type
		nodes[i] = expr.Column(origin, from)
		if c.Type.Holds(from) {
			continue
		}
		c.ID, c.Missing = 0, nil
		if isAlias(c) {
			nodes[i] = nil
			continue
		}
		nodes[i] = env.Cast(nodes[i], conversionType(c, from))
	}
	return nodes
}

// conversionType lets NULLs through to a column that has a default for them.
func conversionType(c *rmt.Column, from row.Type) row.Type {
	to := c.Type
	if from.Nullable && !to.Nullable {
		if c.Properties[expressionProperty] == "" {
			fault.BadArguments.Raise("Column %s cannot stop being Nullable without a DEFAULT, which takes the place of its NULLs", syntax.QuoteName(c.Name))
		}
		to.Nullable, to.LowCardinality = true, false
	}
	return to
}
