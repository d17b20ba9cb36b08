package rmt

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Snapshot is every table and note as of one commit. It is safe for concurrent
// use. While it is open, the rows that it sees keep their disk space.
type Snapshot struct {
	db       *DB
	catalog  *catalog
	reader   *view
	segments *segmentSet
}

// view is a Pebble snapshot that closes with its last user.
type view struct {
	*pebble.Snapshot
	sharers atomic.Int64 // besides the first user
}

func newView(store *pebble.DB) *view { return &view{Snapshot: store.NewSnapshot()} }

func (v *view) Close() error {
	if v.sharers.Add(-1) >= 0 {
		return nil
	}
	return v.Snapshot.Close()
}

// Snapshot returns the current state. Close it after use.
func (db *DB) Snapshot() *Snapshot {
	db.viewMu.RLock()
	defer db.viewMu.RUnlock()
	s := &Snapshot{db: db, catalog: db.catalog, reader: db.frozen, segments: db.columns.current.Load()}
	s.segments.readers.Add(1)
	if db.frozen != nil {
		db.frozen.sharers.Add(1)
	} else {
		s.reader = newView(db.store)
	}
	return s
}

// Close releases the snapshot. Close its cursors first.
func (s *Snapshot) Close() error {
	s.segments.readers.Add(-1)
	return s.reader.Close()
}

// Table returns the table of that name, or nil.
func (s *Snapshot) Table(name Name) *Table { return s.catalog.byName[name] }

// TableByID returns a generation, staged or not, or nil.
func (s *Snapshot) TableByID(id uint64) *Table { return s.catalog.byID[id] }

// Tables returns all tables but the staged ones, by name.
func (s *Snapshot) Tables() []*Table {
	return slices.SortedFunc(maps.Values(s.catalog.byName), func(a, b *Table) int {
		return cmp.Or(cmp.Compare(a.Name().Database, b.Name().Database), cmp.Compare(a.Name().Table, b.Name().Table))
	})
}

// Note returns what [Batch.SetNote] stored, or nil.
func (s *Snapshot) Note(t *Table, name string) ([]byte, error) {
	value, _, err := get(s.reader, noteKey(t, name))
	return value, err
}

// Notes calls visit for each note whose name starts with prefix, in order of
// name, until it returns false.
func (s *Snapshot) Notes(t *Table, prefix string, visit func(name string, value []byte) bool) error {
	it, err := s.reader.NewIter(prefixBounds(noteKey(t, prefix)))
	if err != nil {
		return err
	}
	skip := len(noteKey(t, ""))
	for it.First(); it.Valid() && visit(string(it.Key()[skip:]), bytes.Clone(it.Value())); {
		it.Next()
	}
	return storageError(it.Close())
}

// Get returns the [Final] row with the given ORDER BY values, or nil.
func (s *Snapshot) Get(t *Table, key ...row.Value) (found row.Row, err error) {
	if len(key) != len(t.order) {
		return nil, fmt.Errorf("table %s has %d key columns, not %d", t.Name(), len(t.order), len(key))
	}
	c := s.Scan(t, Scan{Ranges: []Range{{From: key, To: key}}})
	if c.Next() {
		found = bytes.Clone(c.Row())
	}
	return found, c.Close()
}

// Partition is one partition of a table.
type Partition struct {
	// Key holds the PARTITION BY values. It is empty in a table without any.
	Key    []row.Value
	prefix []byte
}

// Partitions returns the partitions that hold rows, in order.
func (s *Snapshot) Partitions(t *Table) ([]Partition, error) {
	it, err := s.reader.NewIter(prefixBounds(t.rowPrefix))
	if err != nil {
		return nil, err
	}
	var all []Partition
	for it.First(); it.Valid(); it.SeekGE(prefixEnd(all[len(all)-1].prefix)) {
		var first stored
		first.parse(it.Value())
		r, err := new(reshaper).current(t, &first)
		if err != nil {
			return nil, errors.Join(err, it.Close())
		}
		cells := r.Decode(nil)
		p := Partition{prefix: appendKeyOf(bytes.Clone(t.rowPrefix), cells, t.partition)}
		for _, i := range t.partition {
			p.Key = append(p.Key, cells[i].Clone())
		}
		all = append(all, p)
	}
	return all, storageError(it.Close())
}

// DiskBytes estimates the size of t's flushed files, or of one partition's share.
func (db *DB) DiskBytes(t *Table, p *Partition) (uint64, error) {
	prefix := t.prefixOf(p)
	return db.store.EstimateDiskUsage(prefix, prefixEnd(prefix))
}

func (t *Table) prefixOf(p *Partition) []byte {
	if p != nil {
		return p.prefix
	}
	return t.rowPrefix
}
