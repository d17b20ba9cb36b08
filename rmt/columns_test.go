package rmt

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

var smallSegments = ColumnOptions{Manual: true, SegmentRows: 100, ChunkRows: 25}

// putRange writes the keys from low to below high.
func putRange(t testing.TB, db *DB, table *Table, low, high, version int64) {
	var rows []modelRow
	for a := low; a < high; a++ {
		rows = append(rows, modelRow{a: a, b: []string{"x", "y"}[a%2], part: a % 3, version: version, payload: a})
	}
	noError(t, put(t, db, table, rows...))
}

// segmentedTable has 400 rows in segments.
func segmentedTable(t *testing.T, dir string, options Options, m model) (*DB, *Table) {
	db, table := openWithTable(t, dir, options, m.schema())
	putRange(t, db, table, 0, 400, 1)
	noError(t, db.Optimize(t.Context(), table, nil))
	return db, table
}

func wantReads(t *testing.T, db *DB, want Reads) {
	t.Helper()
	if got := checkTable(t, db); got != want {
		t.Errorf("the scan read %+v, want %+v", got, want)
	}
}

func segmentFiles(files vfs.FS, dir string) []string {
	return must(files.List(files.PathJoin(dir, columnsDir)))
}

func TestDeltasOutliveARestartAndABackupUntilOptimize(t *testing.T) {
	options := Options{FS: vfs.NewMem(), Columns: smallSegments, Logger: quiet}
	db, table := segmentedTable(t, "data", options, versionedModel)
	putRange(t, db, table, 390, 405, 2)
	putRange(t, db, table, 0, 10, 0) // these lose
	noError(t, errors.Join(db.Backup("backup"), db.Close()))
	for _, dir := range []string{"data", "backup"} {
		db = must(Open(dir, options))
		wantReads(t, db, Reads{Columns: 390, Deltas: 15})
		if got := statsOf(t, db); got.Segments != 4 || got.SegmentRows != 400 || got.DeltaRows != 25 || !got.Complete {
			t.Errorf("%s has %+v", dir, got)
		}
		noError(t, db.Optimize(t.Context(), table, nil))
		wantReads(t, db, Reads{Columns: 405})
		if files, stats := segmentFiles(options.FS, dir), statsOf(t, db); len(files) != stats.Segments || stats.DeltaRows > 0 {
			t.Errorf("%s has the files %v for %+v", dir, files, stats)
		}
		noError(t, db.Close())
	}
}

func TestSegmentsGoWithTheirTableOrItsWish(t *testing.T) {
	for name, change := range map[string]func(*Batch, *Table){
		"truncate": func(b *Batch, table *Table) { must(b.Truncate(table)) },
		"rows only": func(b *Batch, table *Table) {
			schema := table.Schema().Clone()
			schema.RowsOnly = true
			must(b.Alter(table, schema))
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			disk := vfs.NewMem()
			db, table := segmentedTable(t, "data", Options{FS: disk, Columns: ColumnOptions{SegmentRows: 100}}, versionedModel)
			putRange(t, db, table, 0, 1, 2)
			before, b := db.Snapshot(), db.NewBatch()
			change(b, table)
			noError(t, b.Commit())
			time.Sleep(time.Second)
			if _, reads := readVectors(t, rand.New(rand.NewPCG(0, 0)), before, table, Scan{}); reads != (Reads{Columns: 399, Deltas: 1}) {
				t.Errorf("%s: an older snapshot read %+v", name, reads)
			}
			noError(t, before.Close())
			time.Sleep(time.Second)
			if files := segmentFiles(disk, "data"); len(files) > 0 || db.columns.deltaBytes.Load() != 0 {
				t.Errorf("%s left %v, and %d bytes of deltas", name, files, db.columns.deltaBytes.Load())
			}
			noError(t, db.Close())
		})
	}
}

