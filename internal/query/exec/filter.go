package exec

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func (r Runner) filter(n *plan.Filter, d demand) []piece {
	d.filtered = true
	return each(r.open(n.In, d.reading(n.Where...)), func(yield consumer) consumer {
		narrow := r.machine().Filter(n.Where)
		return func(b *batch.Batch) bool {
			b = narrow(b)
			return b == nil || yield(b)
		}
	})
}

func (r Runner) compute(n *plan.Compute, d demand) []piece {
	var wanted []*expr.Node
	for _, column := range d.columns {
		if at := column.ID - n.First; at >= 0 && at < len(n.Values) {
			wanted = append(wanted, n.Values[at])
		}
	}
	return each(r.open(n.In, d.without(n.First, len(n.Values)).reading(wanted...)), func(yield consumer) consumer {
		c := &computed{node: n, machine: r.machine(), programs: make([]expr.Program, len(n.Values)), results: make([]*vector.Vector, len(n.Values))}
		var out batch.Batch
		return func(b *batch.Batch) bool {
			c.in = b
			clear(c.results)
			return yield(out.Set(c, b.Len()))
		}
	})
}

// computed is a batch with the columns of a [plan.Compute]. Each is computed for all its rows when it is first asked for.
type computed struct {
	node     *plan.Compute
	machine  *expr.Machine
	in       *batch.Batch
	programs []expr.Program
	results  []*vector.Vector
}

func (c *computed) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	at := column - c.node.First
	if at < 0 || at >= len(c.programs) {
		return c.in.Load(column, rows, spare)
	}
	if c.programs[at] == nil {
		c.programs[at] = c.machine.Program(c.node.Values[at])
	}
	if c.results[at] == nil {
		c.results[at] = c.programs[at](c.in)
	}
	return batch.Gather(c.results[at], rows, spare)
}
