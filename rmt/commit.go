package rmt

import (
	"context"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// Commit applies the whole batch or none of it, and empties it either way. When
// it returns nil the batch is on disk; readers may see it a moment earlier.
func (b *Batch) Commit() error { return b.commit(pebble.Sync) }

// CommitAhead is [Batch.Commit], but need not wait for the disk. Until [DB.Sync]
// has returned, a crash may take the batch back, whole, with those committed ahead after it.
func (b *Batch) CommitAhead() error { return b.commit(pebble.NoSync) }

// Sync returns once every batch that was committed before the call is on disk.
func (db *DB) Sync() error {
	ahead := db.committedAhead.Load()
	if db.synced.Load() >= ahead {
		return nil
	}
	if err := db.store.LogData(nil, pebble.Sync); err != nil {
		return storageError(err)
	}
	db.synced.Store(ahead) // lowering it would only cost a sync
	return nil
}

func (b *Batch) commit(durability *pebble.WriteOptions) error {
	defer b.Discard()
	clear(b.cells) // or they would keep the caller's last row, which may be huge
	if b.size == 0 && len(b.edits) == 0 {
		return nil
	}
	var out commitTarget
	large := b.spill != nil || b.buffer.size() >= b.db.BatchBytes()/4
	if large || b.bulk && b.buffer.size() >= b.db.BatchBytes()/16 {
		b.db.makeRoom(b.size)
		out = &ingestion{db: b.db}
	} else {
		if len(b.edits) > 0 { // files may be ingested into a new table at once
			durability = pebble.Sync
		}
		out = logged{b.db, b.db.store.NewBatchWithSize(b.buffer.size()), durability}
	}
	defer out.close()
	if err := b.handOver(out); err != nil {
		return err
	}
	publish := b.publishRows
	if len(b.edits) > 0 {
		publish = b.publishWithCatalog
	}
	if err := publish(out); err != nil {
		return storageError(err)
	}
	if !durability.Sync {
		b.db.committedAhead.Add(1)
	}
	b.db.activity.record(b.written, b.bulk, large)
	return nil
}

// handOver gives out all the batch's writes.
func (b *Batch) handOver(out commitTarget) error {
	if b.spill == nil {
		return out.add(b.buffer.sorted)
	}
	if err := b.spillBuffer(); err != nil {
		return err
	}
	if files, ok := out.(*ingestion); ok && b.spill.store == nil {
		files.files = pathsOf(b.spill.files) // which the spill still reads for the deltas
		return nil
	}
	return out.add(b.spill.sorted)
}

// publishRows shares the write lock with other commits. Holding it keeps a drop or
// a cleanup from coming between the checks and the write.
func (b *Batch) publishRows(out commitTarget) error {
	b.db.writeMu.RLock()
	defer b.db.writeMu.RUnlock()
	if err := b.checkTables(b.db.catalog, nil); err != nil {
		return err
	}
	if err := b.commitWithDeltas(out, out.commit); err != nil {
		return err
	}
	out.awaitDisk() // without the tables' locks, so that commits can share a sync
	return nil
}

func (b *Batch) publishWithCatalog(out commitTarget) error {
	db := b.db
	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	next, touched := db.catalog.clone(), map[uint64]bool{}
	for _, edit := range b.edits {
		if err := next.apply(edit, touched); err != nil {
			return err
		}
	}
	if err := b.checkTables(next, touched); err != nil {
		return err
	}
	entries, err := next.entries(touched, counters{LastID: db.lastID.Load(), Opens: db.opens})
	if err != nil {
		return err
	}
	if err := out.add(entries.sorted); err != nil {
		return err
	}
	if err := b.commitWithDeltas(out, func() error { return db.switchCatalog(next, out) }); err != nil {
		return err
	}
	var dropped []uint64
	for id := range touched {
		if next.byID[id] == nil {
			dropped = append(dropped, id)
		}
	}
	if err := db.purge(dropped); err != nil {
		db.log.Warn("a dropped table keeps its disk space until the next start", "error", err)
	}
	return nil
}

// switchCatalog commits out and publishes next as one step. The commit may wait
// long for the disk, so readers meanwhile share the state before it.
func (db *DB) switchCatalog(next *catalog, out commitTarget) error {
	before := newView(db.store)
	db.viewMu.Lock()
	db.frozen = before
	db.viewMu.Unlock()
	err := out.commit()
	if err == nil {
		out.awaitDisk()
	}
	db.viewMu.Lock()
	if db.frozen = nil; err == nil {
		db.catalog = next
	}
	db.viewMu.Unlock()
	return errors.Join(err, before.Close())
}

func (b *Batch) checkTables(c *catalog, touched map[uint64]bool) error {
	for id, w := range b.written {
		switch current := c.byID[id]; {
		case current == nil && !touched[id]:
			return fmt.Errorf("table %s: %w", w.table.Name(), ErrDropped)
		case current != nil && len(w.table.origins) > len(current.origins):
			return fmt.Errorf("table %s: %w", w.table.Name(), ErrConflict) // its Alter never committed
		}
	}
	for _, t := range b.uncleaned {
		if _, cleaned, err := get(b.db.store, tablePrefix(spaceCleaned, t.ID())); err != nil {
			return err
		} else if cleaned {
			return fmt.Errorf("table %s: %w", t.Name(), ErrCleaned)
		}
	}
	return nil
}

// A commitTarget is one of Pebble's two atomic, durable ways in.
type commitTarget interface {
	add(writeSource) error
	// commit makes the writes visible. If it succeeds, awaitDisk must follow.
	commit() error
	awaitDisk()
	close()
}

// logged goes through the write-ahead log: one sync, best for small batches.
type logged struct {
	db         *DB
	batch      *pebble.Batch
	durability *pebble.WriteOptions
}

func (l logged) add(writes writeSource) error {
	return writes(func(key []byte, w write) error {
		switch w.op {
		case opMerge:
			return l.batch.Merge(key, w.value, nil)
		case opSet:
			return l.batch.Set(key, w.value, nil)
		}
		return l.batch.Delete(key, nil)
	})
}

func (l logged) commit() error {
	if l.durability.Sync {
		return l.db.store.ApplyNoSyncWait(l.batch, l.durability)
	}
	return l.batch.Commit(l.durability)
}

func (l logged) awaitDisk() {
	if !l.durability.Sync {
		return
	}
	if err := l.batch.SyncWait(); err != nil {
		l.db.pebbleLogger().Fatalf("sync the log: %v", err) // as Pebble does when it waits itself
	}
}

func (l logged) close() { _ = l.batch.Close() } // fails only when closed twice

// commitLogged commits writes that touch no row.
func (db *DB) commitLogged(writes writeSource, durability *pebble.WriteOptions) error {
	out := logged{db, db.store.NewBatch(), durability}
	defer out.close()
	if err := out.add(writes); err != nil {
		return err
	}
	if err := out.commit(); err != nil {
		return err
	}
	out.awaitDisk()
	return nil
}

// ingestion writes table files and links them in, passing by log and memtable.
type ingestion struct {
	db    *DB
	files []string
}

func (i *ingestion) add(writes writeSource) error {
	files, err := i.db.writeFiles(writes, replacingMerger)
	i.files = append(i.files, pathsOf(files)...)
	return err
}

func (i *ingestion) commit() error {
	// Files pass by the log, and must not outlive in a crash what was committed before them.
	if err := i.db.Sync(); err != nil {
		return err
	}
	if err := i.db.store.Ingest(context.Background(), i.files); err != nil {
		return fmt.Errorf("ingest table files: %w", err)
	}
	i.files = nil
	return nil
}

func (i *ingestion) awaitDisk() {}

func (i *ingestion) close() { i.db.removeFiles(i.files) }
