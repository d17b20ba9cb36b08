package stream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/cell"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
)

const (
	// maxKeptRow is the largest buffer that is kept for a table's next row.
	maxKeptRow = 64 << 10
	// maxBindings bounds the table maps that are remembered between transactions.
	maxBindings = 16384
)

// binding ties a table map to what its rows mean for the mirrors. The same map comes
// before every statement, so it is parsed and checked only when its bytes change.
type binding struct {
	body   []byte
	layout *binlog.TableMap
	name   source.Name // folded

	// These hold for one epoch.
	epoch    int
	table    *table
	children []child
	decoder  *cell.LogDecoder
	rowEnd   int // -1 unless the table is system-versioned

	before, after  []binlog.Cell
	oldRow, newRow row.Row
}

// rowApplier turns row events into changes of the mirrored tables.
type rowApplier struct {
	server  Server
	dialect *schema.Dialect
	cursor  *cursor
	tables  *tableSet

	// bindings has the log's table ids as keys.
	bindings map[uint64]*binding
	inflater binlog.Inflater
}

// trimBindings is called between transactions.
func (ra *rowApplier) trimBindings() {
	if len(ra.bindings) > maxBindings {
		clear(ra.bindings)
	}
}

func (ra *rowApplier) mapTable(e *binlog.Event) error {
	id := e.TableID()
	if b := ra.bindings[id]; b != nil && bytes.Equal(b.body, e.Body) {
		return nil
	}
	body := slices.Clone(e.Body)
	layout, err := binlog.ParseTableMap(body, ra.dialect.MariaDB)
	if err != nil {
		return err
	}
	ra.bindings[id] = &binding{
		body: body, layout: layout, name: ra.dialect.Fold(source.Name{Schema: layout.Schema, Table: layout.Table}), epoch: -1,
		before: make([]binlog.Cell, len(layout.Columns)), after: make([]binlog.Cell, len(layout.Columns)),
	}
	return nil
}

func (ra *rowApplier) apply(ctx context.Context, e *binlog.Event, undone bool) error {
	rows, err := e.Rows()
	if err != nil {
		return err
	}
	b := ra.bindings[rows.TableID]
	if b == nil || rows.Columns > len(b.layout.Columns) {
		if rows.Columns == 0 { // only marks the end of a statement
			return nil
		}
		return fmt.Errorf("%w: rows without their table map", binlog.ErrMalformed)
	}
	if b.epoch != ra.tables.epoch {
		b.epoch, b.table, b.children, b.decoder = ra.tables.epoch, ra.tables.byName[b.name], ra.childrenOf(b), nil
	}
	if len(b.children) > 0 && !undone {
		if err := ra.cascade(b, e.Role(), &rows); err != nil {
			return err
		}
	}
	switch t := b.table; {
	case !t.live(), undone && t.state.Schema.Transactional:
		return nil
	case ra.cursor.covered(t) && !t.state.Uncopied:
		if ra.cursor.txn.fromXA && ra.dialect.MariaDB { // where the copy cannot tell whether that commit is visible
			return ra.tables.suspect(t)
		}
		return nil
	}
	if b.decoder == nil {
		if err := ra.bind(ctx, b); err != nil || b.decoder == nil {
			return err
		}
	}
	return ra.deliver(b, e.Role(), &rows)
}

// bind makes the decoder, or else defines the table afresh, which puts these rows before its horizon.
func (ra *rowApplier) bind(ctx context.Context, b *binding) (err error) {
	t := b.table
	if !b.layout.Full {
		return t.problem("a change was logged without the names and types of its columns", "SET GLOBAL binlog_row_metadata = 'FULL', also in the server's option file")
	}
	old := t.state.Schema
	if mismatch := old.Fits(b.layout, ra.dialect); mismatch != nil {
		if t.mismatch != nil && t.mismatch.Confirm(old) != nil {
			return t.problem(mismatch.Error()+", and the catalog does not agree", "make sure that the user may SELECT all of its columns")
		}
		err = ra.tables.refresh(ctx, t, mismatch.Error())
		t.mismatch = old
		return err
	}
	t.mismatch = nil
	b.rowEnd = slices.IndexFunc(b.layout.Columns, func(c binlog.Column) bool { return old.RowEnd != "" && c.Name == old.RowEnd })
	b.decoder, err = cell.NewLogDecoder(old, t.columns, b.layout, func(name string) (*cell.Charset, error) { return ra.server.Charset(ctx, name) })
	return err
}

// split cuts the next row's images into b.before and b.after.
func (b *binding) split(role binlog.Role, rows *binlog.Rows, data []byte) (_ []byte, err error) {
	if role != binlog.Inserts {
		data, err = b.layout.Split(b.before[:rows.Columns], data, rows.Before)
		clear(b.before[rows.Columns:])
	}
	if role != binlog.Deletes && err == nil {
		data, err = b.layout.Split(b.after[:rows.Columns], data, rows.After)
		clear(b.after[rows.Columns:])
	}
	return data, err
}

func (ra *rowApplier) deliver(b *binding, role binlog.Role, rows *binlog.Rows) error {
	t := b.table
	if rows.PartialJSON {
		return t.problem("an update was logged as a partial JSON value", "SET GLOBAL binlog_row_value_options = '', and do not set it in any session")
	}
	data, err := rows.Images(&ra.inflater)
	for err == nil && len(data) > 0 {
		if data, err = b.split(role, rows, data); err == nil {
			err = ra.change(b, role != binlog.Inserts && b.isPresent(b.before), role != binlog.Deletes && b.isPresent(b.after))
		}
	}
	if cap(b.oldRow)+cap(b.newRow) > maxKeptRow {
		b.oldRow, b.newRow = nil, nil
		clear(b.before)
		clear(b.after)
	}
	if bad, ok := errors.AsType[*cell.ValueError](err); ok {
		if errors.Is(bad.Err, cell.ErrPartial) {
			return t.problem(fmt.Sprintf("a change was logged without column %q", bad.Column), "SET GLOBAL binlog_row_image = 'FULL', and do not set it in any session")
		}
		return BadValue(t.name, bad)
	}
	return err
}

// BadValue is the problem of a table that holds a value which cannot be mirrored.
func BadValue(name source.Name, bad *cell.ValueError) *source.Problem {
	return &source.Problem{Table: name, Cause: bad.Error(), Fix: "correct the value, make the column binary, or list it under exclude_columns; then resync the table"}
}

// isPresent is false for a system-versioned table's history, which is logged like any other row.
func (b *binding) isPresent(image []binlog.Cell) bool {
	return b.rowEnd < 0 || !image[b.rowEnd].Present || cell.IsEndless(image[b.rowEnd].Data)
}

func (ra *rowApplier) change(b *binding, hasOld, hasNew bool) (err error) {
	c := source.Change{Op: source.Insert, Table: b.table.name}
	if hasOld {
		if b.oldRow, err = b.decoder.Append(b.oldRow[:0], b.before); err != nil {
			return err
		}
		c.Op, c.Old = source.Delete, b.oldRow
	}
	if hasNew {
		if b.newRow, err = b.decoder.Append(b.newRow[:0], b.after); err != nil {
			return err
		}
		c.New = b.newRow
		if hasOld {
			c.Op = source.Update
		}
	} else if !hasOld {
		return nil
	}
	return ra.cursor.receiver().Change(c)
}
