package exec

import (
	"slices"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
)

// joining is a [plan.Join] and the columns that it needs of each side.
type joining struct {
	Runner
	*plan.Join
	left, right demand
	// condition is all of On, or nil.
	condition *expr.Node
}

func (r Runner) join(n *plan.Join, d demand) []piece {
	j := &joining{Runner: r, Join: n}
	held := plan.ColumnsOf(n.Right.In)
	for _, column := range d.reading(slices.Concat(n.On, n.Left.Keys, n.Right.Keys)...).columns {
		if held.Has(column.ID) {
			j.right.columns = append(j.right.columns, column)
		} else {
			j.left.columns = append(j.left.columns, column)
		}
	}
	if len(n.On) > 0 {
		j.condition = r.All(n.On)
	}
	holders := j.readRight()
	if slices.ContainsFunc(holders, func(h *holder) bool { return h.sorter != nil }) {
		return j.spilled(holders)
	}
	all := holders[0]
	for _, later := range holders[1:] {
		all.store.Take(later.store)
		later.account.Set(0)
		all.account.Set(all.store.Bytes())
	}
	t := j.newJoinTable(all.store, all.account)
	if t.size == 0 && !n.Left.Unmatched {
		t.release()
		return []piece{func(consumer) {}}
	}
	if t.keys != nil {
		n.Restrict(r.Env, t.keys.Len(), t.keySet)
	}
	j.left.pieces = d.pieces
	if n.Left.Once && n.Right.Once {
		j.left.pieces = 1 // or goroutines would race for which row of a key is the one
	}
	return j.probeAll(t, r.open(n.Left.In, j.left))
}

// probeAll has the piece that ends last yield the right rows that found no partner.
func (j *joining) probeAll(t *joinTable, pieces []piece) []piece {
	var running atomic.Int64
	running.Store(int64(len(pieces)))
	for i, left := range pieces {
		pieces[i] = func(yield consumer) {
			p := j.newProber(t, yield)
			left(p.probe)
			if !p.stopped && j.goesOn() && running.Add(-1) == 0 {
				p.yieldUnmatchedRight()
				t.release()
			}
		}
	}
	return pieces
}

// holder keeps one goroutine's rows of the right side, until memory is short; then they go to sorter.
type holder struct {
	store   *batch.Store
	account *budget.Account
	sorter  *sideSorter
}

func (j *joining) readRight() (holders []*holder) {
	j.fold(j.Right.In, j.right, func() (consumer, func()) {
		h := &holder{store: batch.NewStore(j.right.columns), account: j.Budget.NewAccount()}
		holders = append(holders, h)
		return func(b *batch.Batch) bool {
			if h.sorter != nil {
				return h.sorter.add(b)
			}
			h.store.Add(b)
			if h.account.Spills(j.tableBytes(h.store)) {
				j.spill(h)
			}
			return true
		}, nil
	})
	return holders
}

// tableBytes is about what a table of the rows will hold.
func (j *joining) tableBytes(store *batch.Store) int {
	const bytesPerRow, bytesPerKey = 32, 8
	return store.Bytes() + store.Len()*(bytesPerRow+bytesPerKey*len(j.Right.Keys))
}
