package bind

import (
	"cmp"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

// bindColumns binds the list after SELECT.
func (q *selection) bindColumns(in *input, columns []*syntax.Expr, replaced map[*syntax.Expr]*expr.Node) {
	label := func(name *syntax.Expr) string { return q.label(in, in.table(name.Path), name.Name) }
	for _, e := range columns {
		if e.Kind == syntax.Star {
			q.bindStar(in, e, replaced)
		} else {
			q.output(e.ColumnName(label), q.binder.Bind(e))
		}
	}
	expr.RefuseIntervals(q.outputs)
	if len(q.outputs) == 0 {
		fault.BadArguments.Raise("The query selects no column")
	}
}

// label names the table too where an alias has taken a column's name, so that a query around this one finds the alias.
func (q *selection) label(in *input, table int, name string) string {
	if table < 0 || !q.binder.IsAlias(name) {
		return in.label(table, name)
	}
	own := in.tables()[table]
	return cmp.Or(own.alias, own.name.Table, "subquery") + "." + name
}

func (q *selection) output(name string, n *expr.Node) {
	q.names, q.outputs = append(q.names, name), append(q.outputs, n)
}

// bindReplacements binds those of * REPLACE. As in ClickHouse, the rest of the query then sees them in place of the columns.
func bindReplacements(b *expr.Binder, columns []*syntax.Expr) map[*syntax.Expr]*expr.Node {
	replaced, byName := map[*syntax.Expr]*expr.Node{}, map[string]*expr.Node{}
	for _, e := range columns {
		for i := 0; e.Kind == syntax.Star && i < len(e.Args); i++ {
			n := b.BindBare(e.Args[i])
			replaced[e.Args[i]], byName[e.Args[i].Alias] = n, n
		}
	}
	if column := b.Column; len(replaced) > 0 {
		b.Column = func(path []string, name string) *expr.Node {
			n := column(path, name)
			if with := byName[name]; n != nil && with != nil && len(path) == 0 {
				return with
			}
			return n
		}
	}
	return replaced
}

func (q *selection) bindStar(in *input, e *syntax.Expr, replaced map[*syntax.Expr]*expr.Node) {
	columns := in.star
	table := in.table(e.Path)
	if table >= 0 {
		columns = in.tables()[table].star
	} else if len(e.Path) > 0 {
		fault.UnknownIdentifier.Raise("%s names no table of the query", e)
	}
	for _, c := range columns() {
		if slices.Contains(e.Except, c.name) {
			continue
		}
		if at := slices.IndexFunc(e.Args, func(with *syntax.Expr) bool { return with.Alias == c.name }); at >= 0 {
			c.node = replaced[e.Args[at]]
		}
		if table >= 0 {
			c.table = table
		}
		q.env.Count(c.node.Size())
		q.output(q.label(in, c.table, c.name), c.node)
	}
}
