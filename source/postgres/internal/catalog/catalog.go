// Package catalog reads the tables, columns, indexes and types of a Postgres database
// in one snapshot, and says which tables can be mirrored exactly.
package catalog

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Catalog is the user's tables as one snapshot shows them. Reading it locks none
// of them, which rules out pg_publication_tables and pg_partition_tree.
type Catalog struct {
	Version     Version
	Publication *Publication
	Tables      []*Table
	Types       map[uint32]*Type
}

// Read reads the catalog. If the named publication does not exist, it is taken to be like absent.
func Read(ctx context.Context, db *wire.DB, selection source.Selection, publication string, absent *Publication) (*Catalog, error) {
	c := &Catalog{}
	options := pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}
	return c, pgx.BeginTxFunc(ctx, db, options, func(tx pgx.Tx) (err error) {
		if c.Version, err = ReadVersion(ctx, tx); err != nil {
			return err
		}
		if c.Publication, err = ReadPublication(ctx, tx, publication); err != nil {
			return err
		}
		if c.Publication == nil {
			c.Publication = absent
		}
		rows, err := wire.Collect[tableRow](ctx, tx, tablesSQL, c.Publication.OID, c.Publication.AllTables)
		if err != nil {
			return err
		}
		return c.readDetails(ctx, tx, c.arrange(rows, selection))
	})
}

// arrange gives each table its rule and its leaves, and returns those whose details are needed.
func (c *Catalog) arrange(rows []tableRow, selection source.Selection) map[uint32]*Table {
	all, needed := map[uint32]*Table{}, map[uint32]*Table{}
	for _, r := range rows {
		t := &Table{tableRow: r, Catalog: c}
		if rule := selection.Rule(t.Name()); rule != nil && (t.Parent == 0 || !rule.IsPattern()) {
			t.Rule, needed[t.OID] = rule, t
		}
		c.Tables, all[t.OID] = append(c.Tables, t), t
	}
	for _, t := range c.Tables {
		root := t
		for ; all[root.Parent] != nil; root = all[root.Parent] {
			t.Lineage += root.Attachment + "."
		}
		if root.Rule != nil && !t.Partitioned() {
			root.Leaves, needed[t.OID] = append(root.Leaves, t), t
		}
	}
	return needed
}

func (c *Catalog) readDetails(ctx context.Context, q wire.Querier, tables map[uint32]*Table) error {
	oids := make([]uint32, 0, len(tables))
	for oid := range tables {
		oids = append(oids, oid)
	}
	columns, err := wire.Collect[Column](ctx, q, columnsSQL, oids)
	if err != nil {
		return err
	}
	for _, column := range columns {
		tables[column.Table].Columns = append(tables[column.Table].Columns, column)
	}
	indexes, err := wire.Collect[Index](ctx, q, indexesSQL, oids)
	if err != nil {
		return err
	}
	for _, index := range indexes {
		tables[index.Table].Indexes = append(tables[index.Table].Indexes, index)
	}
	c.Types, err = readTypes(ctx, q, columns)
	return err
}
