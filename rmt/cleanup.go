package rmt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Writers wait while this many keys are checked and removed.
const cleanupGroup = 256

// Compact rewrites t, or one partition of it, so that each key is stored once.
// Deleted rows stay. It makes reads faster and changes no result.
func (db *DB) Compact(ctx context.Context, t *Table, p *Partition) error {
	prefix := t.prefixOf(p)
	return storageError(db.store.Compact(ctx, prefix, prefixEnd(prefix), false))
}

// Cleanup removes the deleted rows of t, or of one partition, with the rows that
// they hide in other partitions. A lower version written afterwards is visible.
//
// It is a sweep, not part of the merger, because a row that has settled in
// Pebble's last level never meets the merger again.
func (db *DB) Cleanup(ctx context.Context, t *Table, p *Partition) (err error) {
	s := db.Snapshot()
	defer func() { err = errors.Join(err, s.Close()) }()
	if t, err = s.catalog.cleanable(t); err != nil || t.isDeleted < 0 {
		return err
	}
	scan := Scan{Mode: Stored}
	if p != nil {
		scan.Partitions = func(key []row.Value) bool { return bytes.Equal(row.Of(key...), row.Of(p.Key...)) }
	}
	var group []deletedKey
	err = s.visitDeleted(ctx, t, scan, func(key deletedKey) error {
		group = append(group, key)
		if len(group) < cleanupGroup {
			return nil
		}
		defer func() { group = group[:0] }()
		return db.removeDeleted(t, group)
	})
	if err != nil {
		return err
	}
	if err := db.removeDeleted(t, group); err != nil {
		return err
	}
	return db.store.LogData(nil, pebble.Sync)
}

// visitDeleted finds the deleted rows of a scan. Where there are segments, it reads only the chunks that have any.
func (s *Snapshot) visitDeleted(ctx context.Context, t *Table, scan Scan, visit func(deletedKey) error) (err error) {
	scan.Skip = func(boundsOf func(int) (Bounds, bool)) bool {
		bounds, ok := boundsOf(t.isDeleted)
		return ok && bounds.Max.Int() == 0
	}
	keyColumns := slices.Concat(t.partition, t.order)
	c := s.ScanVectors(t, scan, append([]int{t.isDeleted}, keyColumns...))
	defer func() { err = errors.Join(err, c.Close()) }()
	var cells vector.Vector
	for n := c.Next(); n > 0; n = c.Next() {
		if err := errors.Join(ctx.Err(), c.Column(t.isDeleted, nil, &cells)); err != nil {
			return err
		}
		var rows []int32
		var keys []deletedKey
		for i := range n {
			if cells.At(i).Int() == 1 {
				rows, keys = append(rows, int32(i)), append(keys, deletedKey{partition: slices.Clip(t.rowPrefix)})
			}
		}
		if len(rows) == 0 {
			continue
		}
		for part, column := range keyColumns {
			if err := c.Column(column, rows, &cells); err != nil {
				return err
			}
			for i := range keys {
				if part < len(t.partition) {
					keys[i].partition = row.AppendKey(keys[i].partition, cells.At(i))
				} else {
					keys[i].key = row.AppendKey(keys[i].key, cells.At(i))
				}
			}
		}
		for _, key := range keys {
			if err := visit(key); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *catalog) cleanable(t *Table) (*Table, error) {
	switch current := c.byID[t.ID()]; {
	case current == nil:
		return nil, fmt.Errorf("table %s: %w", t.Name(), ErrDropped)
	case current.Schema().KeepDeleted:
		return nil, fmt.Errorf("table %s: %w", t.Name(), ErrKeepDeleted)
	default:
		return current, nil
	}
}

type deletedKey struct{ partition, key []byte }

// removeDeleted reads each key again with writers shut out: a point delete would
// also take a newer row written since the sweep saw it.
func (db *DB) removeDeleted(t *Table, group []deletedKey) (err error) {
	if len(group) == 0 {
		return nil
	}
	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	s := db.Snapshot()
	defer func() { err = errors.Join(err, s.Close()) }()
	if t, err = s.catalog.cleanable(t); err != nil {
		return err
	}
	spans := make([]span, len(group))
	for i, d := range group {
		spans[i] = span{low: d.key, high: append(bytes.Clone(d.key), 0)}
	}
	b := db.NewBatch()
	b.touch(t)
	if err := removeHidden(s.Scan(t, Scan{Mode: Stored, Ordered: true, piece: disjoint(spans)}), group, b); err != nil || b.last.rows == 0 {
		return err
	}
	b.buffer.add(tablePrefix(spaceCleaned, t.ID()), opSet, nil)
	out := logged{db, db.store.NewBatch(), pebble.NoSync}
	defer out.close()
	if err := out.add(b.buffer.sorted); err != nil {
		return err
	}
	return b.commitWithDeltas(out, out.commit)
}

// removeHidden deletes, of the copies of each key, the group's deleted rows and those that they beat.
func removeHidden(c *Cursor, group []deletedKey, b *Batch) error {
	wanted := make(map[string]bool, len(group))
	for _, d := range group {
		wanted[string(d.partition)+string(d.key)] = true
	}
	type storedCopy struct {
		fullKey []byte
		row     stored
	}
	var copies []storedCopy
	var key []byte
	settle := func() {
		for _, deleted := range copies {
			if !deleted.row.deleted() || !wanted[string(deleted.fullKey)] {
				continue
			}
			for _, other := range copies {
				if !other.row.beats(&deleted.row) {
					b.buffer.add(other.fullKey, opDelete, nil)
					b.last.countRow(key)
				}
			}
		}
		copies = copies[:0]
	}
	for c.Next() {
		r := c.current
		if !bytes.Equal(r.key, key) {
			settle()
			key = append(key[:0], r.key...)
		}
		header := stored{flags: r.row.flags, rank: bytes.Clone(r.row.rank)}
		copies = append(copies, storedCopy{fullKey: bytes.Clone(r.it.Key()), row: header})
	}
	settle()
	return c.Close()
}
