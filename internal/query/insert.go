package query

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func (s *execution) insert(statement *syntax.Insert) {
	w := s.newTableWriter(s.engine.db.NewBatch(), s.Catalog.Writable(s.qualify(statement.Table)), statement.Columns)
	defer w.batch.Discard()
	if statement.Select != nil {
		w.putQuery(s.BindResult(statement.Select))
	} else {
		s.releaseSnapshot()
		w.putData(lookupFormat(statement.Format), s.data)
	}
	w.commit()
}

// tableWriter completes rows and puts them in a batch.
type tableWriter struct {
	execution *execution
	batch     *rmt.Batch
	table     *rmt.Table
	// columns are those that the caller gives, and positions where they are in a stored row.
	columns   []Column
	positions []int

	// rowNumber is the position of a MergeTree's row numbers, or -1.
	rowNumber int

	machine  *expr.Machine
	fillings []filling
	cells    []row.Value
	encoded  row.Row
	rows     int64
}

type filling struct {
	column int
	eval   expr.Eval
}

// newTableWriter takes the named columns, or without names the ordinary ones.
func (s *execution) newTableWriter(b *rmt.Batch, t *rmt.Table, names []string) *tableWriter {
	schema := t.Schema()
	w := &tableWriter{execution: s, batch: b, table: t, machine: expr.NewMachine(s.Env.Budget), cells: make([]row.Value, len(schema.Columns))}
	w.rowNumber = catalog.RowNumber(schema)
	for _, name := range names {
		i := catalog.MustFind(schema, name)
		if !catalog.IsOrdinary(&schema.Columns[i]) {
			fault.IllegalColumn.Raise("Column %s is MATERIALIZED or an ALIAS, so an INSERT cannot give it", syntax.QuoteName(name))
		}
		if slices.Contains(w.positions, i) {
			fault.DuplicateColumn.Raise("Column %s is listed twice", syntax.QuoteName(name))
		}
		w.positions = append(w.positions, i)
	}
	for i := range schema.Columns {
		if names == nil && catalog.IsOrdinary(&schema.Columns[i]) {
			w.positions = append(w.positions, i)
		}
	}
	for _, i := range w.positions {
		w.columns = append(w.columns, Column{Name: schema.Columns[i].Name, Type: s.Env.Local(schema.Columns[i].Type)})
	}
	for _, f := range catalog.NewScope(s.Env, schema).Fillings() {
		w.fillings = append(w.fillings, filling{f.Column, w.machine.Compile(f.Node)})
	}
	return w
}

// put takes a cell for each of the writer's columns.
func (w *tableWriter) put(given []row.Value) {
	for i := range w.cells {
		w.cells[i] = row.Unchanged()
	}
	for i, v := range given {
		w.cells[w.positions[i]] = v
	}
	w.complete(w.cells)
}

// complete computes the cells of a stored row that are [row.Unchanged], and puts it.
func (w *tableWriter) complete(cells []row.Value) {
	w.execution.Env.Budget.Check()
	w.machine.NextRow()
	if w.rowNumber >= 0 && cells[w.rowNumber].IsUnchanged() {
		cells[w.rowNumber] = row.Uint(w.execution.engine.rowNumbers.next())
	}
	for _, f := range w.fillings {
		if cells[f.column].IsUnchanged() {
			cells[f.column] = f.eval(cells)
		}
	}
	w.encoded = expr.AppendCells(w.encoded[:0], cells)
	fault.IncorrectData.Check(w.batch.Put(w.table, w.encoded))
	w.rows++
}

func (w *tableWriter) putQuery(q *plan.Query) {
	types, env := q.Types(), w.execution.Env
	if len(types) != len(w.columns) {
		fault.ColumnCount.Raise("The query has %d columns, and the INSERT takes %d", len(types), len(w.columns))
	}
	casts := make([]*expr.Node, len(types))
	for i, from := range types {
		to := w.columns[i].Type
		to.Nullable, to.LowCardinality = from.Nullable, from.LowCardinality
		casts[i] = env.Cast(expr.Column(i, from), to)
	}
	cast := w.machine.CompileRow(casts)
	w.execution.run(q, func(cells []row.Value) bool {
		cells = cast(cells)
		for i, v := range cells {
			if v.IsNull() && !w.columns[i].Type.Nullable {
				cells[i] = row.Unchanged()
			}
		}
		w.put(cells)
		return true
	})
}

func (w *tableWriter) putData(f *format.Format, data io.Reader) {
	options := w.execution.Settings.Format
	options.Evaluate = w.execution.evaluate
	r, err := f.NewReader(data, w.columns, &options)
	fault.UnknownFormat.Check(err)
	defer r.Close()
	for {
		cells, err := r.Read()
		if err == io.EOF { //nolint:errorlint // an error that wraps EOF is a broken input, not its end
			return
		} else if err != nil {
			w.execution.Env.Budget.Check()
			fault.CannotParseInput.Check(fmt.Errorf("%w; nothing was inserted", err))
		}
		w.put(cells)
	}
}

// evaluate computes an expression among VALUES. Each has a size limit and buffers of its own.
func (s *execution) evaluate(text string, t *row.Type) (v row.Value, err error) {
	if len(text) > s.engine.limits.QueryBytes {
		return v, errors.New("the expression is longer than a statement may be")
	}
	env := *s.Env
	env.Budget = env.Budget.Part()
	defer env.Budget.Release()
	err = fault.Catch(func() {
		n := (&expr.Binder{Env: &env}).Bind(syntax.ParseExpr(text, syntax.Options{MaxDepth: env.MaxDepth, Parameters: s.request.Parameters}))
		v = env.Exactly(expr.Constant(n.Type, expr.NewMachine(env.Budget).Compile(n)(nil)), *t)
	})
	return v, fault.Bare(err)
}

// commit fails if the table's columns have changed meanwhile, since the rows might lack a computed one.
func (w *tableWriter) commit() {
	s := w.execution
	s.holdTable(w.table, shared)
	sameColumn := func(a, b rmt.Column) bool { return a.ID == b.ID }
	if now := s.Catalog.Snapshot.TableByID(w.table.ID()); now != nil && !slices.EqualFunc(now.Schema().Columns, w.table.Schema().Columns, sameColumn) {
		catalog.Must(rmt.ErrConflict)
	}
	size := w.batch.Size()
	s.commit(w.batch)
	s.summary.WrittenRows, s.summary.WrittenBytes = w.rows, size
}

// commit is a statement's point of no return.
func (s *execution) commit(b *rmt.Batch) {
	s.Env.Budget.Check()
	catalog.Must(b.Commit())
}
