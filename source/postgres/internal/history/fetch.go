package history

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
)

// KeysPerFetch is how many keys one query asks for.
const KeysPerFetch = 2000

// Fetch emits the rows that have one of the keys, as they are now.
func (h *History) Fetch(ctx context.Context, t *source.Table, keys []row.Row, emit func(row.Row) error) error {
	if err := h.awaitDelivered(ctx, t); err != nil {
		return err
	}
	for batch := range slices.Chunk(keys, KeysPerFetch) {
		// To the server 1.0 equals 1.00. To a mirror they are different keys.
		wanted := make(map[string]bool, len(batch))
		for _, key := range batch {
			wanted[string(key)] = true
		}
		var key row.Row
		err := h.read(ctx, t, func(r *tableTx) error {
			return r.copyRows(ctx, r.among(t, batch), func(cells row.Row) error {
				key = key[:0]
				for _, i := range t.Key {
					key = key.Append(cells.At(i))
				}
				if !wanted[string(key)] {
					return nil
				}
				return emit(cells)
			})
		})
		if err != nil {
			return fmt.Errorf("read rows of %s: %w", t.Name, err)
		}
	}
	return nil
}

// awaitDelivered returns once every transaction that has been streamed is visible.
func (h *History) awaitDelivered(ctx context.Context, t *source.Table) error {
	shape, err := schema.Decode(t)
	if err != nil {
		return err
	}
	if _, done := h.fetched.Load(shape.OID); h.config.SlowCommits && !done {
		if err := server.AwaitWriters(ctx, h.config.DB, shape.OID); err != nil {
			return err
		}
		h.fetched.Store(shape.OID, true)
	}
	now, err := server.CurrentSnapshot(ctx, h.config.DB)
	if err != nil {
		return err
	}
	return server.AwaitVisible(ctx, h.config.DB, h.config.Delivered.Unseen(&now)...)
}

// among returns the condition that a row has one of the keys.
func (r *tableTx) among(t *source.Table, keys []row.Row) string {
	var lists, matches []string
	for _, key := range keys {
		var values []string
		for i, column := range r.key {
			values = append(values, column.value(r.codecs[t.Key[i]].Text(key.At(i))))
		}
		lists = append(lists, "("+strings.Join(values, ", ")+")")
	}
	for i, column := range r.key {
		matches = append(matches, fmt.Sprintf("%s%swanted.column%d", column.expression(), column.operator("="), i+1))
	}
	return "EXISTS (SELECT FROM (VALUES " + strings.Join(lists, ", ") + ") wanted WHERE " + strings.Join(matches, " AND ") + ")"
}
