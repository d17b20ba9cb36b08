package rmt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Options tune a store. The zero value is ready to use.
type Options struct {
	// Memory is the bytes for the block cache, memtables, batches and deltas. The default is 256 MiB.
	Memory int64
	// FS is the file system. The default is the operating system's.
	FS vfs.FS
	// Logger hears of background failures. The default is [slog.Default].
	Logger *slog.Logger
	// OnFailure is called, from any goroutine, when a sync of the log or manifest has
	// failed. Nothing committed is lost, but only a new process can open the store
	// again, so it must end this one. The default is to panic.
	OnFailure func(error)
	// Columns tunes the column segments.
	Columns ColumnOptions
}

const (
	defaultMemory = 256 << 20
	// A stamp is the count of opens above this many bits that count writes.
	stampBits = 42
)

// DB is an open store. It is safe for concurrent use.
type DB struct {
	dir           string
	fs            vfs.FS
	log           *slog.Logger
	memory        int64
	temporary     bool
	onFailure     func(error)
	closing       atomic.Bool
	lock          *pebble.Lock
	cache         *pebble.Cache
	store         *pebble.DB
	writerOptions sstable.WriterOptions

	// writeMu is shared by commits of rows, and held alone by those that change the
	// catalog and by cleanup. viewMu pairs a snapshot with its catalog. Changing
	// catalog takes both, so either one is enough to read it.
	writeMu, viewMu sync.RWMutex
	catalog         *catalog
	frozen          *view // what snapshots see while catalog is being changed
	columns         columnStore

	opens                          uint64
	lastID, lastStamp, lastScratch atomic.Uint64
	// synced is how many of the commits that went ahead are known to be on disk.
	committedAhead, synced atomic.Uint64
	activity               activity
	events                 eventCounts
	stopUpkeep             context.CancelFunc
	upkeepDone             sync.WaitGroup
}

// Open opens the store in dir, and creates it if there is none.
func Open(dir string, options Options) (*DB, error) {
	db := &DB{
		dir: dir, fs: cmp.Or(options.FS, vfs.Default), log: cmp.Or(options.Logger, slog.Default()),
		memory: cmp.Or(options.Memory, defaultMemory), onFailure: options.OnFailure,
	}
	db.columns.start(options.Columns, db.memory)
	var err error
	if db.lock, err = claimDirectory(db.fs, dir); err != nil {
		return nil, err
	}
	db.cache = pebble.NewCache(db.memory / 4)
	settings := db.pebbleOptions()
	settings.Lock = db.lock
	if db.store, err = pebble.Open(db.fs.PathJoin(dir, storeDir), settings); err != nil {
		db.cache.Unref()
		return nil, errors.Join(fmt.Errorf("open %s: %w", dir, storageError(err)), db.lock.Close())
	}
	db.writerOptions = settings.MakeWriterOptions(0, db.store.TableFormat())
	ctx, cancel := context.WithCancel(context.Background())
	db.stopUpkeep = cancel
	if err := db.recover(); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", dir, err), db.Close())
	}
	db.upkeepDone.Go(func() { db.upkeep(ctx) })
	db.upkeepDone.Go(func() { db.keepColumnsFresh(ctx) })
	return db, nil
}

func (db *DB) recover() error {
	c, n, dropped, err := loadCatalog(db.store)
	if err != nil {
		return err
	}
	if err := upgradeFormat(db.fs, db.dir); err != nil {
		return err
	}
	n.Opens++
	db.catalog, db.opens = c, n.Opens
	db.lastID.Store(n.LastID)
	db.lastStamp.Store(n.Opens << stampBits)
	db.activity.start(c)
	entries, err := c.entries(nil, n)
	if err != nil {
		return err
	}
	if err := errors.Join(db.commitLogged(entries.sorted, pebble.Sync), db.purge(dropped)); err != nil {
		return err
	}
	return db.loadSegments()
}

// currentTables returns the tables by id, staged ones too. Do not change the map.
func (db *DB) currentTables() map[uint64]*Table {
	db.viewMu.RLock()
	defer db.viewMu.RUnlock()
	return db.catalog.byID
}

// Close closes the store. End its batches, cursors and snapshots first.
func (db *DB) Close() error {
	db.closing.Store(true)
	db.stopUpkeep()
	db.upkeepDone.Wait()
	db.removeRetiredFiles()
	defer db.cache.Unref()
	err := errors.Join(db.store.Close(), db.lock.Close())
	if db.temporary {
		err = errors.Join(err, db.fs.RemoveAll(db.dir))
	}
	return err
}

// OpenTemporary opens an empty store on the same disk, with a quarter of the
// memory, for sorting and the like. It goes when it is closed, or after a crash.
func (db *DB) OpenTemporary() (*DB, error) {
	temporary, err := Open(db.scratchPath("store"), Options{
		Memory: db.memory / 4, FS: db.fs, Logger: db.log, OnFailure: db.onFailure, Columns: ColumnOptions{Off: true},
	})
	if err == nil {
		temporary.temporary = true
	}
	return temporary, err
}

// BatchBytes is the [Batch.Size] at which a steady writer does best to commit.
// A batch that needs twice this much memory spills to disk.
func (db *DB) BatchBytes() int { return int(min(db.memory/20, 128<<20)) }
