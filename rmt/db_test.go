package rmt

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/rmt/row"
)

var versionedModel = model{versioned: true}

func openWithTable(t testing.TB, dir string, options Options, schema Schema) (*DB, *Table) {
	options.Logger = quiet
	db := must(Open(dir, options))
	b := db.NewBatch()
	table := must(b.Create(tableName(0), schema))
	noError(t, b.Commit())
	return db, table
}

func memoryTable(t *testing.T, schema Schema) (*DB, *Table) {
	db, table := openWithTable(t, "data", Options{FS: vfs.NewMem()}, schema)
	t.Cleanup(func() { noError(t, db.Close()) })
	return db, table
}

func put(t testing.TB, db *DB, table *Table, rows ...modelRow) error {
	b := db.NewBatch()
	for _, r := range rows {
		noError(t, b.Put(table, encode(r)))
	}
	return b.Commit()
}

func contents(t testing.TB, db *DB, mode Mode) []modelRow {
	s := db.Snapshot()
	defer func() { noError(t, s.Close()) }()
	return readAll(t, s, s.Table(tableName(0)), Scan{Mode: mode})
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

func TestCompactionDropsLosers(t *testing.T) {
	db, table := memoryTable(t, versionedModel.schema())
	for version := range int64(3) {
		noError(t, put(t, db, table, modelRow{a: 1, version: 2 - version}, modelRow{a: 2, version: version, deleted: true}))
		noError(t, db.store.Flush())
	}
	noError(t, db.Compact(t.Context(), table, nil))
	stats := must(db.store.ScanStatistics(t.Context(), table.rowPrefix, prefixEnd(table.rowPrefix), pebble.ScanStatisticsOptions{}))
	total := 0
	for _, n := range stats.Accumulated.KindsCount {
		total += n
	}
	if total != 2 {
		t.Errorf("%d entries are stored for 2 keys", total)
	}
}

func TestEmptyOrderKeepsOneRow(t *testing.T) {
	schema := model{}.schema()
	schema.OrderBy = nil
	db, table := memoryTable(t, schema)
	noError(t, put(t, db, table, modelRow{a: 2}, modelRow{a: 1}))
	if got := contents(t, db, Final); !slices.Equal(got, []modelRow{{a: 1}}) {
		t.Errorf("got %v", got)
	}
}

func TestBadRowsAndSchemasAreRefused(t *testing.T) {
	db, table := memoryTable(t, versionedModel.schema())
	b := db.NewBatch()
	defer b.Discard()
	for column, v := range map[int]row.Value{0: row.Unchanged(), 1: row.Int(1), 2: row.Null(), 4: row.Int(2), 5: row.Uint(1 << 63)} {
		cells := encode(modelRow{}).Decode(nil)
		cells[column] = v
		wantError(t, b.Put(table, row.Of(cells...)), ErrBadRow)
	}
	wantError(t, b.Put(table, row.Of(row.Int(1))), ErrBadRow)
	wantError(t, b.Put(table, encode(modelRow{b: strings.Repeat("k", maxKeyBytes)})), ErrBadRow)
	for want, spoil := range map[string]func(*Schema){
		"needs a separate version": func(s *Schema) { s.Version = "" },
		"use an integer":           func(s *Schema) { s.Version = "b" },
		"use UInt8":                func(s *Schema) { s.IsDeleted = "payload" },
		"is not in the table":      func(s *Schema) { s.OrderBy = []string{"x"} },
		"used twice":               func(s *Schema) { s.Columns[2].Name = "a" },
		"no valid type":            func(s *Schema) { s.Columns[2].Type.Kind = row.Array },
	} {
		schema := versionedModel.schema()
		spoil(&schema)
		if _, err := b.Create(tableName(1), schema); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAlterReshapesOldRows(t *testing.T) {
	db, table := memoryTable(t, versionedModel.schema())
	noError(t, put(t, db, table, modelRow{a: 1, part: 3, payload: 5}))
	schema := table.Schema().Clone()
	// The new payload has the dropped one's name, and must not show its value.
	schema.Columns[5] = Column{Name: "payload", Type: row.Type{Kind: row.Int64}, Missing: row.Of(row.Int(9))}
	schema.Columns[0], schema.Columns[2] = schema.Columns[2], schema.Columns[0]
	b := db.NewBatch()
	altered := must(b.Alter(table, schema))
	noError(t, b.Commit())
	noError(t, put(t, db, table, modelRow{a: 2, part: 4, payload: 6})) // through the old handle
	noError(t, put(t, db, altered, modelRow{a: 5, part: 3, payload: 7}))
	want := []modelRow{{a: 3, part: 1, payload: 9}, {a: 4, part: 2, payload: 9}, {a: 5, part: 3, payload: 7}}
	if got := contents(t, db, Final); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, spoil := range []func(*Schema){
		func(s *Schema) { s.OrderBy = []string{"b", "a"} },
		func(s *Schema) { s.Columns[5].Type.Kind = row.Int8 },
	} {
		schema := altered.Schema().Clone()
		spoil(&schema)
		if _, err := b.Alter(altered, schema); err == nil {
			t.Errorf("%v was accepted", schema)
		}
	}
	must(b.Alter(table, *table.Schema()))
	wantError(t, b.Commit(), ErrConflict)
}

func TestTruncateShutsOutLateWritersAndSparesReaders(t *testing.T) {
	db, table := memoryTable(t, versionedModel.schema())
	noError(t, put(t, db, table, modelRow{a: 1}))
	before := db.Snapshot()
	late, b := db.NewBulkBatch(), db.NewBatch()
	noError(t, late.Put(table, encode(modelRow{a: 2})))
	must(b.Truncate(table))
	noError(t, b.Commit())
	wantError(t, late.Commit(), ErrDropped)
	if now, then := contents(t, db, Stored), readAll(t, before, table, Scan{}); len(now) != 0 || len(then) != 1 {
		t.Errorf("the table holds %v, and held %v", now, then)
	}
	noError(t, before.Close())
	must(b.Create(tableName(0), versionedModel.schema()))
	wantError(t, b.Commit(), ErrExists)
}

func TestBackgroundCleanupWaitsForHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		schema := versionedModel.schema()
		schema.CleanDeleted, schema.KeepDeleted = true, true
		db, table := memoryTable(t, schema)
		noError(t, put(t, db, table, modelRow{a: 1, version: 1, deleted: true}))
		time.Sleep(3 * minSweepInterval)
		wantError(t, db.Cleanup(t.Context(), table, nil), ErrKeepDeleted)
		if got := contents(t, db, Stored); len(got) != 1 {
			t.Fatalf("the deleted row went while it was to be kept: %v", got)
		}
		schema = table.Schema().Clone()
		schema.KeepDeleted = false
		b := db.NewBatch()
		table = must(b.Alter(table, schema))
		noError(t, b.Commit())
		time.Sleep(3 * minSweepInterval)
		if got := contents(t, db, Stored); len(got) != 0 {
			t.Fatalf("the deleted row is still there: %v", got)
		}
		b.RequireUncleaned(table)
		noError(t, b.Put(table, encode(modelRow{a: 1})))
		wantError(t, b.Commit(), ErrCleaned)
	})
}

