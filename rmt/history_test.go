package rmt

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"go.uber.org/goleak"

	"github.com/rmtsync/rmtsync/rmt/row"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var quiet = slog.New(slog.DiscardHandler)

// history runs random operations on a store and on models of its tables.
type history struct {
	*testing.T
	random  *rand.Rand
	disk    *vfs.MemFS
	db      *DB
	models  []model
	writes  int64
	reads   Reads     // of all vector scans
	earlier *Snapshot // kept open while later steps change the segments

	// The power fails, in a copy of the disk, before the write that finds countdown at 0.
	mu        sync.Mutex
	countdown int
	crashed   *vfs.MemFS
	unsynced  vfs.CrashCloneCfg
}

func tableName(i int) Name { return Name{Table: strconv.Itoa(i)} }

func (m model) schema() Schema {
	integer := row.Type{Kind: row.Int64}
	s := Schema{OrderBy: []string{"a", "b"}, Columns: []Column{
		{Name: "a", Type: integer}, {Name: "b", Type: row.Type{Kind: row.String}}, {Name: "part", Type: integer},
		{Name: "version", Type: integer}, {Name: "deleted", Type: row.Type{Kind: row.UInt8}}, {Name: "payload", Type: integer},
	}}
	if m.versioned {
		s.Version, s.IsDeleted = "version", "deleted"
	}
	if m.partitioned {
		s.PartitionBy = []string{"part"}
	}
	return s
}

func encode(r modelRow) row.Row {
	deleted := int64(0)
	if r.deleted {
		deleted = 1
	}
	return row.Of(row.Int(r.a), row.Text(r.b), row.Int(r.part), row.Int(r.version), row.Int(deleted), row.Int(r.payload))
}

func decode(r row.Row) modelRow {
	c := r.Decode(nil)
	return modelRow{c[0].Int(), string(c[1].Bytes()), c[2].Int(), c[3].Int(), c[4].Int() == 1, c[5].Int()}
}

func (h *history) open() {
	disk := h.disk
	files := errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		h.mu.Lock()
		defer h.mu.Unlock()
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			if h.countdown--; h.countdown == 0 {
				h.crashed = disk.CrashClone(h.unsynced)
			}
		}
		return nil
	}))
	// So little memory that batches are logged, ingested and spilled in turn.
	columns := ColumnOptions{Manual: true, SegmentRows: 1 + h.random.IntN(60), ChunkRows: 1 + h.random.IntN(12)}
	h.db = must(Open("/data/dir", Options{FS: files, Memory: 160 << 10, Logger: quiet, Columns: columns}))
	if h.random.IntN(3) > 0 { // else large batches drop the segments
		h.db.columns.limits.deltaBytes = 1 << 20
	}
	h.earlier = h.db.Snapshot()
}

func (h *history) close() {
	if damaged := h.db.Health().Columns.DamagedSegments; damaged > 0 {
		h.Errorf("%d segments could not be read", damaged)
	}
	noError(h, h.earlier.Close())
	noError(h, h.db.Close())
}

// changeSegments builds, folds or drops segments of a table.
func (h *history) changeSegments(i int) {
	db, t := h.db, h.table(i)
	noError(h, db.dropUnusable(t)) // a crash may have kept a segment whose file was removed
	segments := db.columns.segmentsOf(t.ID())
	switch n := h.random.IntN(6); {
	case n < 2:
		noError(h, db.coverWithSegments(h.Context(), t.ID()))
	case n < 4 || len(segments) == 0:
		must(db.buildNext(h.Context(), t.ID(), nil, 1))
	case n < 5:
		noError(h, db.fold(h.Context(), segments[h.random.IntN(len(segments))]))
	default:
		segments[h.random.IntN(len(segments))].lost.Store(true)
		noError(h, db.dropUnusable(t))
	}
	db.removeRetiredFiles()
}

func (h *history) table(i int) *Table {
	s := h.db.Snapshot()
	defer func() { noError(h, s.Close()) }()
	return s.Table(tableName(i))
}

func (h *history) randomRow(m model) modelRow {
	h.writes++
	return modelRow{
		a: h.random.Int64N(12) - 4, b: []string{"", "\x00", "x", strings.Repeat("x", 20), strings.Repeat("x", 21)}[h.random.IntN(5)],
		part: h.random.Int64N(4), version: h.random.Int64N(7) - 2, deleted: m.versioned && h.random.IntN(3) == 0, payload: h.writes,
	}
}

