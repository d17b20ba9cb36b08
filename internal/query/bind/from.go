package bind

import (
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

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
		defined := *with.context
		defined.Env = c.Env // which differs in a run of a correlated subquery
		if defined.enclosure != c.enclosure {
			defined.enclosure = nil // its parameters mean nothing inside another subquery
		}
		in = queryInput(defined.Bind(with.query))
	default:
		in = c.named(name, f.Final)
		c.addTableFilter(in, f.Alias)
	}
	if f.Columns != nil {
		in = renamed(in, f.Columns)
	}
	in.name, in.alias = name, f.Alias
	return in
}

func renamed(in *input, names []string) *input {
	q := &plan.Query{Root: in.root, Names: names}
	for _, column := range in.star() {
		q.Outputs = append(q.Outputs, column.node)
	}
	if len(names) != len(q.Outputs) {
		fault.BadArguments.Raise("The list of names has %d columns, and its table %d", len(names), len(q.Outputs))
	}
	return queryInput(q)
}

// tables binds all that follows FROM. The binders of its expressions come from binder.
func (c *Context) tables(s *syntax.Select, binder func(*input) *expr.Binder) *input {
	in := c.from(s.From)
	for i, arrays := 0, s.ArrayJoins; ; i++ {
		for ; len(arrays) > 0 && arrays[0].After == i; arrays = arrays[1:] {
			in = c.arrayJoin(in, arrays[0], s)
		}
		if i == len(s.Joins) {
			return in
		}
		in = c.join(in, s, &s.Joins[i], binder)
	}
}

func (c *Context) named(name rmt.Name, final bool) (in *input) {
	c.Catalog.Authorize(name)
	if v := c.Catalog.SystemTable(name); v != nil {
		in = c.systemInput(name, v)
	} else if v := c.Catalog.View(name); v != nil {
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
		c.Catalog.Authorize(name)
		return catalog.DescribeTable(t).Columns
	}
	return c.Bind(&syntax.Select{Columns: []*syntax.Expr{{Kind: syntax.Star}}, From: f}).Columns()
}

func (c *Context) tableFunction(e *syntax.Expr) *input {
	b := c.binder(queryInput(new(plan.Query)))
	b.Outer = c.with
	if strings.EqualFold(e.Name, "values") {
		return c.values(b, e.Args)
	}
	if e.Name != "numbers" && e.Name != "numbers_mt" {
		fault.Unsupported("The table function " + e.Name)
	}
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
