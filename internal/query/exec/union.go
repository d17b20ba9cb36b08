package exec

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func (r Runner) union(n *plan.Union, d demand) (pieces []piece) {
	var all []piece
	for _, in := range n.Ins {
		all = append(all, r.open(in, d)...)
	}
	for share := range slices.Chunk(all, max((len(all)+d.pieces-1)/d.pieces, 1)) {
		pieces = append(pieces, func(yield consumer) {
			more := true
			for i := 0; more && i < len(share); i++ {
				share[i](func(b *batch.Batch) bool {
					more = yield(b)
					return more
				})
			}
		})
	}
	return pieces
}

func (r Runner) repeat(n *plan.Repeat, d demand) []piece {
	d.filtered = true
	return each(r.open(n.In, d.reading(n.Count)), func(yield consumer) consumer {
		count := r.machine().Program(n.Count)
		var out batch.Batch
		var rows repeated
		flush := func() bool {
			more := len(rows.rows) == 0 || yield(out.Set(&rows, len(rows.rows))) && r.goesOn()
			rows.rows = rows.rows[:0]
			return more
		}
		return func(b *batch.Batch) bool {
			counts := count(b)
			rows.from = b
			for i := range b.Len() {
				for range counts.At(i).Int() {
					rows.rows = append(rows.rows, int32(i))
					if len(rows.rows) == r.BatchRows && !flush() {
						return false
					}
				}
			}
			return flush()
		}
	})
}

// repeated is the source of some rows of a batch, in order, of which each may come several times.
type repeated struct {
	from         *batch.Batch
	rows, picked []int32
}

func (s *repeated) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	if rows == nil {
		rows = s.rows
	} else {
		s.picked = batch.Pick(s.picked, s.rows, rows)
		rows = s.picked
	}
	for i := 1; i < len(rows); i++ {
		if rows[i] == rows[i-1] {
			return batch.Gather(s.from.Column(column), rows, spare)
		}
	}
	if len(rows) == s.from.Len() {
		return s.from.Column(column)
	}
	return s.from.Load(column, rows, spare)
}
