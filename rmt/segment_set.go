package rmt

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
)

// segmentSet is the segments of all tables at one moment. A snapshot takes the
// current one. Every commit that the snapshot sees is then in those segments or their deltas.
type segmentSet struct {
	number  uint64
	byTable map[uint64]segmentList
	readers atomic.Int64
}

// columnStore is the state of a store's column segments.
type columnStore struct {
	limits columnLimits
	cache  *colfile.Cache
	// current changes under DB.viewMu.
	current atomic.Pointer[segmentSet]
	// deltaBytes is about how much memory the deltas of the current segments take.
	deltaBytes atomic.Int64
	// builder is held while a segment is built, so that one at a time takes CPU and memory.
	builder chan struct{}

	damaged atomic.Int64
	readsMu sync.Mutex
	reads   Reads

	tablesMu sync.Mutex
	tables   map[uint64]*tableColumns

	setsMu  sync.Mutex    // taken after DB.viewMu
	older   []*segmentSet // that snapshots may still have
	retired []retiredFile
}

// tableColumns orders the commits to one table, and the changes of its segments.
type tableColumns struct {
	// mu is taken after DB.writeMu, and for several tables in order of id.
	mu sync.Mutex
	// building collects the writes to a span whose segment is being built from rows.
	building *segment
	// gapWrites counts the writes that no segment took since the gaps were last looked at.
	gapWrites atomic.Int64
}

// retiredFile is that of a segment which the sets from firstSet to lastSet have.
type retiredFile struct {
	path              string
	firstSet, lastSet uint64
}

func (c *columnStore) start(options ColumnOptions, memory int64) {
	c.limits = options.limits(memory)
	c.cache = colfile.NewCache(int(memory / 16))
	c.builder = make(chan struct{}, 1)
	c.tables = map[uint64]*tableColumns{}
	c.current.Store(&segmentSet{byTable: map[uint64]segmentList{}})
}

func (c *columnStore) of(table uint64) *tableColumns {
	c.tablesMu.Lock()
	defer c.tablesMu.Unlock()
	if c.tables[table] == nil {
		c.tables[table] = new(tableColumns)
	}
	return c.tables[table]
}

func (c *columnStore) segmentsOf(table uint64) segmentList { return c.current.Load().byTable[table] }

// betweenCommits calls change while no commit to the table or the catalog is under way.
func (db *DB) betweenCommits(table uint64, change func(*tableColumns) error) error {
	db.writeMu.RLock()
	defer db.writeMu.RUnlock()
	if db.catalog.byID[table] == nil {
		return ErrDropped
	}
	columns := db.columns.of(table)
	columns.mu.Lock()
	defer columns.mu.Unlock()
	return change(columns)
}

// replaceSegments swaps segments of one table, with their deltas, in one commit. Call it between commits.
func (db *DB) replaceSegments(table uint64, old, fresh segmentList) error {
	var changes buffer
	for _, g := range old {
		changes.add(g.key(), opDelete, nil)
		for _, commit := range g.delta.all() {
			changes.add(g.deltaKey(commit.stamp), opDelete, nil) // a range delete would force a flush
		}
	}
	for _, g := range fresh {
		record, err := json.Marshal(g.segmentRecord)
		if err != nil {
			return err
		}
		changes.add(g.key(), opSet, record)
		for _, commit := range g.delta.all() {
			changes.add(g.deltaKey(commit.stamp), opSet, commit.writes)
		}
	}
	if err := db.commitLogged(changes.sorted, pebble.NoSync); err != nil {
		return err
	}
	db.committedAhead.Add(1) // so that no ingestion outlives it in a crash
	db.publishSegments(table, old, fresh)
	return nil
}

// dropSegments leaves the spans of the given segments to be read from rows. Call it between commits.
func (db *DB) dropSegments(table uint64, doomed segmentList) error {
	if len(doomed) == 0 {
		return nil
	}
	defer db.columns.of(table).gapWrites.Add(manyGapWrites)
	return db.replaceSegments(table, doomed, nil)
}