func TestCleanupSparesARowWrittenAfterTheSweepSawItsKey(t *testing.T) {
	db, table := memoryTable(t, versionedModel.schema())
	noError(t, put(t, db, table, modelRow{a: 1, version: 1, deleted: true}))
	seen := deletedKey{partition: table.rowPrefix, key: row.AppendKey(row.AppendKey(nil, row.Int(1)), row.Text(""))}
	noError(t, put(t, db, table, modelRow{a: 1, version: 2}))
	noError(t, db.removeDeleted(table, []deletedKey{seen}))
	if got := contents(t, db, Final); len(got) != 1 {
		t.Errorf("got %v", got)
	}
}

func TestCleanupBesideWriters(t *testing.T) {
	db, table := memoryTable(t, versionedModel.schema())
	var sweeper sync.WaitGroup
	done := make(chan struct{})
	sweeper.Go(func() {
		for !isClosed(done) {
			if err := db.Cleanup(t.Context(), table, nil); err != nil {
				t.Error(err)
			}
		}
	})
	for version := int64(1); version < 600; version += 2 {
		noError(t, put(t, db, table, modelRow{version: version, deleted: true}))
		noError(t, put(t, db, table, modelRow{version: version + 1}))
		if got := contents(t, db, Final); len(got) != 1 {
			t.Errorf("version %d was lost", version+1)
		}
	}
	close(done)
	sweeper.Wait()
}

