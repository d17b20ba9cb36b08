package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// ImportReader reads rows of the given columns and passes each to emit, with a
// known cell for every column.
type ImportReader func(columns []source.Column, emit func(cells []row.Value) error) error

// Import loads history into a mirror at version 0, and returns the rows read. With
// the embedded sink it is all or nothing. last ends a bootstrap by import, after
// which deleted rows can be cleaned.
func (p *Pipeline) Import(ctx context.Context, table string, last bool, read ImportReader) (rows int64, err error) {
	v, err := p.importTarget(ctx, table)
	if err != nil {
		return 0, err
	}
	if rows, err = p.load(ctx, v.Target, read); err != nil {
		return 0, err
	}
	name := v.Record.Name()
	p.status.Imported(name, rows)
	// The rows are in, so the record must hear of them even if the client has left.
	imported := state.Imported{Generation: v.Target.ID(), Last: last}
	return rows, p.tell(context.WithoutCancel(ctx), name, imported, func(r state.Record) error {
		if !r.HasMirror() {
			return p.unknownTable(table)
		}
		return nil
	})
}

// importTarget waits for a session to have described the tables, and returns the one to load.
func (p *Pipeline) importTarget(ctx context.Context, table string) (stream.View, error) {
	v, err := p.awaitView(ctx, table)
	for errors.Is(err, stream.ErrEnded) {
		v, err = p.awaitView(ctx, table)
	}
	switch target := v.Record.Target(); {
	case err != nil:
	case v.Target == nil || v.Record.LeftBehind():
		err = fmt.Errorf("%s.%s is not being mirrored: see rmtsync status", p.config.Name, table)
	case target.Recopied:
		err = fmt.Errorf("%s.%s has been copied again from its source and needs no history, which could only bring old rows back", p.config.Name, table)
	case target.Truncated:
		err = fmt.Errorf("%s.%s was truncated at the source, so history would bring removed rows back", p.config.Name, table)
	}
	return v, err
}

func (p *Pipeline) awaitView(ctx context.Context, table string) (stream.View, error) {
	s, err := p.await(ctx, noTable)
	if err != nil {
		return stream.View{}, err
	}
	name, err := p.find(table)
	if err != nil {
		return stream.View{}, err
	}
	return s.stream.View(ctx, name)
}

// load writes the rows in a commit of their own.
func (p *Pipeline) load(ctx context.Context, into sink.Table, read ImportReader) (rows int64, err error) {
	batch := p.db.NewBulkBatch()
	defer batch.Discard()
	tx := p.sink.Plain().Begin(batch)
	defer tx.Discard()
	columns := into.Layout().Columns
	var encoded row.Row
	err = read(columns, func(cells []row.Value) error {
		encoded = encoded[:0]
		for i, cell := range cells {
			if cell.IsUnchanged() {
				return fmt.Errorf("a row has no value for column %q, and a mirror takes only whole rows", columns[i].Name)
			}
			encoded = encoded.Append(cell)
		}
		rows++
		return tx.Put(ctx, into, sink.Row{Cells: encoded})
	})
	if err != nil {
		return 0, err
	}
	if err := tx.Flush(ctx); err != nil {
		return 0, err
	}
	return rows, batch.Commit()
}
