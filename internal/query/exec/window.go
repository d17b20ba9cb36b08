package exec

import (
	"bytes"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// The cells of a partition's record. The arguments of the calls follow, and then the columns that are passed on.
const (
	firstPeerCell = iota // the number of the first row that sorts as this one does
	measureCell          // the value that RANGE measures offsets in, if it has any
	argumentCells
)

// partition is the rows that a window's functions see. They go to disk if they are many.
type partition struct {
	*spill.Tape
	runner Runner
	order  []plan.Order
	// releases give back the memory of the functions.
	releases []func()
}

func (p *partition) close() {
	p.Reset()
	for _, release := range p.releases {
		release()
	}
}

// windowing collects one partition at a time, and passes it on with the results of the calls.
type windowing struct {
	partition
	keys      []plan.Order
	functions []windowFunction
	measures  bool
	// passedAt is the first cell of the columns that are passed on.
	passedAt int
	head     *spill.Head
	out      *batch.Builder

	key, lastKey   []byte
	peer, lastPeer []byte
	firstPeer      int
	record         row.Row
	cells          []row.Value
}

func (r Runner) window(n *plan.Window, d demand) []piece {
	var calls []*plan.WindowCall
	var args []*expr.Node
	var results []batch.Column
	passed := demand{columns: d.columns}
	for _, call := range n.Calls {
		if batch.Find(d.columns, call.ID) >= 0 {
			calls, args = append(calls, call), append(args, call.Args...)
			results, passed = append(results, batch.Column{ID: call.ID, Type: call.Type}), passed.without(call.ID, 1)
		}
	}
	if len(calls) == 0 {
		return r.open(n.In, d)
	}
	nodes := slices.Concat(n.Partition, plan.Values(n.Order), args, passed.nodes())
	in := r.gather(n.In, demand{}.reading(nodes...), nil)
	return []piece{func(yield consumer) {
		w := r.newWindowing(n, calls)
		defer w.close()
		w.out = batch.NewBuilder(slices.Concat(passed.columns, results), r.BatchRows, yield)
		compute, more := r.machine().Rows(nodes), true
		in(func(b *batch.Batch) bool {
			more = compute(b, w.add)
			return more
		})
		if more && w.finishPartition() {
			w.out.Flush()
		}
	}}
}

func (r Runner) newWindowing(n *plan.Window, calls []*plan.WindowCall) *windowing {
	w := &windowing{partition: partition{Tape: spill.NewTape(r.Budget), runner: r, order: n.Order}, passedAt: argumentCells}
	w.head = w.NewHead()
	for _, key := range n.Partition {
		w.keys = append(w.keys, plan.Order{Value: key})
	}
	for _, call := range calls {
		w.functions = append(w.functions, w.newFunction(call, w.passedAt))
		w.passedAt += len(call.Args)
		w.measures = w.measures || call.Frame.Range && call.Frame.HasOffset()
	}
	return w
}

// add takes the keys of a row's partition, the values of its order, and then the rest of its record.
func (w *windowing) add(cells []row.Value) bool {
	w.key, w.lastKey = appendSortKeys(w.lastKey[:0], w.keys, cells), w.key
	if !bytes.Equal(w.key, w.lastKey) && !w.finishPartition() {
		return false
	}
	cells = cells[len(w.keys):]
	w.peer, w.lastPeer = appendSortKeys(w.lastPeer[:0], w.order, cells), w.peer
	if w.Len() == 0 || !bytes.Equal(w.peer, w.lastPeer) {
		w.firstPeer = w.Len()
	}
	measure := row.Null()
	if w.measures {
		measure = cells[0]
	}
	w.record = expr.AppendCells(w.record[:0].Append(row.Int(int64(w.firstPeer))).Append(measure), cells[len(w.order):])
	w.Add(w.record)
	return true
}

func (w *windowing) finishPartition() bool {
	for at := range w.Len() {
		w.runner.Budget.Check()
		record := row.Row(w.head.At(at))
		w.cells = record.Skip(w.passedAt).Decode(w.cells)
		for _, function := range w.functions {
			w.cells = append(w.cells, function(at, record))
		}
		if !w.out.Add(w.cells) {
			return false
		}
	}
	w.Reset()
	return true
}
