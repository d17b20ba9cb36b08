package rmt

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/rmtsync/rmtsync/rmt/row"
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
	c := s.Scan(t, scan)
	var group []deletedKey
	for seen := 0; err == nil && c.Next(); seen++ {
		if r := c.current; r.row.deleted() {
			group = append(group, deletedKey{partition: r.prefix, key: bytes.Clone(r.key)})
		}
		if len(group) == cleanupGroup {
			err, group = db.removeDeleted(t, group), group[:0]
		}
		if err == nil && seen%cleanupGroup == 0 {
			err = ctx.Err()
		}
	}
	if err = errors.Join(err, c.Close()); err != nil {
		return err
	}
	if err := db.removeDeleted(t, group); err != nil {
		return err
	}
	return db.store.LogData(nil, pebble.Sync)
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
	b := db.store.NewBatch()
	defer func() { err = errors.Join(err, b.Close(), s.Close()) }()
	if t, err = s.catalog.cleanable(t); err != nil {
		return err
	}
	spans := make([]span, len(group))
	for i, d := range group {
		spans[i] = span{low: d.key, high: append(bytes.Clone(d.key), 0)}
	}
	if err := removeHidden(s.Scan(t, Scan{Mode: Stored, Ordered: true, piece: disjoint(spans)}), group, b); err != nil || b.Empty() {
		return err
	}
	if err := b.Set(tablePrefix(spaceCleaned, t.ID()), nil, nil); err != nil {
		return err
	}
	return b.Commit(pebble.NoSync)
}

// removeHidden deletes, of the copies of each key, the group's deleted rows and those that they beat.
func removeHidden(c *Cursor, group []deletedKey, b *pebble.Batch) (err error) {
	wanted := make(map[string]bool, len(group))
	for _, d := range group {
		wanted[string(d.partition)+string(d.key)] = true
	}
	type keyCopy struct {
		fullKey []byte
		row     stored
	}
	var copies []keyCopy
	var key []byte
	settle := func() {
		for _, deleted := range copies {
			if !deleted.row.deleted() || !wanted[string(deleted.fullKey)] {
				continue
			}
			for _, other := range copies {
				if !other.row.beats(&deleted.row) {
					err = errors.Join(err, b.Delete(other.fullKey, nil))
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
		copies = append(copies, keyCopy{fullKey: bytes.Clone(r.it.Key()), row: header})
	}
	settle()
	return errors.Join(err, c.Close())
}