func TestUpkeepBuildsAndFoldsWhileWritesNeverPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rows = 6000
		disk := vfs.NewMem()
		db, table := openWithTable(t, "data", Options{FS: disk, Columns: ColumnOptions{Off: true}}, versionedModel.schema())
		putRange(t, db, table, 0, rows, 0)
		noError(t, db.Close())
		db = must(Open("data", Options{FS: disk, Logger: quiet}))
		for i := range int64(100) {
			putRange(t, db, table, 50*i, 50*i+50, 1)
			time.Sleep(100 * time.Millisecond)
			if stats := statsOf(t, db); i > 5 && (!stats.Complete || stats.DeltaRows > 2*minFoldRows) {
				t.Fatalf("after %d commits: %+v", i, stats)
			}
		}
		time.Sleep(2 * idleBeforeCompaction)
		wantReads(t, db, Reads{Columns: rows})
		noError(t, db.Close())
	})
}

func TestABurstDropsTheSegmentsThatItSwamps(t *testing.T) {
	for name, memory := range map[string]int64{"by its rows": 0, "by its bytes": 256 << 10} {
		db, table := segmentedTable(t, "data", Options{FS: vfs.NewMem(), Memory: memory, Columns: smallSegments}, versionedModel)
		putRange(t, db, table, 350, 400+2*minSwampRows, 2)
		wantReads(t, db, Reads{Columns: 300, Rows: 100 + 2*minSwampRows})
		noError(t, visitPrefix(db.store, []byte{spaceDeltas}, func([]byte, []byte) error { return errors.New(name + ": rows were written twice") }))
		noError(t, db.Close())
	}
}

func TestAFailedCommitLeavesNoDelta(t *testing.T) {
	var failing atomic.Bool
	files := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if failing.Load() && (op.Kind == errorfs.OpLink || op.Kind == errorfs.OpOpen) && strings.Contains(op.Path, "ingest") {
			return syscall.EIO
		}
		return nil
	}))
	db, table := segmentedTable(t, "data", Options{FS: files, Columns: smallSegments}, versionedModel)
	failing.Store(true)
	b := newIngestedBatch(t, db)
	noError(t, b.Put(table, encode(modelRow{a: 1000})))
	wantError(t, b.Commit(), syscall.EIO)
	putRange(t, db, table, 399, 400, 2)
	wantReads(t, db, Reads{Columns: 399, Deltas: 1})
	noError(t, db.Close())
}

func TestHugeRowsStayOutOfSegments(t *testing.T) {
	m := model{versioned: true, partitioned: true}
	schema := m.schema()
	schema.OrderBy = []string{"a"}
	db, table := openWithTable(t, "data", Options{FS: vfs.NewMem(), Columns: smallSegments}, schema)
	putRange(t, db, table, 0, 400, 1)
	noError(t, db.Optimize(t.Context(), table, nil))
	noError(t, put(t, db, table, modelRow{a: 150, b: strings.Repeat("x", maxColumnarRowBytes), part: 2, version: 2}))
	wantReads(t, db, Reads{Columns: 300, Rows: 100})
	noError(t, db.Optimize(t.Context(), table, nil))
	wantReads(t, db, Reads{Columns: 399, Rows: 1})
	noError(t, db.Close())
}

func TestChunksAreSkippedByBoundsThatKnowTheDelta(t *testing.T) {
	db, table := segmentedTable(t, "data", Options{FS: vfs.NewMem(), Columns: smallSegments}, versionedModel)
	noError(t, put(t, db, table, modelRow{a: 10, b: "x", version: 2, payload: 399}))
	s := db.Snapshot()
	_, reads := readVectors(t, rand.New(rand.NewPCG(0, 0)), s, table, Scan{Skip: func(boundsOf func(int) (Bounds, bool)) bool {
		payload, ok := boundsOf(5)
		return ok && payload.Max.Int() < 399
	}})
	if want := (Reads{Columns: 49, Deltas: 1, SkippedChunks: 14}); reads != want {
		t.Errorf("got %+v, want %+v", reads, want)
	}
	noError(t, errors.Join(s.Close(), db.Close()))
}

