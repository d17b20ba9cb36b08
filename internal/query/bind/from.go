package bind

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// input is a FROM clause: its rows, and the names of what they hold.
type input struct {
	root  plan.Node
	name  rmt.Name
	alias string
	find  func(name string) *expr.Node
	star  func() ([]string, []*expr.Node)
}

func (in *input) isCalled(path []string) bool {
	switch len(path) {
	case 0:
		return true
	case 1:
		return path[0] == in.alias || path[0] == in.name.Table
	}
	return slices.Equal(path, []string{in.name.Database, in.name.Table})
}

func (in *input) column(path []string, name string) *expr.Node {
	if in.isCalled(path) {
		return in.find(name)
	}
	return in.find(strings.Join(path, ".") + "." + name)
}

// queryInput names the expressions of a subquery's result, not columns that hold them. So a
// condition on a view seeks as one on its table does, and what is not used is not computed.
func queryInput(q *plan.Query) *input {
	return &input{
		root: q.Root,
		star: func() ([]string, []*expr.Node) { return q.Names, q.Outputs },
		find: func(name string) *expr.Node {
			if i := slices.Index(q.Names, name); i >= 0 {
				return q.Outputs[i]
			}
			return nil
		},
	}
}

var (
	oneRow     = rmt.Name{Database: catalog.System, Table: "one"}
	allNumbers = rmt.Name{Database: catalog.System, Table: "numbers"}
)

func (c *Context) from(f *syntax.From) (in *input) {
	if f == nil {
		f = &syntax.From{Table: syntax.TableName(oneRow)}
	}
	with, isWith := c.withTables[f.Table.Table]
	isWith = isWith && f.Table.Database == ""
	name := catalog.Qualify(f.Table, c.Database)
	if f.Final && (f.Table.Table == "" || isWith || name == oneRow || name == allNumbers) {
		fault.IllegalFinal.Raise("FINAL belongs after the name of a replacing table")
	}
	switch {
	case f.Select != nil:
		in = queryInput(c.Bind(f.Select))
	case f.Function != nil:
		in = c.tableFunction(f.Function)
	case isWith:
		in = queryInput(with.context.Bind(with.query))
	default:
		in = c.named(name, f.Final)
	}
	in.name, in.alias = name, f.Alias
	return in
}

func (c *Context) named(name rmt.Name, final bool) (in *input) {
	if v := c.Catalog.SystemTable(name); v != nil {
		in = c.systemInput(name, v)
	} else if v := c.Catalog.Objects.View(name); v != nil {
		in = queryInput(c.view(v)) // FINAL does not reach into a view, as in ClickHouse
	} else {
		t := c.Catalog.Table(name)
		catalog.RequireReady(t)
		in = tableInput(c.scan(t, c.mode(t, final)))
	}
	c.restrict(in, name)
	return in
}

func (c *Context) rowsWhere(in *input, condition *syntax.Expr) plan.Node {
	b := c.binder(in)
	b.Declare(condition)
	return c.filtered(in.root, b.Condition(condition))
}

func (c *Context) view(v *catalog.View) *plan.Query {
	c.Env.Count(len(v.Query) / 8)
	return c.apart(v.Database).Bind(syntax.ParseSelect(v.Query, syntax.Stored))
}

// Columns describes what a FROM clause gives.
func (c Context) Columns(f *syntax.From) []catalog.Column {
	name := catalog.Qualify(f.Table, c.Database)
	if t := c.Catalog.Snapshot.Table(name); t != nil {
		return catalog.DescribeTable(t).Columns
	}
	return c.Bind(&syntax.Select{Columns: []*syntax.Expr{{Kind: syntax.Star}}, From: f}).Columns()
}

func (c *Context) tableFunction(e *syntax.Expr) *input {
	if e.Name != "numbers" && e.Name != "numbers_mt" {
		fault.Unsupported("The table function " + e.Name)
	}
	b := c.binder(queryInput(new(plan.Query)))
	b.Outer = c.with
	var l syntax.Limit
	switch len(e.Args) {
	case 0:
	case 1:
		l.Count = e.Args[0]
	case 2:
		l.Offset, l.Count = e.Args[0], e.Args[1]
	default:
		fault.ArgumentCount.Raise("Table function numbers takes a count, or a start and a count")
	}
	return c.numbersInput(bindSpan(b, l))
}

func (c *Context) numbersInput(span plan.Span) *input {
	n := &plan.Numbers{ID: c.Env.NewColumns(1), Span: span}
	return queryInput(&plan.Query{Root: n, Names: []string{"number"}, Outputs: []*expr.Node{expr.Column(n.ID, row.Type{Kind: row.UInt64})}})
}

func (c *Context) systemInput(name rmt.Name, v *catalog.Virtual) *input {
	if name == allNumbers {
		return c.numbersInput(plan.AllRows)
	}
	n := &plan.System{
		First: c.Env.NewColumns(len(v.Columns)), Name: catalog.Quote(name), Table: v,
		Listing: catalog.Listing{Catalog: c.Catalog, Env: c.Env, Settings: &c.Settings, ViewColumns: c.viewColumns},
	}
	q := &plan.Query{Root: n}
	for i, column := range v.Columns {
		q.Names, q.Outputs = append(q.Names, column.Name), append(q.Outputs, expr.Column(n.First+i, column.Type))
	}
	return queryInput(q)
}

// viewColumns leaves a broken view without columns, so that it does not break the list of all.
func (c *Context) viewColumns(v *catalog.View) (columns []catalog.Column) {
	plan.Tolerate(func() { columns = c.view(v).Columns() })
	return columns
}
