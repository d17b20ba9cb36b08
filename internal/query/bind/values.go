package bind

import (
	"strconv"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// values binds the table function values(['name Type, ...',] row, ...).
func (c *Context) values(b *expr.Binder, args []*syntax.Expr) *input {
	if len(args) == 0 {
		fault.ArgumentCount.Raise("Table function values takes at least one row")
	}
	var columns []catalog.Column
	if first := b.Bind(args[0]); len(args) > 1 && first.IsConstant() && first.Type.Kind == row.String {
		for _, column := range syntax.ParseStructure(string(first.Value.Bytes())) {
			columns = append(columns, catalog.Column{Name: column.Name, Type: *column.Type})
		}
	}
	if columns != nil {
		args = args[1:]
	}
	rows := constantRows(b, args)
	if columns == nil {
		columns = c.commonColumns(rows)
	}
	cells := make([][]row.Value, len(rows))
	for i, nodes := range rows {
		if len(nodes) != len(columns) {
			fault.BadArguments.Raise("The rows of values have %d values for %d columns", len(nodes), len(columns))
		}
		for k, n := range nodes {
			cells[i] = append(cells[i], c.Env.Exactly(n, columns[k].Type))
		}
	}
	return c.systemInput(rmt.Name{Database: "_table_function", Table: "values"}, &catalog.Virtual{Columns: columns, Rows: func(l *catalog.Listing) {
		for _, r := range cells {
			l.Yield(r...)
		}
	}})
}

func constantRows(b *expr.Binder, args []*syntax.Expr) [][]*expr.Node {
	rows := make([][]*expr.Node, len(args))
	for i, arg := range args {
		for _, e := range arg.Elements() {
			n := b.Bind(e)
			if !n.IsConstant() {
				fault.BadArguments.Raise("%s is not a constant, as the arguments of values must be", e)
			}
			rows[i] = append(rows[i], n)
		}
		if len(rows[i]) == 0 || len(rows[i]) != len(rows[0]) {
			fault.BadArguments.Raise("The rows of values must have one number of values, and at least one")
		}
	}
	return rows
}

// commonColumns names the columns c1, c2 and so on, each with the type that holds all its values.
func (c *Context) commonColumns(rows [][]*expr.Node) (columns []catalog.Column) {
	for k := range rows[0] {
		var all []*expr.Node
		for _, nodes := range rows {
			all = append(all, nodes[k])
		}
		columns = append(columns, catalog.Column{Name: "c" + strconv.Itoa(k+1), Type: c.Env.Call("array", all...).Type.Elems[0]})
	}
	return columns
}
