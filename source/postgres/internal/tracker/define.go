package tracker

import (
	"context"
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
)

const (
	lockedSQL = `SELECT coalesce(array_agg(relation), '{}') FROM pg_locks
		WHERE mode = 'AccessExclusiveLock' AND granted AND database = $1 AND locktype = 'relation'`
	widthsSQL = "SELECT json_object_agg(oid, relnatts) FROM pg_class WHERE oid = ANY($1)"
)

// define starts the stream of tables that are in the publication at the present end of the log.
func (k *Tracker) define(ctx context.Context, tables []*catalog.Table) error {
	if len(tables) == 0 {
		return nil
	}
	since, err := server.FlushLog(ctx, k.config.DB)
	if err != nil {
		return err
	}
	// DDL that committed before since, and that the catalog did not show, either still
	// holds its lock at the first of these queries or is visible to the second.
	var oids, locked []uint32
	var widths map[uint32]int
	for _, found := range tables {
		oids = append(oids, found.OID)
	}
	if err := k.config.DB.QueryRow(ctx, lockedSQL, k.origin.DatabaseOID).Scan(&locked); err != nil {
		return err
	}
	if err := k.config.DB.QueryRow(ctx, widthsSQL, oids).Scan(&widths); err != nil {
		return err
	}
	for _, found := range tables {
		t := &Table{Name: found.Name(), Shape: schema.Of(found)}
		t.Shape.Since, t.Shape.ConcurrentDDL = since, slices.Contains(locked, found.OID) || widths[found.OID] != len(found.Columns)
		described, err := t.Shape.Describe(t.Name)
		if err != nil {
			return err
		}
		var why string
		if old := k.tables[t.Name]; old != nil && old.described != nil {
			why = old.why
		}
		t.described, k.tables[t.Name] = described, t
		k.enqueue(func(out source.Receiver) error { return out.Define(described, why) })
	}
	return nil
}
