package exec

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// aggregation is a [plan.Aggregate], without the aggregates that nobody reads.
type aggregation struct {
	Runner
	keys, calls []*expr.Node
	// columns are the keys and then the calls.
	columns []batch.Column
}

func (r Runner) aggregate(n *plan.Aggregate, d demand) []piece {
	a := &aggregation{Runner: r, keys: n.Keys}
	for i, node := range slices.Concat(n.Keys, n.Aggregates) {
		isKey := i < len(n.Keys)
		if !isKey && batch.Find(d.columns, n.First+i) < 0 {
			continue
		} else if !isKey {
			a.calls = append(a.calls, node)
		}
		a.columns = append(a.columns, batch.Column{ID: n.First + i, Type: node.Type})
	}
	var workers []*grouper
	r.fold(n.In, demand{}.reading(slices.Concat(a.keys, a.calls)...), func() (consumer, func()) {
		workers = append(workers, a.newGrouper())
		return workers[len(workers)-1].add, nil
	})
	if slices.ContainsFunc(workers, func(w *grouper) bool { return w.sorter != nil }) {
		return []piece{func(yield consumer) { a.mergeSpilled(workers, yield) }}
	}
	all := workers[0]
	for _, later := range workers[1:] {
		all.groups.merge(later.groups, all.account)
		later.release()
	}
	all.groups.feedMembers(all.account)
	return []piece{func(yield consumer) {
		defer all.release()
		a.emit(all.groups, yield)
	}}
}

// grouper aggregates one goroutine's rows. When memory is short it writes its groups to sorter, and starts afresh.
type grouper struct {
	keys    func(*batch.Batch) []*vector.Vector
	feeds   []func(*batch.Batch, []int32) ([]int32, int, []*vector.Vector)
	groups  *groups
	account *budget.Account
	sorter  *spill.Sorter
}

func (a *aggregation) newGrouper() *grouper {
	m := a.machine()
	w := &grouper{keys: m.Programs(a.keys), groups: a.newGroups(), account: a.Budget.NewAccount()}
	for _, call := range a.calls {
		w.feeds = append(w.feeds, m.Feed(call))
	}
	return w
}

func (w *grouper) add(b *batch.Batch) bool {
	numbers := w.groups.number(w.keys(b))
	for i, feed := range w.feeds {
		if groups, rows, args := feed(b, numbers); rows > 0 {
			w.groups.add(i, groups, rows, args)
		}
	}
	if w.account.Spills(w.groups.bytes()) {
		w.spill()
	}
	return true
}

func (w *grouper) release() {
	w.groups = nil
	w.account.Set(0)
}

func (a *aggregation) emit(g *groups, yield consumer) {
	results := &groupResults{groups: g}
	var out batch.Batch
	for ; results.first < g.count() && a.goesOn(); results.first += results.size {
		results.size = min(g.count()-results.first, a.BatchRows)
		if !yield(out.Set(results, results.size)) {
			return
		}
	}
}

// groupResults is the source of a batch of groups.
type groupResults struct {
	groups      *groups
	first, size int
	cells       []row.Value
}

func (r *groupResults) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	g := r.groups
	at := batch.Find(g.columns, column)
	cell := func(i int) row.Value { return g.table.Cell(r.first+i, at) }
	if at >= len(g.keys) {
		state := g.states[at-len(g.keys)]
		cell = func(i int) row.Value { return state.Result(r.first + i) }
	}
	return batch.FillWith(spare, g.columns[at].Type, r.size, rows, &r.cells, cell)
}
