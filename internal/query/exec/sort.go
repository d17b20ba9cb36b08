package exec

import (
	"bytes"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func (r Runner) sort(n *plan.Sort, d demand) []piece {
	keys := plan.Values(n.Order)
	var sorters []*spill.Sorter
	r.fold(n.In, d.reading(keys...), func() (consumer, func()) {
		m := r.machine()
		s := &sorting{order: n.Order, sorter: spill.NewSorter(r.Budget), whole: m.Rows(slices.Concat(keys, d.nodes()))}
		if n.Keep > 0 {
			s.sorter.Keep, s.lead, s.keys = n.Keep, m.Program(keys[0]), m.Rows(keys)
		}
		sorters = append(sorters, s.sorter)
		return s.add, s.sorter.Sort
	})
	return []piece{func(yield consumer) {
		sorted := spill.Merge(r.Budget, sorters...)
		defer sorted.Close()
		out := batch.NewBuilder(d.columns, r.BatchRows, yield)
		for sent := uint64(0); (n.Keep == 0 || sent < n.Keep) && sorted.Next(); sent++ {
			if !out.AddRow(row.Row(sorted.Value).Skip(1)) {
				return
			}
		}
		out.Flush()
	}}
}

// sorting turns one goroutine's rows into records. A value there is the row's first sort
// value if that is an integer, or else NULL, and then the columns that the reader wants.
type sorting struct {
	order       []plan.Order
	sorter      *spill.Sorter
	whole, keys func(*batch.Batch, func([]row.Value) bool) bool
	lead        expr.Program

	key     []byte
	value   row.Row
	rows    []int32
	hopeful batch.Batch
}

func (s *sorting) add(b *batch.Batch) bool {
	if key, value, ok := s.sorter.Cutoff(); ok {
		s.pickHopeful(b, key, row.Row(value).At(0))
		if len(s.rows) == 0 {
			return true
		}
		b = s.hopeful.Select(b, s.rows)
	}
	return s.whole(b, func(cells []row.Value) bool {
		lead := cells[0]
		if !lead.IsInt64() {
			lead = row.Null()
		}
		s.value = expr.AppendCells(s.value[:0].Append(lead), cells[len(s.order):])
		s.sorter.Add(s.encode(cells), s.value)
		return true
	})
}

func (s *sorting) encode(cells []row.Value) []byte {
	s.key = appendSortKeys(s.key[:0], s.order, cells)
	return s.key
}

// appendSortKeys appends bytes that sort as the cells do, and are equal for those that tie.
func appendSortKeys(dst []byte, order []plan.Order, cells []row.Value) []byte {
	for i := range order {
		o := &order[i]
		dst = expr.AppendSortKey(dst, &o.Value.Type, cells[i], o.Descending, o.NullsFirst)
	}
	return dst
}

// pickHopeful finds the rows that may sort before the cutoff, so that the other columns of the rest are never read.
func (s *sorting) pickHopeful(b *batch.Batch, cutoff []byte, lead row.Value) {
	s.rows = s.rows[:0]
	if !lead.IsNull() {
		if v := s.lead(b); v.Form == vector.Ints && len(v.Nulls) == 0 {
			s.pickByLead(v.Ints, lead.Int())
			return
		}
	}
	at := int32(0)
	s.keys(b, func(cells []row.Value) bool {
		if bytes.Compare(s.encode(cells), cutoff) < 0 {
			s.rows = append(s.rows, at)
		}
		at++
		return true
	})
}

func (s *sorting) pickByLead(leads []int64, last int64) {
	flip := int64(0) // complements sort the other way
	if s.order[0].Descending {
		flip = -1
	}
	tiesCount := len(s.order) > 1
	for i, n := range leads {
		if n^flip < last^flip || n == last && tiesCount {
			s.rows = append(s.rows, int32(i))
		}
	}
}
