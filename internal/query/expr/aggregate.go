package expr

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Accumulator is the states of an aggregate function, one for each group. Groups are numbered from 0.
type Accumulator interface {
	// Grow adds empty states until there are that many.
	Grow(groups int)
	// Add takes some rows, none with a NULL argument, and keeps none of their memory.
	// Groups has each row's group, or is nil if all are in the first.
	Add(groups []int32, rows int, args []*vector.Vector)
	// Save appends a group's state, as any number of cells.
	Save(dst row.Row, group int) row.Row
	// Merge takes in what the same function saved of later rows, and returns the cells after that.
	Merge(group int, state row.Row) row.Row
	// Result is valid as long as the state does not change.
	Result(group int) row.Value
	// Bytes is the memory that the states hold.
	Bytes() int
}

// Aggregation says how the call of an aggregate function is computed.
type Aggregation struct {
	New func() Accumulator
	// Distinct says that the accumulator must get each list of arguments once for each group.
	Distinct bool

	conditional bool
}

// Aggregation is nil unless n is an aggregate.
func (n *Node) Aggregation() *Aggregation { return n.aggregation }

// Inputs returns what the accumulator of n, an aggregate, takes: its arguments without the condition of If.
func (n *Node) Inputs() []*Node {
	if n.aggregation.conditional {
		return n.Args[:len(n.Args)-1]
	}
	return n.Args
}

// Feed returns what picks the rows of a batch that the aggregate n counts, those that meet its
// condition and have no NULL, and computes their [Node.Inputs]. Groups is as for [Accumulator.Add].
func (m *Machine) Feed(n *Node) func(b *batch.Batch, groups []int32) (_ []int32, rows int, args []*vector.Vector) {
	inputs := n.Inputs()
	compute := m.Programs(inputs)
	condition := m.steps(n.Args[len(inputs):])
	nullable := slices.ContainsFunc(inputs, func(n *Node) bool { return n.Type.Nullable })
	spares := make([]vector.Vector, len(inputs))
	var complete, picked []int32
	pick := func(groups, rows []int32) []int32 {
		if groups == nil {
			return nil
		}
		picked = batch.Pick(picked, groups, rows) // in place is safe, as the rows rise
		return picked
	}
	return func(b *batch.Batch, groups []int32) ([]int32, int, []*vector.Vector) {
		if len(condition) > 0 {
			s := &condition[0]
			s.picked = TrueRows(s.picked, s.program(b))
			if len(s.picked) == 0 {
				return nil, 0, nil
			}
			b, groups = s.batch.Select(b, s.picked), pick(groups, s.picked)
		}
		args := compute(b)
		if !nullable || !slices.ContainsFunc(args, MayHoldNull) {
			return groups, b.Len(), args
		}
		complete = CompleteRows(complete, args)
		for i, arg := range args {
			args[i] = batch.Gather(arg, complete, &spares[i])
			args[i].Nulls = args[i].Nulls[:0]
		}
		return pick(groups, complete), len(complete), args
	}
}

// MayHoldNull is a quick test that is false only for a vector without NULL.
func MayHoldNull(v *vector.Vector) bool {
	return len(v.Nulls) > 0 || v.Form == vector.Values || v.Form == vector.Coded
}

// CompleteRows returns the places at which no vector has NULL, in the memory of dst.
func CompleteRows(dst []int32, vectors []*vector.Vector) []int32 {
	dst = batch.Sequence(dst, 0, vectors[0].Len())
	for _, v := range vectors {
		if !MayHoldNull(v) {
			continue
		}
		n := 0
		for _, at := range dst {
			dst[n] = at
			n += int(bit(!v.At(int(at)).IsNull()))
		}
		dst = dst[:n]
	}
	return dst
}

// groupAt returns the group of row i, of the groups that [Accumulator.Add] takes.
func groupAt(groups []int32, i int) int {
	if groups == nil {
		return 0
	}
	return int(groups[i])
}

// grown returns states with zeros added until there are n.
func grown[T any](states []T, n int) []T {
	more := max(n-len(states), 0)
	return append(batch.Reserve(states, more), make([]T, more)...)
}
