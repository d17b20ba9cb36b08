package exec

import (
	"bytes"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func (r Runner) limitWithTies(n *plan.LimitWithTies, d demand) []piece {
	if n.Span.First == n.Span.End {
		return []piece{func(consumer) {}}
	}
	keys := plan.Values(n.Order)
	in := r.gather(n.In, demand{columns: d.columns}.reading(keys...), nil)
	return []piece{func(yield consumer) {
		compute := r.machine().Rows(keys)
		var out batch.Batch
		var rows []int32
		var key, last []byte
		var seen uint64
		in(func(b *batch.Batch) bool {
			before := seen
			rows = rows[:0]
			more := compute(b, func(cells []row.Value) bool {
				key, last = appendSortKeys(last[:0], n.Order, cells), key
				if seen >= n.Span.End && !bytes.Equal(key, last) {
					return false
				}
				if seen >= n.Span.First {
					rows = append(rows, int32(seen-before))
				}
				seen++
				return true
			})
			return (len(rows) == 0 || yield(out.Select(b, rows))) && more
		})
	}}
}
