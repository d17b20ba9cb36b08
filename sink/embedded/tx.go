package embedded

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// partitioner is the partition_by of one layout.
type partitioner struct {
	layout     *sink.Layout
	expression *sink.Expression
}

type tx struct {
	store *store
	batch *rmt.Batch

	history *table // the last table that took a version-0 row
	// partitions holds each generation's compiled partition_by. An entry goes with its
	// table or its layout, so that a long-lived tx does not gather old ones.
	partitions map[uint64]partitioner
	cells      []row.Value
	stored     row.Row
}

func (x *tx) Create(_ context.Context, l *sink.Layout) (sink.Table, error) {
	schema, err := x.store.schema(l, nil)
	if err != nil {
		return nil, refusal(l, err)
	}
	stored, err := x.batch.Stage(l.Name, schema)
	if err != nil {
		return nil, refusal(l, err)
	}
	return &table{stored: stored, layout: l}, nil
}

func (x *tx) Promote(_ context.Context, t, old sink.Table) (sink.Table, error) {
	l := t.Layout()
	snapshot := x.store.db.Snapshot()
	holder := snapshot.Table(l.Name)
	if err := snapshot.Close(); err != nil {
		return nil, err
	}
	// Whether another mirror holds the name is the caller's to know: this batch may be freeing it.
	if holder != nil && holder.Schema().Properties[mirrorprops.Source] == "" {
		return nil, &source.Problem{
			Table: l.Source, Cause: fmt.Sprintf("a table named %s already exists and is not a mirror", l.Name),
			Fix: "drop or rename that table, or give the mirror another name with as:",
		}
	}
	if old != nil {
		x.drop(old)
	}
	return &table{stored: x.batch.Promote(t.(*table).stored), layout: l}, nil
}

func (x *tx) Alter(_ context.Context, t sink.Table, l *sink.Layout) (sink.Table, error) {
	schema, err := x.store.schema(l, t.(*table))
	if err != nil {
		return nil, refusal(l, err)
	}
	stored, err := x.batch.Alter(t.(*table).stored, schema)
	if err != nil {
		return nil, refusal(l, err)
	}
	return &table{stored: stored, layout: l}, nil
}

func (x *tx) Drop(_ context.Context, t sink.Table) error {
	x.drop(t)
	return nil
}

func (x *tx) drop(t sink.Table) {
	delete(x.partitions, t.ID())
	x.batch.Drop(t.(*table).stored)
}

func (x *tx) Put(_ context.Context, t sink.Table, r sink.Row) error {
	mirror := t.(*table)
	if r.Version == 0 && x.history != mirror {
		x.history = mirror
		x.batch.RequireUncleaned(mirror.stored)
	}
	if err := x.complete(mirror, r); err != nil {
		return err
	}
	err := x.batch.Put(mirror.stored, x.stored)
	if errors.Is(err, rmt.ErrBadRow) {
		return refusal(mirror.layout, err)
	}
	return err
}

func (x *tx) Current(_ context.Context, t sink.Table, cells row.Row) (sink.Row, error) {
	mirror := t.(*table)
	if err := x.complete(mirror, sink.Row{Cells: cells}); err != nil {
		return sink.Row{}, err
	}
	stored, err := x.batch.Current(mirror.stored, x.stored)
	if errors.Is(err, rmt.ErrBadRow) {
		return sink.Row{}, refusal(mirror.layout, err)
	} else if stored == nil {
		return sink.Row{}, err
	}
	return mirror.split(stored), nil
}

// complete sets x.stored to r with the columns that the mirror adds.
func (x *tx) complete(t *table, r sink.Row) (err error) {
	var deleted uint64
	if r.Deleted {
		deleted = 1
	}
	x.stored = append(x.stored[:0], r.Cells...).Append(row.Uint(r.Version)).Append(row.Uint(deleted))
	l := t.layout
	if l.PartitionBy == "" {
		return nil
	}
	p := x.partitions[t.ID()]
	if p.layout != l {
		p.layout = l
		if p.expression, err = x.store.compile(l.PartitionBy, l.TableColumns()); err != nil {
			return refusal(l, err)
		}
		x.partitions[t.ID()] = p
	}
	x.cells = r.Cells.Decode(x.cells)
	partition, err := p.expression.Eval(x.cells)
	if err != nil {
		return &source.Problem{
			Table: l.Source, Cause: fmt.Sprintf("partition_by %q fails on a row: %v", l.PartitionBy, err),
			Fix: "correct the row at the source, or change partition_by",
		}
	}
	x.stored = x.stored.Append(partition)
	return nil
}

func (x *tx) Flush(context.Context) error {
	x.Discard()
	return nil
}

func (x *tx) Discard() {
	const keptBytes = 1 << 20
	if x.history = nil; cap(x.stored) > keptBytes {
		x.stored, x.cells = nil, nil
	}
}

func refusal(l *sink.Layout, err error) error {
	return &source.Problem{Table: l.Source, Cause: err.Error(), Fix: "change the column's type under types:, or list it under exclude_columns"}
}
