package rmt

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/cockroachdb/pebble/v2"
)

// catalog is the set of tables at one commit. It is never changed once published.
type catalog struct {
	byID   map[uint64]*Table
	byName map[Name]*Table
}

// counters is the catalog entry of id 0.
type counters struct {
	LastID uint64 `json:"last_id"`
	Opens  uint64 `json:"opens"`
}

func (c *catalog) clone() *catalog {
	return &catalog{byID: maps.Clone(c.byID), byName: maps.Clone(c.byName)}
}

func (c *catalog) add(t *Table) error {
	if !t.Staged() {
		if c.byName[t.Name()] != nil {
			return fmt.Errorf("table %s: %w", t.Name(), ErrExists)
		}
		c.byName[t.Name()] = t
	}
	c.byID[t.ID()] = t
	return nil
}

func (c *catalog) remove(t *Table) {
	delete(c.byID, t.ID())
	if !t.Staged() {
		delete(c.byName, t.Name())
	}
}

// A catalogEdit turns before into after; either may be nil.
type catalogEdit struct {
	before, after *Table
	evict         bool // drop whatever holds after's name
}

// apply makes the edit and adds the ids that it changed to touched.
func (c *catalog) apply(e catalogEdit, touched map[uint64]bool) error {
	if e.before != nil {
		current := c.byID[e.before.ID()]
		switch {
		case current == nil:
			return fmt.Errorf("table %s: %w", e.before.Name(), ErrDropped)
		case current != e.before && e.after != nil:
			return fmt.Errorf("table %s: %w", e.before.Name(), ErrConflict)
		}
		c.remove(current)
		touched[current.ID()] = true
	}
	if e.after == nil {
		return nil
	}
	if old := c.byName[e.after.Name()]; e.evict && old != nil {
		c.remove(old)
		touched[old.ID()] = true
	}
	touched[e.after.ID()] = true
	return c.add(e.after)
}

// entries writes the touched tables' catalog entries. A dropped table leaves an
// entry without a schema until its rows are purged, as a crash may come between.
func (c *catalog) entries(touched map[uint64]bool, n counters) (*buffer, error) {
	var out buffer
	value, err := json.Marshal(n)
	if err != nil {
		return nil, err
	}
	out.add(tablePrefix(spaceCatalog, 0), opSet, value)
	for id := range touched {
		record := tableRecord{ID: id}
		if t := c.byID[id]; t != nil {
			record = t.record
		}
		if value, err = json.Marshal(record); err != nil {
			return nil, err
		}
		out.add(tablePrefix(spaceCatalog, id), opSet, value)
	}
	return &out, nil
}

func loadCatalog(store *pebble.DB) (c *catalog, n counters, dropped []uint64, err error) {
	c = &catalog{byID: map[uint64]*Table{}, byName: map[Name]*Table{}}
	it, err := store.NewIter(prefixBounds([]byte{spaceCatalog}))
	if err != nil {
		return nil, n, nil, err
	}
	for it.First(); it.Valid() && err == nil; it.Next() {
		var entry struct {
			tableRecord
			counters
		}
		switch err = json.Unmarshal(it.Value(), &entry); {
		case err != nil:
			err = fmt.Errorf("%w: catalog entry %x: %w", ErrDamaged, it.Key(), err)
		case entry.ID == 0:
			n = entry.counters
		case entry.Layouts == nil:
			dropped = append(dropped, entry.ID)
		default:
			err = c.add(newTable(entry.tableRecord))
		}
	}
	return c, n, dropped, errors.Join(err, storageError(it.Close()))
}

func prefixBounds(prefix []byte) *pebble.IterOptions {
	return &pebble.IterOptions{LowerBound: prefix, UpperBound: prefixEnd(prefix)}
}

// purge removes what dropped tables left. Open snapshots still see it.
func (db *DB) purge(dropped []uint64) error {
	if len(dropped) == 0 {
		return nil
	}
	b := db.store.NewBatch()
	var err error
	for _, id := range dropped {
		db.forgetSegments(id)
		for _, space := range []byte{spaceDeltas, spaceNotes, spaceRows, spaceSegments} {
			prefix := tablePrefix(space, id)
			err = errors.Join(err, b.DeleteRange(prefix, prefixEnd(prefix), nil))
		}
		err = errors.Join(err, b.Delete(tablePrefix(spaceCleaned, id), nil), b.Delete(tablePrefix(spaceCatalog, id), nil))
	}
	if err == nil {
		err = b.Commit(pebble.NoSync)
	}
	return errors.Join(err, b.Close())
}
