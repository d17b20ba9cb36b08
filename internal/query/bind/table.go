package bind

import (
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
)

func (c *Context) mode(t *rmt.Table, final bool) rmt.Mode {
	if catalog.RowNumber(t.Schema()) >= 0 {
		if final {
			fault.IllegalFinal.Raise("Table %s is a MergeTree, whose rows do not replace one another: leave FINAL out", catalog.Quote(t.Name()))
		}
		return rmt.Stored
	}
	if set := c.Settings.Final; set == nil {
		final = final || catalog.IsMirror(t)
	} else {
		final = final || *set
	}
	switch {
	case !final:
		return rmt.Stored
	case c.Settings.FinalPerPartition:
		return rmt.FinalPerPartition
	}
	return rmt.Final
}

func (c *Context) scan(t *rmt.Table, mode rmt.Mode) *plan.Scan {
	scope := catalog.NewScope(c.Env, t.Schema())
	scope.First = c.Env.NewColumns(len(t.Schema().Columns))
	return &plan.Scan{Snapshot: c.Catalog.Snapshot, Table: t, Scope: scope, Options: rmt.Scan{Mode: mode}, Concealed: c.Catalog.HidesRowsOf(t.Name())}
}

func tableInput(s *plan.Scan) *input {
	return &input{
		root: s,
		name: s.Table.Name(),
		find: s.Scope.Column,
		star: func() (all []named) {
			columns := s.Table.Schema().Columns
			for i := range columns {
				if catalog.IsOrdinary(&columns[i]) {
					all = append(all, named{name: columns[i].Name, node: s.Scope.Local(i)})
				}
			}
			return all
		},
	}
}

// StoredRows selects all the cells of the rows that a mutation is about: deleted ones
// too, and whatever the row policies. Both partition and where may be nil.
func (c Context) StoredRows(t *rmt.Table, partition *syntax.Partition, where *syntax.Expr) *plan.Query {
	scan := c.scan(t, rmt.Stored)
	if partition != nil {
		scan.Options.Partitions = scan.Scope.Partitioning().Matcher(partition)
	}
	q := &plan.Query{Env: c.Env, Root: c.rowsWhere(tableInput(scan), where)}
	for i := range t.Schema().Columns {
		q.Outputs = append(q.Outputs, scan.Scope.Stored(i))
	}
	return q
}
