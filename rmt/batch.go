package rmt

import (
	"bytes"
	"fmt"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Limits on one row, far above what a source database allows in a key.
const (
	maxRowBytes = 1 << 30
	maxKeyBytes = 1 << 20
)

// Batch collects changes and commits them as one. It spills to disk past
// [DB.BatchBytes], so its size is not limited by memory. It is for one goroutine,
// and can be used again after Commit or Discard.
type Batch struct {
	db        *DB
	buffer    buffer
	spill     *spill
	edits     []catalogEdit
	written   map[uint64]*tableWrites
	last      *tableWrites
	uncleaned []*Table
	bulk      bool
	limit     int // see SetLimit
	size      int64
	largest   int64 // of the writes in buffer
	cells     []row.Value
}

type tableWrites struct {
	table       *Table
	rows, bytes int64
	deletedRows int64
	// lowKey and highKey are the least and the greatest ORDER BY key.
	lowKey, highKey []byte
}

func (w *tableWrites) countRow(key []byte) {
	if w.rows == 0 || bytes.Compare(key, w.highKey) > 0 {
		w.highKey = append(w.highKey[:0], key...)
	}
	if w.rows == 0 || bytes.Compare(key, w.lowKey) < 0 {
		w.lowKey = append(w.lowKey[:0], key...)
	}
	w.rows++
}

// NewBatch starts a batch. End it with Commit or Discard.
func (db *DB) NewBatch() *Batch {
	return &Batch{db: db, limit: db.BatchBytes(), written: map[uint64]*tableWrites{}}
}

// NewBulkBatch starts a batch for loading history. It is ingested as files
// unless it is small, and does not count as overwriting the table.
func (db *DB) NewBulkBatch() *Batch {
	b := db.NewBatch()
	b.bulk = true
	return b
}

// SetLimit holds the batch to another size than [DB.BatchBytes], so that many writers can
// share that memory. It spills at twice the limit. An empty batch frees what it no longer needs.
func (b *Batch) SetLimit(bytes int) {
	b.limit = bytes
	if len(b.buffer.entries) == 0 {
		b.emptyBuffer()
	}
}

// Size returns the bytes written to the batch so far.
func (b *Batch) Size() int64 { return b.size }

// Put writes r, which has one cell for each of t's columns. It copies r.
func (b *Batch) Put(t *Table, r row.Row) error {
	start, keyLen, err := b.beginRow(t, r)
	if err != nil {
		return err
	}
	flags, version := uint64(len(t.origins))<<layoutShift, row.Int(0)
	if t.version >= 0 {
		version = b.cells[t.version]
	}
	if t.isDeleted >= 0 && b.cells[t.isDeleted].Uint() == 1 {
		flags |= flagDeleted
		b.last.deletedRows++
	}
	if len(t.partition) > 0 {
		flags |= flagStamped
	}
	value := row.Row(b.buffer.arena).Append(row.Uint(flags)).Append(version)
	if flags&flagStamped != 0 {
		value = value.Append(row.Uint(b.db.lastStamp.Add(1)))
	}
	b.buffer.arena = append(value, r...)
	return b.endRow(start, keyLen, opMerge)
}

// Erase removes whatever is stored under r's key and partition. Unlike a deleted
// row it leaves nothing behind, so any version written later is visible.
func (b *Batch) Erase(t *Table, r row.Row) error {
	start, keyLen, err := b.beginRow(t, r)
	if err != nil {
		return err
	}
	return b.endRow(start, keyLen, opDelete)
}

// beginRow checks r and appends its key to the arena.
func (b *Batch) beginRow(t *Table, r row.Row) (start, keyLen int, err error) {
	if b.cells, err = t.decode(r, b.cells); err != nil {
		return 0, 0, err
	}
	start = len(b.buffer.arena)
	arena, orderAt := t.appendRowKey(b.buffer.arena, b.cells)
	if keyLen = len(arena) - start; keyLen > maxKeyBytes || len(r) > maxRowBytes {
		return 0, 0, fmt.Errorf("%w table %s: %d bytes with a key of %d are past the limits of %d and %d",
			ErrBadRow, t.Name(), len(r), keyLen, maxRowBytes, maxKeyBytes)
	}
	b.buffer.arena = arena
	b.touch(t)
	b.last.countRow(arena[orderAt:])
	return start, keyLen, nil
}

func (b *Batch) endRow(start, keyLen int, o op) error {
	b.buffer.seal(start, keyLen, o)
	size := int64(len(b.buffer.arena) - start)
	b.last.bytes += size
	return b.grew(size)
}

func (b *Batch) touch(t *Table) {
	if b.last != nil && b.last.table == t {
		return
	}
	if b.last = b.written[t.ID()]; b.last == nil {
		b.last = new(tableWrites)
		b.written[t.ID()] = b.last
	}
	b.last.table = t
}

func (b *Batch) grew(size int64) error {
	// Spilling one huge row would free nothing for long, and copy it several times more.
	b.size, b.largest = b.size+size, max(b.largest, size)
	if int64(b.buffer.size())-b.largest < 2*int64(b.limit) {
		b.buffer.growAhead(b.limit)
		return nil
	}
	return b.spillBuffer()
}

func (b *Batch) spillBuffer() (err error) {
	if len(b.buffer.entries) == 0 {
		return nil
	}
	b.db.activity.recordSpill()
	b.db.makeRoom(int64(b.buffer.size()))
	if b.spill == nil {
		b.spill = &spill{db: b.db}
	}
	if err = b.spill.add(b.buffer.sorted); err == nil {
		b.emptyBuffer()
	}
	return err
}

// writesWithin yields the writes whose keys start with prefix, once Commit has sorted them.
func (b *Batch) writesWithin(prefix []byte) writeSource {
	return func(yield func([]byte, write) error) error {
		if b.spill != nil {
			return b.spill.within(prefix, yield)
		}
		return b.buffer.within(prefix, yield)
	}
}

func (b *Batch) emptyBuffer() {
	b.buffer.reset(3 * b.limit)
	b.largest = 0
}

// SetNote stores a named value, such as a source position, in the same commit as
// the rows. A table's notes go when it does; a nil table means the store's own. A
// nil value removes the note.
func (b *Batch) SetNote(t *Table, name string, value []byte) error {
	if t != nil {
		b.touch(t)
	}
	key, o := noteKey(t, name), opSet
	if value == nil {
		o = opDelete
	}
	b.buffer.add(key, o, value)
	return b.grew(int64(len(key) + len(value)))
}

// RequireUncleaned makes Commit fail with [ErrCleaned] if cleanup has ever removed
// a row of t. Use it when loading rows that deleted ones must hide.
func (b *Batch) RequireUncleaned(t *Table) { b.uncleaned = append(b.uncleaned, t) }

// Current returns the row, deleted or not, that would be stored under r's key and
// partition if the batch were committed now. It is nil if there is none.
func (b *Batch) Current(t *Table, r row.Row) (_ row.Row, err error) {
	if b.cells, err = t.decode(r, b.cells); err != nil {
		return nil, err
	}
	key, _ := t.appendRowKey(nil, b.cells)
	net := write{op: opDelete}
	if value, found, err := get(b.db.store, key); err != nil {
		return nil, err
	} else if found {
		net = write{op: opSet, value: value}
	}
	if b.spill != nil {
		if w, found, err := b.spill.lookup(key); err != nil {
			return nil, err
		} else if found {
			net = net.then(w)
		}
	}
	if w, found := b.buffer.lookup(key); found {
		net = net.then(write{op: w.op, value: append([]byte(nil), w.value...)})
	}
	if net.op == opDelete {
		return nil, nil
	}
	var s stored
	s.parse(net.value)
	return new(reshaper).current(t, &s)
}

// Discard drops all that the batch holds.
func (b *Batch) Discard() {
	if b.spill != nil {
		if err := b.spill.close(); err != nil {
			b.db.log.Warn("cannot remove a batch's scratch files until the next start", "error", err)
		}
	}
	b.emptyBuffer()
	clear(b.written)
	b.spill, b.edits, b.last, b.uncleaned, b.size = nil, nil, nil, nil, 0
}
