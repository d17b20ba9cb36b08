package exec

import (
	"sync/atomic"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/hashtable"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// joinTable is the right rows of a join, by key. Any number of goroutines may probe it.
type joinTable struct {
	budget  *budget.Budget
	account *budget.Account
	// store has size rows, and then one of padding if unmatched left rows are yielded.
	store *batch.Store
	size  int
	// keys is nil for a join without any, all of whose rows have the key 0.
	keys *hashtable.Table
	// The rows of key k are rows[starts[k]:starts[k+1]]. Both are nil if row k is the only one of key k.
	starts, rows []int32
	// matched is by row, and nil if nobody asks.
	matched []atomic.Bool
}

func (j *joining) newJoinTable(store *batch.Store, account *budget.Account) *joinTable {
	t := &joinTable{budget: j.Budget, account: account, store: store, size: store.Len()}
	numbers, count := make([]int32, t.size), 1
	if len(j.Right.Keys) > 0 {
		t.keys = hashtable.New(expr.Types(j.Right.Keys))
		j.numberRows(t, numbers)
		count = t.keys.Len()
	}
	if count != t.size || t.keys == nil {
		t.group(numbers, count)
	}
	if j.Right.Unmatched || j.Right.Once {
		t.matched = make([]atomic.Bool, t.size)
	}
	if j.Left.Unmatched {
		store.Add(new(batch.Batch).Set(&padding{side: &j.Right, columns: j.right.columns, size: 1}, 1))
	}
	store.Seal()
	t.charge()
	return t
}

func (t *joinTable) charge() {
	bytes := t.store.Bytes() + 4*(len(t.starts)+len(t.rows)+len(t.matched))
	if t.keys != nil {
		bytes += t.keys.Bytes()
	}
	t.account.Set(bytes)
}

func (t *joinTable) release() {
	t.account.Set(0)
	*t = joinTable{}
}

// numberRows gives [hashtable.Missing] to the rows with a NULL that equals nothing.
func (j *joining) numberRows(t *joinTable, numbers []int32) {
	compute, finder := j.machine().Programs(j.Right.Keys), t.keys.Inserter()
	var complete []int32
	var narrowed batch.Batch
	for first, b := range t.store.Batches(j.BatchRows) {
		keys, own := compute(b), numbers[first:][:b.Len()]
		var strict []*vector.Vector
		for i, key := range keys {
			if j.Right.Keys[i].Type.Nullable && !j.NullSafe[i] && expr.MayHoldNull(key) {
				strict = append(strict, key)
			}
		}
		if strict == nil {
			copy(own, finder.Number(keys))
			t.charge()
			continue
		}
		for i := range own {
			own[i] = hashtable.Missing
		}
		if complete = expr.CompleteRows(complete, strict); len(complete) > 0 {
			for i, number := range finder.Number(compute(narrowed.Select(b, complete))) {
				own[complete[i]] = number
			}
		}
		t.charge()
	}
}

// group sorts the rows by their keys' numbers, and leaves those of one key in order.
func (t *joinTable) group(numbers []int32, count int) {
	t.starts = make([]int32, count+2)
	for _, number := range numbers {
		if number != hashtable.Missing {
			t.starts[number+2]++
		}
	}
	for i := 1; i < len(t.starts); i++ {
		t.starts[i] += t.starts[i-1]
	}
	t.rows = make([]int32, t.starts[count+1])
	for at, number := range numbers {
		if number != hashtable.Missing {
			t.rows[t.starts[number+1]] = int32(at)
			t.starts[number+1]++
		}
	}
}

// keySet returns the values of one column of the keys.
func (t *joinTable) keySet(column int) *expr.Set {
	return expr.SetOf(t.budget, t.keys.Len(), func(i int) row.Value { return t.keys.Cell(i, column) })
}

// padding is the source of rows that stand for none of a side's.
type padding struct {
	side    *plan.Side
	columns []batch.Column
	size    int
}

func (p *padding) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	size, t := p.size, p.columns[batch.Find(p.columns, column)].Type
	if rows != nil {
		size = len(rows)
	}
	value := t.Zero() // only the join itself reads a column without padding, and not in such rows
	if known, ok := p.side.Padding[column]; ok {
		value = known.Value
	}
	return batch.Repeat(spare, t, value, size)
}
