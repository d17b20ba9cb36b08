package batch

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Resize returns n elements, never nil, in the memory of s if that is enough. It clears none.
func Resize[T any](s []T, n int) []T {
	if cap(s) < n || s == nil {
		return make([]T, n, max(n, 2*cap(s)))
	}
	return s[:n]
}

// Pick returns the elements of from at the given places, in the memory of dst.
func Pick[T any](dst, from []T, places []int32) []T {
	dst = Resize(dst, len(places))
	for i, at := range places {
		dst[i] = from[at]
	}
	return dst
}

// Sequence returns the n places from first on, in the memory of dst.
func Sequence(dst []int32, first, n int) []int32 {
	dst = Resize(dst, n)
	for i := range dst {
		dst[i] = int32(first + i)
	}
	return dst
}

// Gather returns the given cells of v, in any order, in spare. For nil it returns v.
func Gather(v *vector.Vector, rows []int32, spare *vector.Vector) *vector.Vector {
	if rows == nil {
		return v
	}
	spare.Reset(v.Form, len(rows))
	switch v.Form {
	case vector.Values:
		Pick(spare.Values, v.Values, rows)
		return spare
	case vector.Coded:
		Pick(spare.Codes, v.Codes, rows)
		spare.Dictionary = v.Dictionary
		return spare
	case vector.Ints:
		Pick(spare.Ints, v.Ints, rows)
		spare.Min, spare.Max = v.Min, v.Max
	case vector.Floats:
		Pick(spare.Floats, v.Floats, rows)
	}
	if len(v.Nulls) > 0 {
		spare.Nulls = Pick(spare.Nulls, v.Nulls, rows)
	}
	return spare
}

// Part is cells, and the rows at which they belong.
type Part struct {
	Cells *vector.Vector
	Rows  []int32
}

// Scatter makes out n cells from parts that cover them all. A later part overwrites an earlier one.
func Scatter(out *vector.Vector, n int, parts []Part) *vector.Vector {
	form := parts[0].Cells.Form
	for _, p := range parts {
		if p.Cells.Form != form || form == vector.Coded {
			form = vector.Values
		}
	}
	out.Reset(form, n)
	out.Min, out.Max = math.MaxInt64, math.MinInt64
	for _, p := range parts {
		switch form {
		case vector.Ints:
			place(out.Ints, p.Cells.Ints, p.Rows)
			out.Min, out.Max = min(out.Min, p.Cells.Min), max(out.Max, p.Cells.Max)
			placeNulls(out, p)
		case vector.Floats:
			place(out.Floats, p.Cells.Floats, p.Rows)
			placeNulls(out, p)
		default:
			for i, at := range p.Rows {
				out.Values[at] = p.Cells.At(i)
			}
		}
	}
	return out
}

func place[T any](dst, from []T, places []int32) {
	for i, at := range places {
		dst[at] = from[i]
	}
}

func placeNulls(out *vector.Vector, p Part) {
	if len(p.Cells.Nulls) == 0 && len(out.Nulls) == 0 {
		return
	}
	for i, at := range p.Rows {
		if len(p.Cells.Nulls) > 0 && p.Cells.Nulls[i] {
			out.SetNull(int(at))
		} else if len(out.Nulls) > 0 {
			out.Nulls[at] = false
		}
	}
}

// Repeat makes out n times the value v of type t.
func Repeat(out *vector.Vector, t row.Type, v row.Value, n int) *vector.Vector {
	var one vector.Vector
	one.Fill(t, []row.Value{v})
	return Gather(&one, make([]int32, n), out)
}

// Reserve makes room for more elements. Append grows a large slice by a quarter, and so would copy it five times over.
func Reserve[T any](s []T, more int) []T {
	const mostAhead = 4 << 20
	if cap(s)-len(s) >= more {
		return s
	}
	return slices.Grow(s, max(more, min(len(s), mostAhead)))
}
