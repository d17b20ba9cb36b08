package bind

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt"
)

// input is a FROM clause, or one table in it: its rows, and the names of what they hold.
type input struct {
	root  plan.Node
	name  rmt.Name
	alias string
	find  func(name string) *expr.Node
	// star returns what * stands for, in a slice that is the caller's.
	star func() []named

	// parts are the tables of a join.
	parts []*input
}

// named is a column of an input.
type named struct {
	name string
	node *expr.Node
	// table is the place of its table in a join, or -1 for a column of USING.
	table int
}

// queryInput names the expressions of a subquery's result, not columns that hold them. So a
// condition on a view seeks as one on its table does, and what is not used is not computed.
func queryInput(q *plan.Query) *input {
	return &input{
		root: q.Root,
		star: func() (columns []named) {
			for i, name := range q.Names {
				columns = append(columns, named{name: name, node: q.Outputs[i]})
			}
			return columns
		},
		find: func(name string) *expr.Node {
			if i := slices.Index(q.Names, name); i >= 0 {
				return q.Outputs[i]
			}
			return nil
		},
	}
}

func (in *input) tables() []*input {
	if in.parts == nil {
		return []*input{in}
	}
	return in.parts
}

// table returns the place among [input.tables] of the one that a path names, or -1. An alias comes before a name.
func (in *input) table(path []string) int {
	tables := in.tables()
	if at := slices.IndexFunc(tables, func(t *input) bool { return len(path) == 1 && path[0] == t.alias }); at >= 0 {
		return at
	}
	named := func(t *input) bool {
		return len(path) == 1 && path[0] == t.name.Table || slices.Equal(path, []string{t.name.Database, t.name.Table})
	}
	if at := slices.IndexFunc(tables, func(t *input) bool { return t.alias == "" && named(t) }); at >= 0 {
		return at
	}
	return slices.IndexFunc(tables, named)
}

// isRenamed reports whether a path names a table that has an alias by its own name.
func (in *input) isRenamed(path []string) bool {
	at := in.table(path)
	return at >= 0 && in.tables()[at].alias != "" && !slices.Equal(path, []string{in.tables()[at].alias})
}

func (in *input) column(path []string, name string) *expr.Node {
	if len(path) == 0 {
		return in.find(name)
	} else if at := in.table(path); at >= 0 {
		return in.tables()[at].find(name)
	}
	return in.find(strings.Join(path, ".") + "." + name)
}

// label returns what ClickHouse calls a column of one of the tables in a result: it names
// the table too if another has such a column, but not for the first of just two.
func (in *input) label(table int, name string) string {
	if table < 0 || len(in.parts) < 2 || table == 0 && len(in.parts) == 2 {
		return name
	}
	own := in.parts[table]
	qualifier := cmp.Or(own.alias, own.name.Table)
	if qualifier == "" || !slices.ContainsFunc(in.parts, func(t *input) bool { return t != own && t.find(name) != nil }) {
		return name
	}
	return qualifier + "." + name
}

// mapped returns in with what change makes of each column.
func (in *input) mapped(change func(name string, n *expr.Node) *expr.Node) *input {
	out := *in
	out.find = func(name string) *expr.Node {
		if n := in.find(name); n != nil {
			return change(name, n)
		}
		return nil
	}
	out.star = func() []named {
		columns := in.star()
		for i, c := range columns {
			columns[i].node = change(c.name, c.node)
		}
		return columns
	}
	out.parts = nil
	for _, part := range in.parts {
		out.parts = append(out.parts, part.mapped(change))
	}
	return &out
}

func (in *input) columnNames() (names []string) {
	for _, column := range in.star() {
		names = append(names, column.name)
	}
	return names
}
