package rmt

import (
	"context"
	"flag"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

var benchRows = flag.Int("rows", 1_000_000, "rows in the benchmarks' table")

// orderLines is a mirror of 16 columns, with values spread like those of TPC-H's lineitem.
type orderLines struct {
	db      *DB
	table   *Table
	random  *rand.Rand
	version uint64
	cells   row.Row
	comment []byte
}

const (
	lineQuantity = 4
	linePrice    = 5
	lineDiscount = 6
	lineShipped  = 10
	lineMode     = 14
	lineComment  = 15
)

var lineWords = strings.Fields("parcel crate pallet urgent fragile late early sealed damaged heavy spare returned the with for beside " +
	"customs invoice carrier depot weekly signed missing counted checked wrapped north south dock gate")

func loadOrderLines(b *testing.B, columns ColumnOptions) *orderLines {
	schema := Schema{OrderBy: []string{"order", "line"}, Version: "version", IsDeleted: "deleted"}
	for _, column := range strings.Fields("order:Int64 part:Int32 supplier:Int32 line:Int32 quantity:Decimal(15,2) price:Decimal(15,2) " +
		"discount:Decimal(15,2) tax:Decimal(15,2) flag:String status:String shipped:Date32 promised:Date32 received:Date32 " +
		"instruction:String mode:String comment:String version:UInt64 deleted:UInt8") {
		name, kind, _ := strings.Cut(column, ":")
		schema.Columns = append(schema.Columns, Column{Name: name, Type: must(row.ParseType(kind))})
	}
	x := &orderLines{random: rand.New(rand.NewPCG(1, 1))}
	x.db, x.table = openWithTable(b, b.TempDir(), Options{Columns: columns}, schema)
	b.Cleanup(func() { noError(b, x.db.Close()) })
	x.writeAll(b, x.db.NewBulkBatch())
	return x
}

func (x *orderLines) writeAll(b *testing.B, batch *Batch) {
	for i := range *benchRows {
		noError(b, batch.Put(x.table, x.line(i)))
		if batch.Size() > int64(x.db.BatchBytes()) {
			noError(b, batch.Commit())
		}
	}
	noError(b, batch.Commit())
}

func (x *orderLines) line(i int) row.Row {
	between := func(low, high int64) int64 { return low + x.random.Int64N(high-low+1) }
	oneOf := func(texts ...string) row.Value { return row.Text(texts[x.random.IntN(len(texts))]) }
	for x.comment = x.comment[:0]; len(x.comment) < 23; {
		x.comment = append(append(x.comment, oneOf(lineWords...).Bytes()...), ' ')
	}
	quantity, shipped := between(1, 50), between(8036, 10561)
	x.cells = x.cells[:0]
	for _, cell := range [...]row.Value{
		row.Int(int64(i / 4 * 4)), row.Int(between(1, 200_000)), row.Int(between(1, 10_000)), row.Int(int64(i%4 + 1)),
		row.Int(100 * quantity), row.Int(quantity * between(90_000, 210_000)), row.Int(between(0, 10)), row.Int(between(0, 8)),
		oneOf("A", "N", "R"), oneOf("F", "O"), row.Int(shipped), row.Int(shipped + between(-60, 60)), row.Int(shipped + between(1, 30)),
		oneOf("leave at the gate", "ring twice", "none", "call on arrival"), oneOf("air", "rail", "road", "sea", "post", "barge", "courier"),
		row.Bytes(x.comment), row.Uint(x.version), row.Int(0),
	} {
		x.cells = x.cells.Append(cell)
	}
	return x.cells
}

func (x *orderLines) update(b *testing.B, rows int) {
	batch := x.db.NewBatch()
	for range rows {
		x.version++
		noError(b, batch.Put(x.table, x.line(x.random.IntN(*benchRows))))
	}
	noError(b, batch.CommitAhead())
}

// scan decodes columns of the whole table on two goroutines.
func (x *orderLines) scan(b *testing.B, columns ...int) {
	s := x.db.Snapshot()
	var workers sync.WaitGroup
	for _, piece := range must(s.Split(x.table, Scan{}, 2)) {
		workers.Go(func() { x.scanPiece(b, s, piece, columns) })
	}
	workers.Wait()
	noError(b, s.Close())
}

func (x *orderLines) scanPiece(b *testing.B, s *Snapshot, piece Scan, columns []int) {
	c := s.ScanVectors(x.table, piece, columns)
	var cells vector.Vector
	for c.Next() > 0 {
		for _, column := range columns {
			if err := c.Column(column, nil, &cells); err != nil {
				b.Error(err)
			}
		}
	}
	if err := c.Close(); err != nil {
		b.Error(err)
	}
}

func reportPerRow(b *testing.B) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(*benchRows), "ns/row")
}