func (db *DB) publishSegments(table uint64, old, fresh segmentList) {
	c := &db.columns
	db.viewMu.Lock()
	defer db.viewMu.Unlock()
	c.setsMu.Lock()
	defer c.setsMu.Unlock()
	before := c.current.Load()
	next := &segmentSet{number: before.number + 1, byTable: maps.Clone(before.byTable)}
	gone := map[*segment]bool{}
	for _, g := range old {
		gone[g] = true
		c.deltaBytes.Add(-g.delta.size().bytes)
		c.retired = append(c.retired, retiredFile{path: g.path, firstSet: g.firstSet, lastSet: before.number})
	}
	for _, g := range fresh {
		g.firstSet = next.number
		c.deltaBytes.Add(g.delta.size().bytes)
	}
	list := slices.DeleteFunc(slices.Concat(before.byTable[table], fresh), func(g *segment) bool { return gone[g] })
	slices.SortFunc(list, func(a, b *segment) int { return bytes.Compare(a.Low, b.Low) })
	next.byTable[table] = list
	if len(list) == 0 {
		delete(next.byTable, table)
	}
	c.current.Store(next)
	if before.readers.Load() > 0 {
		c.older = append(c.older, before)
	}
}

// forgetSegments lets go of a dropped table's segments, whose keys go with its rows.
func (db *DB) forgetSegments(table uint64) {
	c := &db.columns
	if list := c.segmentsOf(table); len(list) > 0 {
		db.publishSegments(table, list, nil)
	}
	c.tablesMu.Lock()
	defer c.tablesMu.Unlock()
	delete(c.tables, table)
}

// removeRetiredFiles removes the files that no snapshot can read any more.
func (db *DB) removeRetiredFiles() {
	c := &db.columns
	var unused []string
	c.setsMu.Lock()
	c.older = slices.DeleteFunc(c.older, func(set *segmentSet) bool { return set.readers.Load() == 0 })
	c.retired = slices.DeleteFunc(c.retired, func(f retiredFile) bool {
		inUse := slices.ContainsFunc(c.older, func(set *segmentSet) bool { return f.firstSet <= set.number && set.number <= f.lastSet })
		if !inUse {
			unused = append(unused, f.path)
		}
		return !inUse
	})
	c.setsMu.Unlock()
	db.removeFiles(unused)
}

// loadSegments reads the segments' records and deltas, and removes the files that have no record.
func (db *DB) loadSegments() error {
	dir := db.fs.PathJoin(db.dir, columnsDir)
	if err := makeDir(db.fs, dir); err != nil {
		return err
	}
	names, err := db.fs.List(dir)
	if err != nil {
		return err
	}
	byTable, err := db.readSegmentRecords()
	if err != nil {
		db.log.Warn("the list of column segments cannot be read, so they are built again", "error", err)
		if err := db.deleteSegmentRecords(); err != nil {
			return err
		}
		byTable = nil
	}
	unclaimed := map[string]bool{}
	for _, name := range names {
		unclaimed[name] = true
	}
	for table, list := range byTable {
		for _, g := range list {
			g.lost.Store(!unclaimed[g.fileName()]) // removed before its drop was on disk
			delete(unclaimed, g.fileName())
		}
		db.publishSegments(table, nil, list)
	}
	for name := range unclaimed {
		if err := db.fs.Remove(db.fs.PathJoin(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			db.log.Warn("cannot remove a file that no column segment uses", "error", err)
		}
	}
	for table := range db.catalog.byID {
		db.columns.of(table).gapWrites.Store(manyGapWrites)
	}
	return nil
}

func (db *DB) readSegmentRecords() (map[uint64]segmentList, error) {
	byTable := map[uint64]segmentList{}
	err := visitPrefix(db.store, []byte{spaceSegments}, func(_, value []byte) error {
		var record segmentRecord
		if err := json.Unmarshal(value, &record); err != nil {
			return err
		}
		t, g := db.catalog.byID[record.Table], db.newSegment(record)
		if t == nil {
			return errors.New("a segment belongs to no table")
		}
		byTable[t.ID()] = append(byTable[t.ID()], g)
		return g.loadDelta(db.store, t)
	})
	return byTable, err
}

func (db *DB) deleteSegmentRecords() error {
	return errors.Join(
		db.store.DeleteRange([]byte{spaceSegments}, []byte{spaceSegments + 1}, pebble.Sync),
		db.store.DeleteRange([]byte{spaceDeltas}, []byte{spaceDeltas + 1}, pebble.Sync))
}