// write commits one batch across the tables.
func (h *history) write() {
	b := h.db.NewBatch()
	if h.random.IntN(5) == 0 {
		b = h.db.NewBulkBatch()
	}
	tables := make([]*Table, len(h.models))
	for i := range tables {
		tables[i] = h.table(i)
	}
	for range []int{1, 5, 20, 80, 700}[h.random.IntN(5)] {
		i := h.random.IntN(len(tables))
		m := &h.models[i]
		r := h.randomRow(*m)
		switch n := h.random.IntN(1000); {
		case n < 3:
			tables[i], m.note = must(b.Truncate(tables[i])), ""
			clear(m.rows)
		case n < 60:
			noError(h, b.Erase(tables[i], encode(r)))
			delete(m.rows, m.key(r))
		case n < 100:
			m.note = strconv.FormatInt(h.writes, 10)
			noError(h, b.SetNote(tables[i], "position", []byte(m.note)))
		case n < 200:
			got := must(b.Current(tables[i], encode(r)))
			if want, ok := m.rows[m.key(r)]; ok != (got != nil) || ok && decode(got) != want {
				h.Fatalf("Current of %v is %x, want %v", r, got, want)
			}
		default:
			noError(h, b.Put(tables[i], encode(r)))
			m.put(r)
		}
	}
	noError(h, b.Commit())
}

func (h *history) cleanup(i int) {
	t, selected := h.table(i), func(int64) bool { return true }
	var only *Partition
	s := h.db.Snapshot()
	if partitions := must(s.Partitions(t)); h.models[i].partitioned && len(partitions) > 0 && h.random.IntN(2) == 0 {
		only = &partitions[h.random.IntN(len(partitions))]
		selected = func(part int64) bool { return part == only.Key[0].Int() }
	}
	noError(h, s.Close())
	noError(h, h.db.Cleanup(h.Context(), t, only))
	h.models[i].cleanup(selected)
}

func readAll(t testing.TB, s *Snapshot, table *Table, scan Scan) (rows []modelRow) {
	c := s.Scan(table, scan)
	for c.Next() {
		rows = append(rows, decode(c.Row()))
	}
	noError(t, c.Close())
	return rows
}

// stored reads the tables back as models.
func (h *history) stored() (models []model) {
	s := h.db.Snapshot()
	defer func() { noError(h, s.Close()) }()
	for i, m := range h.models {
		t := s.Table(tableName(i))
		m.rows, m.note = map[modelKey]modelRow{}, string(must(s.Note(t, "position")))
		for _, r := range readAll(h, s, t, Scan{Mode: Stored}) {
			m.rows[m.key(r)] = r
		}
		models = append(models, m)
	}
	return models
}

// losePower fails the power during op or just after it. The store must then hold
// the state after op if op had returned, and else that or the state before it.
func (h *history) losePower(op func()) {
	before := make([]model, len(h.models))
	for i, m := range h.models {
		before[i] = m.clone()
	}
	h.mu.Lock()
	h.countdown = 1 + h.random.IntN(1<<h.random.IntN(7))
	h.unsynced = vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * h.random.IntN(2), RNG: rand.New(rand.NewPCG(h.random.Uint64(), 0))}
	h.mu.Unlock()
	op()
	h.mu.Lock()
	crashed, acknowledged := h.crashed, h.crashed == nil
	h.countdown, h.crashed = 0, nil
	h.mu.Unlock()
	if acknowledged {
		crashed = h.disk.CrashClone(h.unsynced)
	}
	h.close()
	h.disk = crashed
	h.open()
	if !acknowledged && fmt.Sprint(h.stored()) == fmt.Sprint(before) {
		h.models = before
	}
}

func (h *history) randomBound() ([]row.Value, func(modelRow) int) {
	at := h.randomRow(model{})
	switch h.random.IntN(5) {
	case 0:
		return nil, func(modelRow) int { return 0 }
	case 1, 2:
		return []row.Value{row.Int(at.a)}, func(r modelRow) int { return int(r.a - at.a) }
	}
	return []row.Value{row.Int(at.a), row.Text(at.b)}, func(r modelRow) int { return compareKeys(r, at) }
}