func TestPiecesAreEvenAndShareADictionary(t *testing.T) {
	db, table := segmentedTable(t, "data", Options{FS: vfs.NewMem(), Columns: smallSegments}, versionedModel)
	noError(t, put(t, db, table, modelRow{a: 1, b: "z"}, modelRow{a: 301, b: "z"}))
	s := db.Snapshot()
	var sizes []int
	dictionaries := map[*vector.Dictionary]bool{}
	for _, piece := range must(s.Split(table, Scan{}, 4)) {
		c, rows := s.ScanVectors(table, piece, []int{1}), 0
		for n := c.Next(); n > 0; n = c.Next() {
			var cells vector.Vector
			noError(t, c.Column(1, nil, &cells))
			dictionaries[cells.Dictionary] = true
			rows += n
		}
		noError(t, c.Close())
		sizes = append(sizes, rows)
	}
	if !slices.Equal(sizes, []int{101, 100, 100, 101}) || len(dictionaries) != 2 || dictionaries[nil] {
		t.Errorf("got pieces of %v rows, and %v; want one dictionary without z and one with it", sizes, dictionaries)
	}
	noError(t, errors.Join(s.Close(), db.Close()))
}

func TestFewKeysAreReadFromRows(t *testing.T) {
	db, table := segmentedTable(t, "data", Options{FS: vfs.NewMem(), Columns: ColumnOptions{Manual: true}}, versionedModel)
	s := db.Snapshot()
	for high, want := range map[int64]Reads{19: {Rows: 10}, 309: {Columns: 300}} {
		scan := Scan{Ranges: []Range{{From: []row.Value{row.Int(10)}, To: []row.Value{row.Int(high)}}}}
		if got := checkVectors(t, rand.New(rand.NewPCG(0, 0)), s, table, scan); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	noError(t, errors.Join(s.Close(), db.Close()))
}

func TestStatsOfAPartition(t *testing.T) {
	db, table := segmentedTable(t, "data", Options{FS: vfs.NewMem(), Columns: smallSegments}, model{partitioned: true})
	putRange(t, db, table, 0, 7, 2)
	s := db.Snapshot()
	got := must(s.ColumnStats(table, &must(s.Partitions(table))[0]))
	if got.Segments != 4 || got.SegmentRows != 134 || got.DeltaRows != 3 || got.DiskBytes == 0 {
		t.Errorf("got %+v", got)
	}
	noError(t, errors.Join(s.Close(), db.Close()))
}

func TestADamagedSegmentIsNeverAnAnswerAndIsRebuilt(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(0, 0))
	options := Options{Columns: smallSegments, Logger: quiet}
	db, table := segmentedTable(t, dir, options, model{versioned: true, partitioned: true})
	noticed := 0
	for round := range int64(40) {
		putRange(t, db, table, 5*round, 5*round+3, 2)
		noError(t, db.Close())
		names := segmentFiles(vfs.Default, dir)
		slices.Sort(names)
		path := filepath.Join(dir, columnsDir, names[random.IntN(len(names))])
		data := must(os.ReadFile(path))
		switch at := random.IntN(len(data) / (1 + int(round%2)*3)); round % 10 { // the blocks come first, and are small
		case 0:
			noError(t, os.Remove(path))
		case 1:
			noError(t, os.Truncate(path, int64(at)))
		default:
			data[at] ^= 1 << random.IntN(8)
			noError(t, os.WriteFile(path, data, 0o600))
		}
		db = must(Open(dir, options))
		s := db.Snapshot()
		if checkVectors(t, random, s, table, Scan{}).Rows > 0 {
			noticed++
		}
		noError(t, errors.Join(s.Close(), db.Optimize(t.Context(), table, nil)))
		wantReads(t, db, Reads{Columns: 400})
	}
	if noticed < 30 { // a few of the bytes are ones that this scan does not read
		t.Errorf("only %d of 40 scans went to rows", noticed)
	}
	noError(t, db.Close())
}

// smallDisk has the given free space when no segment is on it.
type smallDisk struct {
	vfs.FS
	free *atomic.Int64
}

func (d smallDisk) GetDiskUsage(dir string) (vfs.DiskUsage, error) {
	free := d.free.Load()
	names, _ := d.List(d.PathJoin(dir, columnsDir)) // none for Pebble's own directory
	for _, name := range names {
		if info, err := d.Stat(d.PathJoin(dir, columnsDir, name)); err == nil {
			free -= info.Size()
		}
	}
	return vfs.DiskUsage{AvailBytes: uint64(free), TotalBytes: 1 << 30}, nil
}

