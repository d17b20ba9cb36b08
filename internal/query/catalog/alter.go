package catalog

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Alter applies an action other than [syntax.DeleteRows] to a schema.
func Alter(env *expr.Env, schema *rmt.Schema, a *syntax.Action) {
	if present := Find(schema, a.Column.Name) >= 0; a.Lenient && present == (a.Verb == syntax.AddColumn) {
		return
	}
	switch a.Verb {
	case syntax.AddColumn:
		addColumn(env, schema, a)
	case syntax.DropColumn:
		dropColumn(env, schema, a.Column.Name)
	case syntax.RenameColumn:
		renameColumn(env, schema, a.Column.Name, a.Other)
	case syntax.ModifyColumn:
		modifyColumn(env, schema, a)
	case syntax.ModifyComment:
		if schema.Properties == nil {
			schema.Properties = map[string]string{}
		}
		schema.Properties[commentProperty] = a.Other
	case syntax.ModifySetting:
		ModifySettings(schema, a.Settings)
	case syntax.ResetSetting:
		for _, s := range a.Settings {
			settings.CheckTable(s.Name)
			delete(schema.Properties, settingPrefix+s.Name)
			schema.CleanDeleted = schema.CleanDeleted && s.Name != settings.CleanDeletedRows
			schema.RowsOnly = schema.RowsOnly && s.Name != settings.Columnar
		}
	}
	check(env, schema)
}

// MustFind is like [Find], and refuses a column that is not there.
func MustFind(schema *rmt.Schema, name string) int {
	i := Find(schema, name)
	if i < 0 {
		fault.NoSuchColumn.Raise("The table has no column %s%s", syntax.QuoteName(name), fault.Suggest(name, Names(schema)))
	}
	return i
}

// place returns the position that FIRST or AFTER asks for, or else the end.
func place(schema *rmt.Schema, a *syntax.Action) int {
	switch {
	case a.First:
		return 0
	case a.Other != "":
		return MustFind(schema, a.Other) + 1
	}
	return len(schema.Columns)
}

func addColumn(env *expr.Env, schema *rmt.Schema, a *syntax.Action) {
	at := place(schema, a)
	insertColumn(schema, at, a.Column)
	inferTypes(env, schema, []syntax.Column{a.Column})
	if n := NewScope(env, schema).Computed(at); n.IsConstant() && !isAlias(&schema.Columns[at]) {
		schema.Columns[at].Missing = row.Of(n.Value)
	}
}

// NeedsRewrite reports whether c, a column that Alter added or converted, has a value of its own in each old row.
func NeedsRewrite(c *rmt.Column) bool { return c.ID == 0 && len(c.Missing) == 0 && !isAlias(c) }

// findLoose returns the position of a column that no rule of the table depends on.
func findLoose(env *expr.Env, schema *rmt.Schema, name string) int {
	i := MustFind(schema, name)
	inKeys := expr.Columns(NewScope(env, schema).Key(slices.Concat(schema.OrderBy, schema.PartitionBy))...)
	if name == schema.Version || name == schema.IsDeleted || slices.Contains(inKeys, i) {
		fault.KeyColumn.Raise("Column %s is part of the table's keys or engine, and cannot be dropped or renamed, or change its type", syntax.QuoteName(name))
	}
	return i
}

// eachUse visits the references to a column in the expressions of others, and stores what visit changes.
func eachUse(schema *rmt.Schema, name string, visit func(user *rmt.Column, reference *syntax.Expr)) {
	for i := range schema.Columns {
		c := &schema.Columns[i]
		if text := c.Properties[expressionProperty]; text != "" {
			e := syntax.ParseExpr(text, syntax.Stored)
			e.Walk(func(part *syntax.Expr) {
				if part.Kind == syntax.Name && part.Name == name {
					visit(c, part)
				}
			})
			c.Properties[expressionProperty] = e.String()
		}
	}
}

func dropColumn(env *expr.Env, schema *rmt.Schema, name string) {
	i := findLoose(env, schema, name)
	eachUse(schema, name, func(user *rmt.Column, _ *syntax.Expr) {
		fault.IllegalColumn.Raise("Column %s cannot be dropped, because column %s is computed from it", syntax.QuoteName(name), syntax.QuoteName(user.Name))
	})
	schema.Columns = slices.Delete(schema.Columns, i, i+1)
}

func renameColumn(env *expr.Env, schema *rmt.Schema, from, to string) {
	i := findLoose(env, schema, from)
	if schema.Index(to) >= 0 {
		fault.DuplicateColumn.Raise("Column %s already exists", syntax.QuoteName(to))
	}
	eachUse(schema, to, func(user *rmt.Column, _ *syntax.Expr) {
		fault.IllegalColumn.Raise("%s is a parameter of a lambda in column %s: choose another name", syntax.QuoteName(to), syntax.QuoteName(user.Name))
	})
	eachUse(schema, from, func(_ *rmt.Column, reference *syntax.Expr) { reference.Name = to })
	schema.Columns[i].Name = to
}