// BenchmarkDecode reads one column on one core, from settled segments and then with deltas of a hundredth.
func BenchmarkDecode(b *testing.B) {
	x := loadOrderLines(b, ColumnOptions{Manual: true})
	noError(b, x.db.coverWithSegments(b.Context(), x.table.ID()))
	for _, state := range []string{"settled", "stale"} {
		for _, c := range []struct {
			name   string
			column int
		}{{"narrow", lineQuantity}, {"wide", linePrice}, {"coded", lineMode}, {"text", lineComment}} {
			b.Run(state+"/"+c.name, func(b *testing.B) {
				s := x.db.Snapshot()
				defer func() { noError(b, s.Close()) }()
				b.ReportAllocs()
				for b.Loop() {
					x.scanPiece(b, s, Scan{}, []int{c.column})
				}
				reportPerRow(b)
			})
		}
		x.update(b, *benchRows/100)
	}
}

func BenchmarkBuild(b *testing.B) {
	x := loadOrderLines(b, ColumnOptions{Manual: true})
	id := x.table.ID()
	b.Run("from rows", func(b *testing.B) {
		for b.Loop() {
			for _, g := range x.db.columns.segmentsOf(id) {
				g.lost.Store(true)
			}
			noError(b, x.db.coverWithSegments(b.Context(), id))
		}
		reportPerRow(b)
		b.ReportMetric(float64(x.db.Health().Columns.DiskBytes)/float64(*benchRows), "column-B/row")
		b.ReportMetric(float64(must(x.db.DiskBytes(x.table, nil)))/float64(*benchRows), "row-B/row")
	})
	b.Run("fold", func(b *testing.B) {
		for b.Loop() {
			x.update(b, *benchRows/1000)
			noError(b, x.db.coverWithSegments(b.Context(), id))
		}
		reportPerRow(b)
	})
}

// BenchmarkLiveScan scans on two cores beside upkeep, settled and then under 2,000 random
// updates a second. Give it minutes, with -benchtime, for folds to count.
func BenchmarkLiveScan(b *testing.B) {
	x := loadOrderLines(b, ColumnOptions{})
	noError(b, x.db.coverWithSegments(b.Context(), x.table.ID()))
	began := time.Now()
	const settledScans = 200
	for range settledScans {
		x.scan(b, lineQuantity, lineDiscount, lineShipped)
	}
	settled := time.Since(began) / settledScans
	for range 100 {
		x.update(b, *benchRows/10_000) // as stale as it is on average
	}
	ctx, stop := context.WithCancel(b.Context())
	var writer sync.WaitGroup
	writer.Go(func() {
		for sent, began := 0, time.Now(); ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
			due := int(2000*time.Since(began).Seconds()) - sent
			x.update(b, due)
			sent += due
		}
	})
	for b.Loop() {
		x.scan(b, lineQuantity, lineDiscount, lineShipped)
	}
	stop()
	writer.Wait()
	b.ReportMetric(float64(settled.Nanoseconds()), "settled-ns/op")
	b.ReportMetric(float64(x.db.Health().Columns.Reads.Rows)/float64(b.N), "rows-from-rows/op")
}

// BenchmarkOverwrite writes every key again in large batches. It also reports how long columns then take to serve the table.
func BenchmarkOverwrite(b *testing.B) {
	for _, name := range []string{"rows only", "columns"} {
		b.Run(name, func(b *testing.B) {
			x := loadOrderLines(b, ColumnOptions{Off: name == "rows only"})
			noError(b, x.db.coverWithSegments(b.Context(), x.table.ID()))
			for b.Loop() {
				x.version++
				x.writeAll(b, x.db.NewBatch())
			}
			reportPerRow(b)
			began := time.Now()
			for name == "columns" && !statsOf(b, x.db).Complete {
				time.Sleep(50 * time.Millisecond)
			}
			b.ReportMetric(time.Since(began).Seconds(), "s-until-columns")
		})
	}
}

// BenchmarkBacklog writes as many random updates as a fifth of the rows, in large batches, to a settled table.
func BenchmarkBacklog(b *testing.B) {
	for _, name := range []string{"rows only", "columns"} {
		b.Run(name, func(b *testing.B) {
			x := loadOrderLines(b, ColumnOptions{Off: name == "rows only"})
			for b.Loop() {
				b.StopTimer()
				noError(b, x.db.Optimize(b.Context(), x.table, nil))
				b.StartTimer()
				const batchRows = 50_000
				for range *benchRows / 5 / batchRows {
					x.update(b, batchRows)
				}
			}
		})
	}
}

// BenchmarkOneKey commits and reads single rows.
func BenchmarkOneKey(b *testing.B) {
	for _, name := range []string{"rows only", "columns"} {
		x := loadOrderLines(b, ColumnOptions{Off: name == "rows only"})
		noError(b, x.db.coverWithSegments(b.Context(), x.table.ID()))
		key := []row.Value{row.Int(400), row.Int(1)}
		one := Scan{Ranges: []Range{{From: key, To: key}}}
		b.Run(name+"/read", func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				s := x.db.Snapshot()
				x.scanPiece(b, s, one, []int{linePrice})
				noError(b, s.Close())
			}
		})
		b.Run(name+"/commit", func(b *testing.B) {
			for b.Loop() {
				x.update(b, 1)
			}
		})
	}
}
