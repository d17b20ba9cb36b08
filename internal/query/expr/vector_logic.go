package expr

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// AND, OR, if and coalesce are lazy: a later argument is computed, and its columns
// are read, only for the rows that the earlier ones have left open.

// Filter returns what narrows a batch to the rows that meet all the conditions, or to nil if none does.
func (m *Machine) Filter(conditions []*Node) func(b *batch.Batch) *batch.Batch {
	steps := m.steps(conditions)
	return func(b *batch.Batch) *batch.Batch {
		for i := range steps {
			s := &steps[i]
			s.picked = TrueRows(s.picked, s.program(b))
			if len(s.picked) == 0 {
				return nil
			}
			b = s.batch.Select(b, s.picked)
		}
		return b
	}
}

// TrueRows returns the places of the cells that are neither 0 nor NULL, in the memory of dst.
func TrueRows(dst []int32, v *vector.Vector) []int32 {
	dst = batch.Resize(dst, v.Len())
	n := 0
	if v.Form == vector.Ints && len(v.Nulls) == 0 {
		for i, truth := range v.Ints {
			dst[n] = int32(i)
			n += int(bit(truth != 0))
		}
		return dst[:n]
	}
	for i := range dst {
		dst[n] = int32(i)
		n += int(bit(isTrue(v.At(i))))
	}
	return dst[:n]
}

// step is one argument of a lazy function, and the rows that it is computed for.
type step struct {
	program      Program
	batch        batch.Batch
	picked, rows []int32
}

func (m *Machine) steps(nodes []*Node) []step {
	steps := make([]step, len(nodes))
	for i, n := range nodes {
		steps[i].program = m.Program(n)
	}
	return steps
}

func (s *step) run(b *batch.Batch, rows []int32) *vector.Vector {
	return s.program(s.batch.Select(b, rows))
}

func connectiveProgram(decisive bool) func(*Machine, *Node) Program {
	decided := bit(decisive)
	return func(m *Machine, n *Node) Program {
		steps := m.steps(n.Args)
		var out vector.Vector
		var open []int32
		return func(b *batch.Batch) *vector.Vector {
			out.Reset(vector.Ints, b.Len())
			out.Min, out.Max = 0, 1
			open = batch.Sequence(open, 0, b.Len())
			for i := 0; i < len(steps) && len(open) > 0; i++ {
				open = decide(&out, open, steps[i].run(b, open), decided)
			}
			return &out
		}
	}
}

// decide writes what v says about the open rows, and returns those that stay open.
func decide(out *vector.Vector, open []int32, v *vector.Vector, decided int64) []int32 {
	left := 0
	if v.Form == vector.Ints && len(v.Nulls) == 0 && len(out.Nulls) == 0 {
		for i, at := range open {
			truth := bit(v.Ints[i] != 0)
			out.Ints[at], open[left] = truth, at
			left += int(truth ^ decided)
		}
		return open[:left]
	}
	for i, at := range open {
		cell := v.At(i)
		out.Ints[at] = bit(isTrue(cell))
		if cell.IsNull() {
			out.SetNull(int(at))
		} else if out.Ints[at] == decided {
			if len(out.Nulls) > 0 {
				out.Nulls[at] = false
			}
			continue
		}
		open[left] = at
		left++
	}
	return open[:left]
}

// without removes from rows those at the given places, which rise.
func without(rows, places []int32) []int32 {
	left := 0
	for i, at := range rows {
		if len(places) > 0 && int(places[0]) == i {
			places = places[1:]
			continue
		}
		rows[left] = at
		left++
	}
	return rows[:left]
}

func branchesProgram(m *Machine, n *Node) Program {
	steps := m.steps(n.Args)
	var out vector.Vector
	var open []int32
	var parts []batch.Part
	return func(b *batch.Batch) *vector.Vector {
		open, parts = batch.Sequence(open, 0, b.Len()), parts[:0]
		for i := 0; i+1 < len(steps) && len(open) > 0; i += 2 {
			test, result := &steps[i], &steps[i+1]
			test.picked = TrueRows(test.picked, test.run(b, open))
			if len(test.picked) > 0 {
				result.rows = batch.Pick(result.rows, open, test.picked)
				parts = append(parts, batch.Part{Cells: result.run(b, result.rows), Rows: result.rows})
				open = without(open, test.picked)
			}
		}
		if len(open) > 0 {
			parts = append(parts, batch.Part{Cells: steps[len(steps)-1].run(b, open), Rows: open})
		}
		return batch.Scatter(&out, b.Len(), parts)
	}
}

func coalesceProgram(m *Machine, n *Node) Program {
	steps := m.steps(n.Args)
	var out vector.Vector
	var all []int32
	var parts []batch.Part
	return func(b *batch.Batch) *vector.Vector {
		all, parts = batch.Sequence(all, 0, b.Len()), parts[:0]
		for i, open := 0, all; i < len(steps) && len(open) > 0; i++ {
			s := &steps[i]
			v := s.run(b, open)
			parts = append(parts, batch.Part{Cells: v, Rows: open})
			s.rows = s.rows[:0]
			for j, at := range open {
				if v.At(j).IsNull() {
					s.rows = append(s.rows, at)
				}
			}
			open = s.rows
		}
		return batch.Scatter(&out, b.Len(), parts)
	}
}
