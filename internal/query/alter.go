package query

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// alter makes all the changes of a statement in one commit.
func (s *execution) alter(statement *syntax.Alter) {
	name := s.qualify(statement.Table)
	held := s.Catalog.Writable(name)
	s.holdTable(held, exclusive)
	t := s.Catalog.Writable(name)
	if t.ID() != held.ID() {
		catalog.Must(rmt.ErrDropped)
	}
	deletes := func(a syntax.Action) bool { return a.Verb == syntax.DeleteRows }
	switch {
	case !slices.ContainsFunc(statement.Actions, deletes):
		s.alterSchema(t, statement.Actions)
	case slices.ContainsFunc(statement.Actions, func(a syntax.Action) bool { return !deletes(a) }):
		fault.NotImplemented.Raise("One ALTER TABLE cannot both delete rows and change the table: use two statements")
	default:
		s.deleteRows(t, statement.Actions)
	}
}

func (s *execution) deleteRows(t *rmt.Table, actions []syntax.Action) {
	b := s.engine.db.NewBatch()
	defer b.Discard()
	var r row.Row
	for _, a := range actions {
		s.run(s.StoredRows(t, a.Partition, a.Where), func(cells []row.Value) bool {
			r = expr.AppendCells(r[:0], cells)
			catalog.Must(b.Erase(t, r))
			return true
		})
	}
	s.commit(b)
}

func (s *execution) alterSchema(t *rmt.Table, actions []syntax.Action) {
	schema := t.Schema().Clone()
	for i := range actions {
		catalog.Alter(s.Env, &schema, &actions[i])
	}
	conversions := catalog.Conversions(s.Env, t.Schema(), &schema)
	b := s.engine.db.NewBatch()
	defer b.Discard()
	altered, err := b.Alter(t, schema)
	fault.BadArguments.Check(err)
	if slices.ContainsFunc(schema.Columns, func(c rmt.Column) bool { return catalog.NeedsRewrite(&c) }) {
		s.rewrite(s.newTableWriter(b, altered, nil), t, conversions)
	}
	s.commit(b)
}

// rewrite stores old's rows again, with the columns that w's table has added or converted.
func (s *execution) rewrite(w *tableWriter, old *rmt.Table, conversions []*expr.Node) {
	schema, columns := old.Schema(), w.table.Schema().Columns
	machine := expr.NewMachine(s.Env.Budget)
	converters := make([]expr.Eval, len(conversions))
	for i, n := range conversions {
		if n != nil {
			converters[i] = machine.Compile(n)
		}
	}
	var cells []row.Value
	pass := func(mode rmt.Mode, wanted func(row.Row) bool) {
		s.Catalog.Scan(old, rmt.Scan{Mode: mode}, func(r row.Row) bool {
			if s.Env.Budget.Check(); wanted != nil && !wanted(r) {
				return true
			}
			cells = r.Decode(cells)
			machine.NextRow()
			for i, convert := range converters {
				w.cells[i] = row.Unchanged()
				if convert == nil {
					continue
				}
				if v := convert(cells); !v.IsNull() || columns[i].Type.Nullable {
					w.cells[i] = v
				}
			}
			w.complete(w.cells)
			return true
		})
	}
	pass(rmt.Stored, nil)
	if len(schema.PartitionBy) == 0 {
		return
	}
	// On a tie across partitions the last written wins, so those that won are written last.
	if deleted := schema.Index(schema.IsDeleted); deleted >= 0 {
		pass(rmt.Stored, func(r row.Row) bool { return r.At(deleted).Int() == 1 })
	}
	pass(rmt.Final, nil)
}

func (s *execution) optimize(statement *syntax.Optimize) {
	t := s.Catalog.Table(s.qualify(statement.Table))
	schema := t.Schema()
	if statement.Cleanup && schema.IsDeleted == "" {
		fault.BadArguments.Raise("CLEANUP needs a table with an is_deleted column: ReplacingMergeTree(ver, is_deleted)")
	}
	var partition *rmt.Partition
	if statement.Partition != nil {
		matches := catalog.NewScope(s.Env, schema).Partitioning().Matcher(statement.Partition)
		all, err := s.Catalog.Snapshot.Partitions(t)
		catalog.Must(err)
		i := slices.IndexFunc(all, func(p rmt.Partition) bool { return matches(p.Key) })
		if i < 0 {
			return
		}
		partition = &all[i]
	}
	s.releaseSnapshot() // which would keep the old rows on disk
	var err error
	if statement.Cleanup || schema.CleanDeleted && !schema.KeepDeleted {
		err = s.engine.db.Cleanup(s.ctx, t, partition)
	}
	if err == nil {
		err = s.engine.db.Optimize(s.ctx, t, partition)
	}
	if err != nil && s.ctx.Err() != nil {
		panic(budget.Reason(s.ctx))
	}
	catalog.Must(err)
}
