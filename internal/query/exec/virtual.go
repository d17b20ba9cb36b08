package exec

import (
	"math"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

const minNumbersPerPiece = 1 << 16

func (r Runner) numbers(n *plan.Numbers, d demand) (pieces []piece) {
	rows, most := r.sizes(d, false)
	size := max((n.Span.End-n.Span.First)/uint64(most), minNumbersPerPiece)
	for first := n.Span.First; ; first += size {
		if len(pieces) == most-1 || n.Span.End-first <= size {
			return append(pieces, r.count(first, n.Span.End, rows))
		}
		pieces = append(pieces, r.count(first, first+size, rows))
	}
}

func (r Runner) count(first, end uint64, rows int) piece {
	return func(yield consumer) {
		var out batch.Batch
		c := &counting{first: first}
		for more := true; more && c.first < end && r.goesOn(); c.first += uint64(c.size) {
			c.size = int(min(end-c.first, uint64(rows)))
			r.countRead(c.size, 8*c.size)
			more = yield(out.Set(c, c.size))
		}
	}
}

// counting is the source of a batch of numbers in a row.
type counting struct {
	first uint64
	size  int
	all   vector.Vector
}

func (c *counting) Load(_ int, rows []int32, spare *vector.Vector) *vector.Vector {
	if last := c.first + uint64(c.size-1); last > math.MaxInt64 {
		c.all.Reset(vector.Values, c.size)
		for i := range c.all.Values {
			c.all.Values[i] = row.Uint(c.first + uint64(i))
		}
	} else {
		c.all.Reset(vector.Ints, c.size)
		c.all.Min, c.all.Max = int64(c.first), int64(last)
		for i := range c.all.Ints {
			c.all.Ints[i] = int64(c.first) + int64(i)
		}
	}
	return batch.Gather(&c.all, rows, spare)
}

// system lists the rows at once, since a listing may bind views, which only the statement's own goroutine may do.
func (r Runner) system(n *plan.System, d demand) []piece {
	var rows []row.Row
	account, bytes := r.Budget.NewAccount(), 0
	n.Rows(func(id int) bool { return batch.Find(d.columns, id) >= 0 }, func(cells []row.Value) bool {
		var wanted row.Row
		for _, column := range d.columns {
			wanted = wanted.Append(cells[column.ID-n.First])
		}
		rows = append(rows, wanted)
		bytes += cap(wanted)
		account.Set(bytes)
		r.countRead(1, len(wanted))
		return d.filtered || d.enough == 0 || uint64(len(rows)) < d.enough
	})
	return []piece{func(yield consumer) {
		out := batch.NewBuilder(d.columns, r.BatchRows, yield)
		for _, cells := range rows {
			if !out.AddRow(cells) {
				return
			}
		}
		out.Flush()
	}}
}
