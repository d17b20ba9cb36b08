package rmt

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

func (db *DB) pebbleOptions() *pebble.Options {
	o := &pebble.Options{
		FS:                 patientFS{FS: db.fs, db: db},
		Cache:              db.cache,
		Merger:             replacingMerger,
		Logger:             db.pebbleLogger(),
		EventListener:      db.eventListener(),
		FormatMajorVersion: pebble.FormatTableFormatV6,
		MemTableSize:       uint64(min(max(db.memory/16, 64<<10), 256<<20)),
		// Each ingestion that overlaps the memtable queues behind it, and would stall writes at the default of 2.
		MemTableStopWritesThreshold: 4,
		// Merging several overlapping batches at once rewrites the level below less often.
		L0CompactionThreshold:      16,
		L0StopWritesThreshold:      48,
		LBaseMaxBytes:              256 << 20,
		FlushDelayDeleteRange:      10 * time.Second, // frees a dropped table's disk space
		CompactionConcurrencyRange: func() (int, int) { return 1, max(1, runtime.GOMAXPROCS(0)/2) },
	}
	o.TargetFileSizes[0] = 8 << 20
	o.Levels[0].BlockSize = 28 << 10           // Go allocates more than 32 KiB by a slower path
	o.Experimental.ReadSamplingMultiplier = -1 // upkeep compacts, so scans need not sample
	o.Levels[0].IndexBlockSize = 128 << 10
	o.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionFastest })
	o.EnsureDefaults()
	return o
}

type eventCounts struct{ writeStalls, backgroundErrors, damagedReads, waitingWrites atomic.Int64 }

func (db *DB) eventListener() *pebble.EventListener {
	return &pebble.EventListener{
		WriteStallBegin: func(pebble.WriteStallBeginInfo) { db.events.writeStalls.Add(1) },
		BackgroundError: func(err error) {
			// Pebble retries at once, so log at doubling intervals.
			if n := db.events.backgroundErrors.Add(1); n&(n-1) == 0 {
				db.log.Error("storage background work failed", "error", err, "failures", n)
			}
		},
		// Pebble's default ends the process; the read that met the damage fails instead.
		DataCorruption: func(info pebble.DataCorruptionInfo) {
			if n := db.events.damagedReads.Add(1); n&(n-1) == 0 {
				db.log.Error("a data file is damaged", "file", info.Path, "fix", "restore a backup, or resync the tables whose reads fail")
			}
		},
	}
}

type pebbleLogger struct {
	log       *slog.Logger
	onFailure func(error)
}

func (db *DB) pebbleLogger() pebbleLogger { return pebbleLogger{log: db.log, onFailure: db.onFailure} }

func (l pebbleLogger) Infof(format string, args ...any) {
	l.log.Debug("storage", "detail", fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.log.Error("storage", "detail", fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble calls it when it cannot tell what is on disk.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	err := errors.New("the storage failed and must be opened again: " + fmt.Sprintf(format, args...))
	if l.onFailure != nil {
		l.onFailure(err)
	}
	panic(err)
}

// Health is the state of the storage engine. Counts are since [Open].
type Health struct {
	DiskBytes           uint64
	FreeDiskBytes       uint64
	MemtableBytes       uint64
	CompactionDebtBytes uint64
	ReadAmplification   int
	Level0Files         int64
	Flushes             int64
	Compactions         int64
	CacheHits           int64
	CacheMisses         int64
	WriteStalls         int64
	BackgroundErrors    int64
	DamagedReads        int64
	Columns             ColumnHealth
}

// Health returns the storage engine's current figures.
func (db *DB) Health() Health {
	m := db.store.Metrics()
	usage, _ := db.fs.GetDiskUsage(db.dir) // zero where the file system cannot tell
	columns := db.columns.health()
	return Health{
		DiskBytes: m.DiskSpaceUsage() + uint64(columns.DiskBytes), FreeDiskBytes: usage.AvailBytes, MemtableBytes: m.MemTable.Size,
		CompactionDebtBytes: m.Compact.EstimatedDebt, ReadAmplification: m.ReadAmp(), Level0Files: m.Levels[0].TablesCount,
		Flushes: m.Flush.Count, Compactions: m.Compact.Count, CacheHits: m.BlockCache.Hits, CacheMisses: m.BlockCache.Misses,
		WriteStalls: db.events.writeStalls.Load(), BackgroundErrors: db.events.backgroundErrors.Load(),
		DamagedReads: db.events.damagedReads.Load(), Columns: columns,
	}
}
