package catalog

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Description is a table or view as users see it, in SQL's words.
type Description struct {
	Name    rmt.Name
	Engine  string
	Columns []Column
	Comment string
	// Query is a view's.
	Query string

	engineArguments                  []string
	orderBy, primaryKey, partitionBy []string
	hasPrimaryKey                    bool
	settings                         []string
}

// Column is a column as users see it.
type Column struct {
	Name                             string
	Type                             row.Type
	Kind, Expression, Comment, Codec string
}

// The engines.
const (
	replacingEngine = syntax.ReplacingMergeTree
	plainEngine     = syntax.MergeTree
	viewEngine      = "View"
)

// DescribeTable describes a stored table.
func DescribeTable(t *rmt.Table) *Description {
	schema := t.Schema()
	d := &Description{
		Name: t.Name(), Engine: replacingEngine, Comment: schema.Properties[commentProperty],
		orderBy: KeyText(schema, schema.OrderBy), partitionBy: KeyText(schema, schema.PartitionBy),
	}
	if RowNumber(schema) >= 0 {
		d.Engine, d.orderBy = plainEngine, d.orderBy[:len(d.orderBy)-1]
	}
	for _, c := range schema.Columns {
		if p := c.Properties; !IsHidden(&c) {
			d.Columns = append(d.Columns, Column{c.Name, c.Type, p[kindProperty], p[expressionProperty], p[commentProperty], p[codecProperty]})
		}
	}
	for _, name := range []string{schema.Version, schema.IsDeleted} {
		if name != "" {
			d.engineArguments = append(d.engineArguments, syntax.QuoteName(name))
		}
	}
	d.primaryKey = d.orderBy
	if n, err := strconv.Atoi(schema.Properties[primaryKeyProperty]); err == nil {
		d.primaryKey, d.hasPrimaryKey = d.orderBy[:n], true
	}
	if schema.CleanDeleted {
		d.settings = append(d.settings, settings.CleanDeletedRows+" = 'Always'")
	}
	if schema.RowsOnly {
		d.settings = append(d.settings, settings.Columnar+" = 'never'")
	}
	for _, key := range slices.Sorted(maps.Keys(schema.Properties)) {
		if name, ok := strings.CutPrefix(key, settingPrefix); ok {
			value := schema.Properties[key]
			if _, err := strconv.ParseUint(value, 10, 64); err != nil {
				value = syntax.QuoteString(value)
			}
			d.settings = append(d.settings, name+" = "+value)
		}
	}
	return d
}

// DescribeView describes a view, but for its columns.
func DescribeView(v *View) *Description {
	return &Description{Name: v.Name, Engine: viewEngine, Query: v.Query}
}

// KeyText returns the expressions of the named key columns.
func KeyText(schema *rmt.Schema, names []string) (texts []string) {
	for _, name := range names {
		text := schema.Columns[schema.Index(name)].Properties[mirrorprops.KeyExpression]
		if text == "" {
			texts = append(texts, syntax.QuoteName(name))
			continue
		}
		texts = append(texts, syntax.ParseExpr(text, syntax.Stored).String())
	}
	return texts
}

func tupleText(parts []string) string {
	switch len(parts) {
	case 0:
		return "tuple()"
	case 1:
		return parts[0]
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

// engineClauses returns the engine and what follows it in CREATE TABLE.
func (d *Description) engineClauses() []string {
	clauses := []string{d.Engine}
	if d.Engine != replacingEngine && d.Engine != plainEngine {
		return clauses
	}
	if d.engineArguments != nil {
		clauses[0] += "(" + strings.Join(d.engineArguments, ", ") + ")"
	}
	if d.partitionBy != nil {
		clauses = append(clauses, "PARTITION BY "+tupleText(d.partitionBy))
	}
	if d.hasPrimaryKey {
		clauses = append(clauses, "PRIMARY KEY "+tupleText(d.primaryKey))
	}
	clauses = append(clauses, "ORDER BY "+tupleText(d.orderBy))
	if d.settings != nil {
		clauses = append(clauses, "SETTINGS "+strings.Join(d.settings, ", "))
	}
	return clauses
}

// Statement returns the CREATE statement, on several lines or on one.
func (d *Description) Statement(multiline bool) string {
	gap, opening, between, closing := " ", "(", ", ", ")"
	if multiline {
		gap, opening, between, closing = "\n", "(\n    ", ",\n    ", "\n)"
	}
	if d.Engine == viewEngine {
		return "CREATE VIEW " + Quote(d.Name) + gap + "AS " + d.Query
	}
	columns := make([]string, len(d.Columns))
	for i, c := range d.Columns {
		columns[i] = c.definition()
	}
	clauses := d.engineClauses()
	if d.Comment != "" {
		clauses = append(clauses, "COMMENT "+syntax.QuoteString(d.Comment))
	}
	return "CREATE TABLE " + Quote(d.Name) + gap + opening + strings.Join(columns, between) + closing + gap + "ENGINE = " + strings.Join(clauses, gap)
}

func (c *Column) definition() string {
	text := syntax.Backquote(c.Name) + " " + c.Type.String()
	if c.Kind != "" {
		text += " " + c.Kind + " " + c.Expression
	}
	if c.Comment != "" {
		text += " COMMENT " + syntax.QuoteString(c.Comment)
	}
	if c.Codec != "" {
		text += " CODEC(" + c.Codec + ")"
	}
	return text
}
