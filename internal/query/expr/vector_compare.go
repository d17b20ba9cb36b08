package expr

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// exactInFloat is the integers that a float holds exactly.
var exactInFloat = span{-1 << 53, 1 << 53}

// compareKernel returns nil unless values of the two types compare as the numbers that they are stored as.
func compareKernel(function string, a, b row.Type) vectorKernel {
	numeric := func(t row.Type) bool { return isNumber(t) || isMoment(t) }
	switch {
	case isDay(a) && isDay(b):
	case !numeric(a) || !numeric(b):
		return nil
	case isFloat(a) || isFloat(b):
		return func(f *vectorFrame) *vector.Vector {
			x, y := comparedFloats(f.args[0], a, &f.scratch[0]), comparedFloats(f.args[1], b, &f.scratch[1])
			if x == nil || y == nil {
				return nil
			}
			out := f.truths()
			compare(function, out.Ints, x, y)
			return out
		}
	}
	scale := max(a.Scale, b.Scale)
	return func(f *vectorFrame) *vector.Vector {
		x, y := scaledInts(f.args[0], scale-a.Scale, &f.scratch[0]), scaledInts(f.args[1], scale-b.Scale, &f.scratch[1])
		if x == nil || y == nil {
			return nil
		}
		out := f.truths()
		compare(function, out.Ints, x.Ints, y.Ints)
		return out
	}
}

func comparedFloats(v *vector.Vector, t row.Type, spare *vector.Vector) []float64 {
	if isInteger(t) && !exactInFloat.holds(spanOf(v)) {
		return nil
	}
	return asFloats(v, t.Scale, spare)
}

// bit compiles to no branch.
func bit(b bool) (n int64) {
	if b {
		n = 1
	}
	return n
}

func compare[T int64 | float64](function string, out []int64, x, y []T) {
	if function == "greater" || function == "greaterOrEquals" {
		x, y = y, x
	}
	x, y = x[:len(out)], y[:len(out)]
	switch function {
	case "equals":
		for i := range out {
			out[i] = bit(x[i] == y[i])
		}
	case "notEquals":
		for i := range out {
			out[i] = bit(x[i] != y[i])
		}
	case "less", "greater":
		for i := range out {
			out[i] = bit(x[i] < y[i])
		}
	default:
		for i := range out {
			out[i] = bit(x[i] <= y[i])
		}
	}
}

func notKernel(f *vectorFrame) *vector.Vector {
	if f.args[0].Form != vector.Ints {
		return nil
	}
	out := f.truths()
	for i, n := range f.args[0].Ints {
		out.Ints[i] = bit(n == 0)
	}
	return out
}

func nullTestKernel(wanted bool) vectorKernel {
	return func(f *vectorFrame) *vector.Vector {
		f.out.Reset(vector.Ints, f.rows)
		f.out.Min, f.out.Max = 0, 1
		for i := range f.out.Ints {
			f.out.Ints[i] = bit(f.args[0].At(i).IsNull() == wanted)
		}
		return &f.out
	}
}

// textTestProgram tests the strings of a column in one loop. Others, and codes, are better done by [Machine.rowProgram].
func textTestProgram(test func(s []byte) bool, wanted bool) func(*Machine, *Node) Program {
	return func(m *Machine, n *Node) Program {
		general, column := m.rowProgram(n), n.Args[0]
		if !column.IsColumn() {
			return general
		}
		var out vector.Vector
		return func(b *batch.Batch) *vector.Vector {
			v := b.Column(column.column)
			if v.Form != vector.Values {
				return general(b)
			}
			out.Reset(vector.Ints, b.Len())
			out.Min, out.Max = 0, 1
			for i, s := range v.Values {
				if s.IsVerbatim() {
					return general(b)
				} else if s.IsNull() {
					out.SetNull(i)
				}
				out.Ints[i] = bit(test(s.Bytes()) == wanted)
			}
			return &out
		}
	}
}
