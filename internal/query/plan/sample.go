package plan

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// A sample is this many runs of rows, spread over the keys that a scan reads.
const (
	sampleRuns    = 4
	sampleRunRows = 256
)

// sample measures a table when a join is planned, so that there are no statistics to keep or to go stale.
type sample struct {
	optimizer
	scan *Scan
	// rows is about how many the whole table has.
	rows float64
	// counted has, by id, the distinct values of the columns that were asked about.
	counted map[int]float64
}

func (o optimizer) newSample(scan *Scan) *sample {
	return &sample{optimizer: o, scan: scan, rows: max(float64(scan.stats().EstimatedRows), 1), counted: map[int]float64{}}
}

// soughtRows returns about how many rows the scan reads.
func (s *sample) soughtRows() float64 {
	seek := &s.scan.seek
	switch {
	case seek.columns == 0:
		return s.rows
	case seek.exact:
		return min(float64(seek.count()), s.rows)
	case seek.points == 0:
		return s.rows * guessedShare
	}
	return min(float64(seek.count())*s.rows/s.distinct(s.scan.key()[0]), s.rows)
}

// visit calls work for each run of the sample. The nodes say which columns it may ask for.
func (s *sample) visit(options rmt.Scan, nodes []*expr.Node, work func(*batch.Batch)) {
	positions := expr.Columns(nodes...)
	for i := range positions {
		positions[i] -= s.scan.Scope.First
	}
	options.BatchRows = sampleRunRows
	runs, err := s.scan.Snapshot.Split(s.scan.Table, options, sampleRuns)
	catalog.Must(err)
	for _, run := range runs {
		cursor := s.scan.Snapshot.ScanVectors(s.scan.Table, run, positions)
		func() {
			defer cursor.Close() // the scan itself will report a failure
			if rows := cursor.Next(); rows > 0 {
				Tolerate(func() { work(new(batch.Batch).Set(sampleRun{cursor, s.scan.Scope.First}, rows)) })
			}
		}()
	}
}

type sampleRun struct {
	cursor *rmt.VectorCursor
	first  int
}

func (r sampleRun) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	catalog.Must(r.cursor.Column(column-r.first, rows, spare))
	if spare.Form == vector.Values && slices.ContainsFunc(spare.Values, row.Value.IsUnchanged) ||
		spare.Form == vector.Coded && slices.ContainsFunc(spare.Dictionary.Values, row.Value.IsUnchanged) {
		panic(fault.NotReady.New("a cell is not known yet"))
	}
	return spare
}

// share returns the part of the scan's rows that meet the conditions.
func (s *sample) share(where []*expr.Node) float64 {
	if s.scan.seek.exact {
		return 1
	}
	// A subquery for each row would cost more than a good plan saves, and must not run ahead of a row policy.
	if s.guesses || slices.ContainsFunc(where, holdsSubquery) {
		return guessedShare
	}
	var seen, passed int
	narrow := expr.NewMachine(s.env.Budget).Filter(where)
	s.visit(s.scan.Options, where, func(b *batch.Batch) {
		seen += b.Len()
		if b = narrow(b); b != nil {
			passed += b.Len()
		}
	})
	return (float64(passed) + 0.5) / (float64(seen) + 0.5)
}

// distinct returns about how many values a column has in the whole table.
func (s *sample) distinct(column *expr.Node) float64 {
	key := s.scan.key()
	leads := len(key) > 0 && key[0].IsColumn() && key[0].Index() == column.Index()
	if !column.IsColumn() || s.guesses || leads && len(key) == 1 {
		return s.rows
	}
	count, ok := s.counted[column.Index()]
	if !ok {
		count = max(s.countValues(column, leads), 1)
		s.counted[column.Index()] = count
	}
	return count
}

func (s *sample) countValues(column *expr.Node, leads bool) float64 {
	values := map[string]int{}
	var cell row.Row
	seen, low, high := 0.0, math.Inf(1), math.Inf(-1)
	s.visit(rmt.Scan{Mode: s.scan.Options.Mode}, []*expr.Node{column}, func(b *batch.Batch) {
		v := b.Column(column.Index())
		for i := range b.Len() {
			cell = cell[:0].Append(v.At(i))
			values[string(cell)]++
			if n := v.At(i); n.IsInt64() {
				low, high = min(low, float64(n.Int())), max(high, float64(n.Int()))
			}
		}
		seen += float64(b.Len())
	})
	count := float64(len(values))
	// Equal values of the key's first column lie together, so their repeats do not show that there are few.
	if leads || count > seen/2 {
		count *= max(s.rows/max(seen, 1), 1)
	}
	if low <= high && !leads {
		count = min(count, high-low+1)
	}
	return count
}
