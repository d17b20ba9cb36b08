package exec

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func (r Runner) groupingSets(n *plan.GroupingSets, d demand) []piece {
	return each(r.open(n.In, d.without(n.First, len(n.Keys)+1).reading(n.Keys...)), func(yield consumer) consumer {
		keys, s := r.machine().Programs(n.Keys), &groupingSet{node: n}
		var out batch.Batch
		return func(b *batch.Batch) bool {
			s.in, s.keys = b, keys(b)
			for s.number = range n.Sets {
				if !r.goesOn() || !yield(out.Set(s, b.Len())) {
					return false
				}
			}
			return true
		}
	})
}

// groupingSet is a batch as one of the sets sees it.
type groupingSet struct {
	node   *plan.GroupingSets
	number int
	in     *batch.Batch
	keys   []*vector.Vector
}

func (s *groupingSet) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	size := s.in.Len()
	if rows != nil {
		size = len(rows)
	}
	switch at := column - s.node.First; {
	case at < 0 || at > len(s.keys):
		return batch.Gather(s.in.Column(column), rows, spare)
	case at == len(s.keys):
		return batch.Repeat(spare, plan.SetNumberType, row.Int(int64(s.number)), size)
	case s.node.Sets[s.number][at]:
		return batch.Gather(s.keys[at], rows, spare)
	default:
		t := s.node.Keys[at].Type
		return batch.Repeat(spare, t, t.Zero(), size)
	}
}

func (r Runner) fallback(n *plan.Fallback, d demand) []piece {
	in := r.gather(n.In, demand{columns: d.columns}, nil)
	return []piece{func(yield consumer) {
		empty := true
		in(func(b *batch.Batch) bool {
			empty = false
			return yield(b)
		})
		if empty {
			r.yieldRows(n.Columns, n.Rows, yield)
		}
	}}
}

func (r Runner) yieldRows(columns []batch.Column, rows [][]row.Value, yield consumer) {
	out := batch.NewBuilder(columns, r.BatchRows, yield)
	for _, cells := range rows {
		if !out.Add(cells) {
			return
		}
	}
	out.Flush()
}

func (r Runner) totals(n *plan.Totals, d demand) []piece {
	r.halt = nil // the totals need all the groups, though their reader may not
	in := r.gather(n.In, demand{columns: d.columns}.reading(slices.Concat(n.States, n.Counted)...), nil)
	return []piece{func(yield consumer) {
		m, account := r.machine(), r.Budget.NewAccount()
		defer account.Set(0)
		counted, states := m.Filter(n.Counted), m.Rows(n.States)
		totals := make([]*oneGroup, len(n.Aggregates))
		for i, call := range n.Aggregates {
			totals[i] = newOneGroup(call)
		}
		merge := func(cells []row.Value) bool {
			bytes := 0
			for i, total := range totals {
				total.merge(n.Aggregates[i], cells[i].List())
				bytes += total.bytes()
			}
			account.Set(bytes)
			return true
		}
		more := true
		in(func(b *batch.Batch) bool {
			if b := counted(b); b != nil {
				states(b, merge)
			}
			more = more && yield(b)
			return true
		})
		n.Row = append([]row.Value{}, n.Keys...)
		for _, total := range totals {
			n.Row = append(n.Row, total.state.Result(0).Clone())
		}
	}}
}

// merge takes in the result of the call's [expr.Node.State].
func (g *oneGroup) merge(call *expr.Node, state row.Row) {
	if g.distinct == nil {
		g.state.Merge(0, state)
		return
	}
	inputs := call.Inputs()
	args, cell := make([]*vector.Vector, len(inputs)), make([]row.Value, len(inputs))
	for i := range args {
		args[i] = new(vector.Vector)
	}
	for len(state) > 0 {
		for i, input := range inputs {
			cell[i], state = state.Next()
			args[i].Fill(input.Type, cell[i:i+1])
		}
		g.add(1, args)
	}
}

func (r Runner) totalsRow(n *plan.TotalsRow) []piece {
	if n.Of.Row == nil { // as under LIMIT 0
		r.totals(n.Of, demand{})[0](func(*batch.Batch) bool { return false })
	}
	return []piece{func(yield consumer) { r.yieldRows(n.Of.Columns, [][]row.Value{n.Of.Row}, yield) }}
}
