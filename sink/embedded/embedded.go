// Package embedded keeps mirrors in the local store. Rows go into the batch that
// holds the source position, so the two are one commit.
package embedded

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// partitionColumn holds the value of partition_by, after the version columns.
const partitionColumn = "_rmtsync_partition"

// New returns a sink that writes to db. compile serves partition_by.
func New(db *rmt.DB, compile sink.Compiler) sink.Sink { return &store{db: db, compile: compile} }

type store struct {
	db      *rmt.DB
	compile sink.Compiler
}

type table struct {
	stored *rmt.Table
	layout *sink.Layout
}

func (t *table) ID() uint64           { return t.stored.ID() }
func (t *table) Layout() *sink.Layout { return t.layout }

// split parts a stored row into the source's cells and the version columns.
func (t *table) split(stored row.Row) sink.Row {
	rest := stored.Skip(len(t.layout.Columns))
	return sink.Row{Cells: stored[:len(stored)-len(rest)], Version: rest.At(0).Uint(), Deleted: rest.At(1).Uint() == 1}
}

func (s *store) Open(_ context.Context, known map[uint64]*sink.Layout) (_ map[uint64]sink.Table, err error) {
	snapshot := s.db.Snapshot()
	defer func() { err = errors.Join(err, snapshot.Close()) }()
	tables := make(map[uint64]sink.Table, len(known))
	for id, layout := range known {
		stored := snapshot.TableByID(id)
		if stored == nil {
			return nil, fmt.Errorf("%w: mirror %s has no table", rmt.ErrDamaged, layout.Name)
		}
		tables[id] = &table{stored: stored, layout: layout}
	}
	return tables, nil
}

func (s *store) Begin(local *rmt.Batch) sink.Tx {
	return &tx{store: s, batch: local, partitions: map[uint64]partitioner{}}
}

func (s *store) Scan(ctx context.Context, t sink.Table, visit func(row.Row) error) (err error) {
	snapshot := s.db.Snapshot()
	defer func() { err = errors.Join(err, snapshot.Close()) }()
	mirror := t.(*table)
	if snapshot.TableByID(t.ID()) == nil {
		return fmt.Errorf("table %s: %w", t.Layout().Name, rmt.ErrDropped)
	}
	c := snapshot.Scan(mirror.stored, rmt.Scan{})
	for n := 0; err == nil && c.Next(); n++ {
		if err = visit(mirror.split(c.Row()).Cells); err == nil && n%1024 == 0 {
			err = ctx.Err()
		}
	}
	return errors.Join(err, c.Close())
}

// schema returns the replacing table for a layout. Columns that old has keep their stored IDs.
func (s *store) schema(l *sink.Layout, old *table) (rmt.Schema, error) {
	schema := rmt.Schema{
		Columns: append(l.TableColumns(),
			rmt.Column{Name: sink.VersionColumn, Type: row.Type{Kind: row.UInt64}},
			rmt.Column{Name: sink.DeletedColumn, Type: row.Type{Kind: row.UInt8}}),
		Version: sink.VersionColumn, IsDeleted: sink.DeletedColumn,
		CleanDeleted: l.CleanDeleted, KeepDeleted: l.LoadingHistory, RowsOnly: l.RowsOnly,
		Properties: map[string]string{mirrorprops.Source: l.Name.Database},
	}
	if l.NotReady != "" {
		schema.Properties[mirrorprops.NotReady] = l.NotReady
	}
	for _, i := range l.OrderBy {
		schema.OrderBy = append(schema.OrderBy, l.Columns[i].Name)
	}
	if l.PartitionBy != "" {
		e, err := s.compile(l.PartitionBy, l.TableColumns())
		if err != nil {
			return schema, err
		}
		schema.Columns = append(schema.Columns, rmt.Column{
			Name: partitionColumn, Type: e.Type, Properties: map[string]string{mirrorprops.KeyExpression: l.PartitionBy},
		})
		schema.PartitionBy, schema.Properties[mirrorprops.PartitionBy] = []string{partitionColumn}, l.PartitionBy
	}
	if old == nil {
		return schema, nil
	}
	stored := old.stored.Schema().Columns
	for i := range schema.Columns {
		if ours := i - len(l.Columns); ours >= 0 {
			schema.Columns[i].ID = stored[len(old.layout.Columns)+ours].ID
		} else if was := old.layout.Position(l.Columns[i].ID); was >= 0 {
			schema.Columns[i].ID = stored[was].ID
		} else {
			schema.Columns[i].Missing = l.Columns[i].Missing
		}
	}
	return schema, nil
}