func TestSegmentsGiveWayToTheReserve(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := smallDisk{vfs.NewMem(), new(atomic.Int64)}
		disk.free.Store(1 << 30)
		db, table := segmentedTable(t, "data", Options{FS: disk, Columns: ColumnOptions{SegmentRows: 100}}, versionedModel)
		disk.free.Store(minReserve + statsOf(t, db).DiskBytes - 1)
		time.Sleep(time.Minute)
		wantReads(t, db, Reads{Columns: 300, Rows: 100})
		wantError(t, db.Optimize(t.Context(), table, nil), errNoRoom)
		if !db.HasRoom(1) || db.HasRoom(1<<20) {
			t.Error("there is room for a byte, and not for a megabyte")
		}
		disk.free.Store(1 << 30)
		time.Sleep(time.Minute)
		wantReads(t, db, Reads{Columns: 400})
		noError(t, db.Close())
	})
}

func TestSegmentsGoBeforeACommitWaitsForRoom(t *testing.T) {
	var tight atomic.Bool
	disk := vfs.NewMem()
	files := errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if tight.Load() && op.Kind == errorfs.OpFileWrite && len(segmentFiles(disk, "data")) > 0 {
			return syscall.ENOSPC
		}
		return nil
	}))
	db, table := segmentedTable(t, "data", Options{FS: files, Columns: smallSegments}, versionedModel)
	tight.Store(true)
	putRange(t, db, table, 0, 1, 2)
	wantReads(t, db, Reads{Rows: 400})
	noError(t, db.Close())
}

func TestScansAgreeWithRowsBesideWritersAndUpkeep(t *testing.T) {
	m := model{versioned: true, partitioned: true}
	db, table := segmentedTable(t, "data", Options{FS: vfs.NewMem(), Memory: 2 << 20, Columns: ColumnOptions{SegmentRows: 100, ChunkRows: 25}}, m)
	var writers, others sync.WaitGroup
	done := make(chan struct{})
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 0))
		writers.Go(func() {
			for range 150 {
				b := db.NewBulkBatch() // logged, ingested and too large for a delta, in turn
				for range []int{1, 1, 3, 3, 10, 10, 100, 700}[random.IntN(8)] {
					r := modelRow{a: random.Int64N(300), part: random.Int64N(3), version: random.Int64N(3), deleted: random.IntN(4) == 0, payload: random.Int64()}
					noError(t, b.Put(table, encode(r)))
				}
				noError(t, b.Commit())
			}
		})
	}
	var total Reads
	random := rand.New(rand.NewPCG(9, 0))
	for _, work := range []func(){
		func() { noError(t, db.coverWithSegments(t.Context(), table.ID())) },
		func() { noError(t, db.Cleanup(t.Context(), table, nil)) },
		func() { checkTable(t, db) },
		func() {
			s := db.Snapshot()
			total = addReads(total, checkVectors(t, random, s, table, Scan{Mode: Mode(random.IntN(3))}))
			noError(t, s.Close())
		},
	} {
		others.Go(func() {
			for work(); !isClosed(done); {
				work()
			}
		})
	}
	writers.Wait()
	close(done)
	others.Wait()
	noError(t, db.Optimize(t.Context(), table, nil))
	if total.Columns == 0 || db.Health().Columns.DamagedSegments > 0 || db.columns.deltaBytes.Load() != 0 {
		t.Errorf("read %+v; %+v, and %d bytes of deltas are left", total, db.Health().Columns, db.columns.deltaBytes.Load())
	}
	noError(t, db.Close())
}

func TestShortStretchesBetweenHugeRowsGetSegments(t *testing.T) {
	m := model{versioned: true}
	schema := m.schema()
	schema.OrderBy = []string{"a"}
	db, table := openWithTable(t, "data", Options{FS: vfs.NewMem(), Columns: ColumnOptions{Manual: true}}, schema)
	putRange(t, db, table, 0, 600, 1)
	noError(t, put(t, db, table, modelRow{a: 300, b: strings.Repeat("x", maxColumnarRowBytes), version: 2}))
	for key := []byte(nil); !bytes.Equal(key, afterAllKeys); { // as upkeep does
		noError(t, db.withBuilder(t.Context(), func() (err error) {
			key, err = db.buildNext(t.Context(), table.ID(), key, db.columns.limits.minRows)
			return err
		}))
	}
	wantReads(t, db, Reads{Columns: 599, Rows: 1})
	noError(t, db.Close())
}