func (h *history) randomScan(m model) (Scan, func(modelRow) bool) {
	scan := Scan{Mode: Mode(h.random.IntN(3)), Ordered: h.random.IntN(2) == 0, Reverse: h.random.IntN(2) == 0}
	var inRange []func(modelRow) bool
	for range h.random.IntN(4) {
		from, vsFrom := h.randomBound()
		to, vsTo := h.randomBound()
		r := Range{From: from, To: to, ExcludeFrom: h.random.IntN(2) == 0, ExcludeTo: h.random.IntN(2) == 0}
		scan.Ranges, inRange = append(scan.Ranges, r), append(inRange, func(x modelRow) bool {
			return (from == nil || vsFrom(x) > 0 || vsFrom(x) == 0 && !r.ExcludeFrom) && (to == nil || vsTo(x) < 0 || vsTo(x) == 0 && !r.ExcludeTo)
		})
	}
	parts := 0b1111
	if m.partitioned && h.random.IntN(2) == 0 {
		parts = h.random.IntN(16)
		scan.Partitions = func(key []row.Value) bool { return parts>>key[0].Int()&1 == 1 }
	}
	return scan, func(r modelRow) bool {
		return parts>>r.part&1 == 1 && (inRange == nil || slices.ContainsFunc(inRange, func(in func(modelRow) bool) bool { return in(r) }))
	}
}

func (h *history) checkReads(i int) {
	s := h.db.Snapshot()
	defer func() { noError(h, s.Close()) }()
	m, t := h.models[i], s.Table(tableName(i))
	scan, keep := h.randomScan(m)
	var got []modelRow
	for _, piece := range must(s.Split(t, scan, 1+h.random.IntN(4))) {
		got = append(got, readAll(h, s, t, piece)...)
	}
	if scan.Reverse {
		slices.Reverse(got)
	}
	if (scan.Ordered || scan.Mode == Final || !m.partitioned) && !slices.IsSortedFunc(got, compareKeys) {
		h.Fatalf("scan %+v is out of order: %v", scan, got)
	}
	slices.SortFunc(got, compareRows)
	if want := m.scan(scan.Mode, keep); !slices.Equal(got, want) {
		h.Fatalf("scan %+v of table %d\n got %v\nwant %v", scan, i, got, want)
	}
	if h.random.IntN(2) == 0 {
		h.checkVectorReads(s, i, scan)
	}
	key := h.randomRow(m)
	found, want := must(s.Get(t, row.Int(key.a), row.Text(key.b))), m.scan(Final, func(r modelRow) bool { return compareKeys(r, key) == 0 })
	if found == nil != (want == nil) || found != nil && decode(found) != want[0] {
		h.Fatalf("Get of %v is %x, want %v", key, found, want)
	}
}

// checkVectorReads takes the scan of rows, which other checks hold to the model, as the truth.
func (h *history) checkVectorReads(s *Snapshot, i int, scan Scan) {
	scan.Reverse = scan.Reverse && h.random.IntN(4) == 0 // which is always read from rows
	for _, scan := range []Scan{scan, {Mode: Mode(h.random.IntN(3))}} {
		h.reads = addReads(h.reads, checkVectors(h, h.random, s, s.Table(tableName(i)), scan))
	}
	if then := h.earlier.Table(tableName(i)); then != nil {
		checkVectors(h, h.random, h.earlier, then, scan)
	}
}

func (h *history) step() {
	i := h.random.IntN(len(h.models))
	switch n := h.random.IntN(32); {
	case n >= 30:
		noError(h, h.earlier.Close())
		h.earlier = h.db.Snapshot()
	case n >= 28:
		h.losePower(func() { h.changeSegments(i) })
	case n >= 20:
		h.changeSegments(i)
	case n < 9:
		h.write()
	case n < 11:
		noError(h, h.db.store.Flush())
	case n < 12:
		noError(h, h.db.Compact(h.Context(), h.table(i), nil))
	case n < 14:
		h.cleanup(i)
	case n < 15:
		h.close()
		h.open()
	case n < 16:
		h.losePower(func() { h.cleanup(i) })
	default:
		h.losePower(h.write)
	}
}

func TestRandomHistoriesMatchAPlainMap(t *testing.T) {
	for seed := range uint64(5) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			h := &history{T: t, random: rand.New(rand.NewPCG(seed, 0)), disk: vfs.NewCrashableMem()}
			h.open()
			defer h.close()
			b := h.db.NewBatch()
			for i := range 4 {
				h.models = append(h.models, model{versioned: i&1 == 1, partitioned: i&2 == 2, rows: map[modelKey]modelRow{}})
				must(b.Create(tableName(i), h.models[i].schema()))
			}
			noError(t, b.Commit())
			for n := range 100 {
				h.step()
				if got, want := fmt.Sprint(h.stored()), fmt.Sprint(h.models); got != want {
					t.Fatalf("after step %d\n got %s\nwant %s", n, got, want)
				}
				for i := range h.models {
					h.checkReads(i)
				}
			}
			if h.reads.Columns == 0 || h.reads.Deltas == 0 || h.reads.Rows == 0 {
				t.Errorf("the vector scans missed a path: %+v", h.reads)
			}
		})
	}
}
