package exec

import (
	"bytes"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A join whose right side does not fit in memory sorts both sides by key. It then holds the
// right rows of as many keys as fit, streams the left rows of those keys past them, and goes on.

// sideSorter takes one goroutine's rows of one side.
type sideSorter struct {
	sorter     *spill.Sorter
	cells      func(*batch.Batch, func([]row.Value) bool) bool
	width      int
	key, value row.Row
}

func (j *joining) newSideSorter(keys []*expr.Node, d demand) *sideSorter {
	return &sideSorter{sorter: spill.NewSorter(j.Budget), cells: j.machine().Rows(slices.Concat(keys, d.nodes())), width: len(keys)}
}

func (s *sideSorter) add(b *batch.Batch) bool {
	return s.cells(b, func(cells []row.Value) bool {
		s.key, s.value = expr.AppendCells(s.key[:0], cells[:s.width]), expr.AppendCells(s.value[:0], cells[s.width:])
		s.sorter.Add(s.key, s.value)
		return true
	})
}

func (j *joining) spill(h *holder) {
	h.sorter = j.newSideSorter(j.Right.Keys, j.right)
	for _, b := range h.store.Batches(j.BatchRows) {
		h.sorter.add(b)
	}
	h.store = nil
	h.account.Set(0)
}

func (j *joining) spilled(holders []*holder) []piece {
	var rights, lefts []*spill.Sorter
	for _, h := range holders {
		if h.sorter == nil {
			j.spill(h)
		}
		h.sorter.sorter.Spill()
		rights = append(rights, h.sorter.sorter)
	}
	j.fold(j.Left.In, j.left, func() (consumer, func()) {
		s := j.newSideSorter(j.Left.Keys, j.left)
		lefts = append(lefts, s.sorter)
		return s.add, s.sorter.Spill
	})
	return []piece{func(yield consumer) {
		left, right := spill.Merge(j.Budget, lefts...), spill.Merge(j.Budget, rights...)
		defer left.Close()
		defer right.Close()
		j.mergeSides(left, right, yield)
	}}
}

func (j *joining) mergeSides(left, right *spill.Merger, yield consumer) {
	hasLeft, hasRight := left.Next(), right.Next()
	for {
		var t *joinTable
		t, hasRight = j.holdSome(right, hasRight)
		p := j.newProber(t, yield)
		in := batch.NewBuilder(j.left.columns, j.BatchRows, p.probe)
		for hasLeft && !p.stopped && (!hasRight || bytes.Compare(left.Key, right.Key) < 0) {
			in.AddRow(left.Value)
			hasLeft = left.Next()
		}
		in.Flush()
		p.yieldUnmatchedRight()
		t.release()
		if p.stopped || !hasRight {
			return
		}
	}
}

// holdSome makes a table of the right rows from the current one on, and reports whether any are left.
// It stops only between keys, so the rows of one key must fit in memory.
func (j *joining) holdSome(right *spill.Merger, more bool) (*joinTable, bool) {
	store, account := batch.NewStore(j.right.columns), j.Budget.NewAccount()
	full := false
	in := batch.NewBuilder(j.right.columns, j.BatchRows, func(b *batch.Batch) bool {
		store.Add(b)
		full = full || account.Spills(2*j.tableBytes(store))
		account.Set(j.tableBytes(store))
		return true
	})
	var last []byte
	for more && (!full || bytes.Equal(right.Key, last)) {
		last = append(last[:0], right.Key...)
		in.AddRow(right.Value)
		more = right.Next()
	}
	in.Flush()
	return j.newJoinTable(store, account), more
}