func isClosed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestSplitCoversManyRanges(t *testing.T) {
	db, table := memoryTable(t, versionedModel.schema())
	var rows, want []modelRow
	var scan Scan
	for a := range int64(6 * minSpansPerPiece) {
		if rows = append(rows, modelRow{a: a}); a%2 == 0 {
			key := []row.Value{row.Int(a)}
			want, scan.Ranges = append(want, modelRow{a: a}), append(scan.Ranges, Range{From: key, To: key})
		}
	}
	noError(t, put(t, db, table, rows...))
	s := db.Snapshot()
	defer func() { noError(t, s.Close()) }()
	pieces, got := must(s.Split(table, scan, 3)), []modelRow(nil)
	for _, piece := range pieces {
		got = append(got, readAll(t, s, table, piece)...)
	}
	if len(pieces) != 3 || !slices.Equal(got, want) {
		t.Errorf("%d pieces gave %d rows, want 3 and %d", len(pieces), len(got), len(want))
	}
}

func listing(t *testing.T, dir string) (entries []string) {
	noError(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil {
			entries = append(entries, fs.FormatFileInfo(must(d.Info()))+must(d.Info()).ModTime().String()+path)
		}
		return err
	}))
	return entries
}

func TestDirectoryIsLockedPrivateAndRefusedWhenNewer(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	db, _ := openWithTable(t, dir, Options{}, versionedModel.schema())
	_, err := Open(dir, Options{})
	wantError(t, err, ErrLocked)
	if !strings.Contains(err.Error(), "lock held by current process") {
		t.Errorf("the error does not say why the lock was refused: %v", err)
	}
	noError(t, db.Close())
	if mode := must(os.Stat(dir)).Mode().Perm(); mode != 0o700 {
		t.Errorf("the directory has mode %o", mode)
	}
	noError(t, os.WriteFile(filepath.Join(dir, formatFile), fmt.Appendf(nil, formatLine, FormatVersion+1), 0o600))
	before := listing(t, dir)
	_, err = Open(dir, Options{})
	wantError(t, err, ErrNewerFormat)
	if !slices.Equal(before, listing(t, dir)) {
		t.Error("a directory of a newer format was changed")
	}
	noError(t, os.Remove(filepath.Join(dir, formatFile)))
	_, err = Open(dir, Options{})
	wantError(t, err, ErrDamaged)
}

func TestDamagedFileIsReportedNotRead(t *testing.T) {
	dir := t.TempDir()
	db, table := openWithTable(t, dir, Options{}, versionedModel.schema())
	b := newIngestedBatch(t, db)
	for a := range int64(20000) {
		noError(t, b.Put(table, encode(modelRow{a: a, payload: a})))
	}
	noError(t, b.Commit())
	noError(t, db.Close())
	for _, path := range must(filepath.Glob(filepath.Join(dir, storeDir, "*.sst"))) {
		if data := must(os.ReadFile(path)); len(data) > 50_000 {
			data[len(data)/2] ^= 1
			noError(t, os.WriteFile(path, data, 0o600))
		}
	}
	db = must(Open(dir, Options{Logger: quiet}))
	s := db.Snapshot()
	c := s.Scan(s.Table(tableName(0)), Scan{})
	for a := int64(0); c.Next(); a++ {
		if got := decode(c.Row()); got != (modelRow{a: a, payload: a}) {
			t.Fatalf("row %d was read as %v", a, got)
		}
	}
	wantError(t, c.Close(), ErrDamaged)
	if db.Health().DamagedReads == 0 {
		t.Error("the damage was not counted")
	}
	noError(t, errors.Join(s.Close(), db.Close()))
}

func TestBackupOpens(t *testing.T) {
	dir := t.TempDir()
	db, table := openWithTable(t, filepath.Join(dir, "data"), Options{}, versionedModel.schema())
	noError(t, put(t, db, table, modelRow{a: 1}))
	noError(t, db.Backup(filepath.Join(dir, "backup")))
	noError(t, put(t, db, table, modelRow{a: 2}))
	if db.Backup(filepath.Join(dir, "backup")) == nil {
		t.Error("a backup was written over another")
	}
	noError(t, db.Close())
	db = must(Open(filepath.Join(dir, "backup"), Options{Logger: quiet}))
	if got := contents(t, db, Final); !slices.Equal(got, []modelRow{{a: 1}}) {
		t.Errorf("got %v", got)
	}
	noError(t, db.Close())
}
