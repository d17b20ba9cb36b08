package exec

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/hashtable"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func (r Runner) limit(n *plan.Limit, d demand) []piece {
	span, want := n.Span, demand{columns: d.columns}
	if span.First == span.End {
		return []piece{func(consumer) {}}
	} else if span.End != plan.AllRows.End {
		want.enough = span.End
	}
	in := r.gather(n.In, want, nil)
	return []piece{func(yield consumer) {
		var out batch.Batch
		var rows []int32
		var seen uint64
		in(func(b *batch.Batch) bool {
			before := seen
			seen += uint64(b.Len())
			if seen <= span.First {
				return true
			}
			first, end := max(before, span.First)-before, min(seen, span.End)-before
			rows = batch.Sequence(rows, int(first), int(end-first))
			return yield(out.Select(b, rows)) && seen < span.End
		})
	}}
}

// A piece forgets the keys that it has seen once they take this much, as it only saves the reader work.
const maxThinningBytes = 256 << 10

// limitBy also runs DISTINCT. Rows pass as they come until the keys no longer fit in memory.
func (r Runner) limitBy(n *plan.LimitBy, d demand) []piece {
	in := r.gather(n.In, demand{columns: d.columns}.reading(n.Keys...), func(yield consumer) consumer {
		t := r.newTally(n.Keys, plan.Span{End: n.Span.End})
		return func(b *batch.Batch) bool {
			if t.bytes() > maxThinningBytes {
				t.reset()
			}
			return t.pass(b, yield)
		}
	})
	return []piece{func(yield consumer) {
		t, account := r.newTally(n.Keys, n.Span), r.Budget.NewAccount()
		defer account.Set(0)
		var late *lateRows
		more := true
		in(func(b *batch.Batch) bool {
			if late != nil {
				late.add(b)
				return true
			}
			more = t.pass(b, yield)
			if account.Spills(t.bytes()) {
				late = r.newLateRows(t, n.Keys, d)
			}
			return more
		})
		if late != nil && more {
			late.finish(batch.NewBuilder(d.columns, r.BatchRows, yield))
		}
	}}
}

// tally counts the rows of each key.
type tally struct {
	span   plan.Span
	types  []row.Type
	keys   func(*batch.Batch) []*vector.Vector
	table  *hashtable.Table
	finder *hashtable.Finder
	counts []uint64
	rows   []int32
	out    batch.Batch
}

func (r Runner) newTally(keys []*expr.Node, span plan.Span) *tally {
	t := &tally{span: span, types: expr.Types(keys), keys: r.machine().Programs(keys)}
	t.reset()
	return t
}

func (t *tally) reset() {
	t.table, t.counts = hashtable.New(t.types), nil
	t.finder = t.table.Inserter()
}

func (t *tally) bytes() int { return t.table.Bytes() + 8*cap(t.counts) }

// admits counts one more row, and reports whether it is within the span.
func (t *tally) admits(count *uint64) bool {
	*count++
	return *count > t.span.First && *count <= t.span.End
}

// pass yields the rows that are within the span.
func (t *tally) pass(b *batch.Batch, yield consumer) bool {
	numbers := t.finder.Number(t.keys(b))
	t.counts = append(t.counts, make([]uint64, t.table.Len()-len(t.counts))...)
	t.rows = t.rows[:0]
	for i, number := range numbers {
		if t.admits(&t.counts[number]) {
			t.rows = append(t.rows, int32(i))
		}
	}
	return len(t.rows) == 0 || yield(t.out.Select(b, t.rows))
}

// lateRows takes the rows that come after a tally is full. Those of new keys are
// sorted by key to be counted, and all that pass are sorted back into their order.
type lateRows struct {
	runner           Runner
	tally            *tally
	finder           *hashtable.Finder
	cells            func(*batch.Batch, func([]row.Value) bool) bool
	byKey, byArrival *spill.Sorter
	arrived          uint64
}

const serialBytes = 8

func (r Runner) newLateRows(t *tally, keys []*expr.Node, d demand) *lateRows {
	return &lateRows{
		runner: r, tally: t, finder: t.table.Finder(), cells: r.machine().Rows(slices.Concat(keys, d.nodes())),
		byKey: spill.NewSorter(r.Budget), byArrival: spill.NewSorter(r.Budget),
	}
}

func (l *lateRows) add(b *batch.Batch) {
	numbers, width := l.finder.Number(l.tally.keys(b)), len(l.tally.types)
	var key, value row.Row
	l.cells(b, func(cells []row.Value) bool {
		number := numbers[0]
		numbers = numbers[1:]
		l.arrived++
		value = expr.AppendCells(binary.BigEndian.AppendUint64(value[:0], l.arrived), cells[width:])
		if number == hashtable.Missing {
			key = expr.AppendCells(key[:0], cells[:width])
			l.byKey.Add(key, value)
		} else if l.tally.admits(&l.tally.counts[number]) {
			l.byArrival.Add(value[:serialBytes], value[serialBytes:])
		}
		return true
	})
}

func (l *lateRows) finish(out *batch.Builder) {
	byKey := spill.Merge(l.runner.Budget, l.byKey)
	var key []byte
	var count uint64
	for byKey.Next() {
		if !bytes.Equal(key, byKey.Key) {
			key, count = append(key[:0], byKey.Key...), 0
		}
		if l.tally.admits(&count) {
			l.byArrival.Add(byKey.Value[:serialBytes], byKey.Value[serialBytes:])
		}
	}
	byKey.Close()
	passed := spill.Merge(l.runner.Budget, l.byArrival)
	defer passed.Close()
	for passed.Next() {
		if !out.AddRow(passed.Value) {
			return
		}
	}
	out.Flush()
}
