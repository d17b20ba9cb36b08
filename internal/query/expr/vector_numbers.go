package expr

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// The kernels here check no row for overflow. They compute the bounds of the result
// from those of the arguments, and leave the batch to the row kernel unless those fit.

// span is the least and the greatest of some integers.
type span struct{ low, high int64 }

func spanOf(v *vector.Vector) span { return span{v.Min, v.Max} }

// rangeOf returns what a result of an integer or decimal type can be without wrapping or failing.
func rangeOf(t row.Type) span {
	bits := 8 * width(t)
	if isDecimal(t) {
		bits = 8 * storedBytes(t)
	}
	switch {
	case !isSigned(t):
		return span{0, math.MaxInt64 >> (63 - min(bits, 63))}
	case bits >= 64:
		return span{math.MinInt64, math.MaxInt64}
	}
	return span{-1 << (bits - 1), 1<<(bits-1) - 1}
}

func (s span) holds(o span) bool { return s.low <= o.low && o.high <= s.high }

// corners returns the span of a function that is monotonic in each argument, if that fits 64 bits.
func corners(a, b span, compute func(x, y row.Value) row.Value) (span, bool) {
	all := span{math.MaxInt64, math.MinInt64}
	for _, x := range [...]int64{a.low, a.high} {
		for _, y := range [...]int64{b.low, b.high} {
			v := compute(row.Int(x), row.Int(y))
			if !v.IsInt64() {
				return all, false
			}
			all = span{min(all.low, v.Int()), max(all.high, v.Int())}
		}
	}
	return all, true
}

// scaledInts returns the integers of v times 10^digits, or nil.
func scaledInts(v *vector.Vector, digits int, spare *vector.Vector) *vector.Vector {
	switch {
	case v.Form != vector.Ints || !tenTo[digits].IsInt64():
		return nil
	case digits == 0:
		return v
	}
	factor := tenTo[digits].Int()
	bounds, ok := corners(spanOf(v), span{factor, factor}, exactProduct)
	if !ok {
		return nil
	}
	spare.Reset(vector.Ints, len(v.Ints))
	spare.Min, spare.Max = bounds.low, bounds.high
	out := spare.Ints[:len(v.Ints)]
	for i, n := range v.Ints {
		out[i] = n * factor
	}
	return spare
}

// asFloats returns what [floater] would for each number of v, or nil.
func asFloats(v *vector.Vector, scale int, spare *vector.Vector) []float64 {
	switch v.Form {
	case vector.Floats:
		return v.Floats
	case vector.Ints:
		spare.Reset(vector.Floats, len(v.Ints))
		out, unit := spare.Floats[:len(v.Ints)], math.Pow10(scale)
		for i, n := range v.Ints {
			out[i] = float64(n) / unit
		}
		return out
	}
	return nil
}

func calculate[T int64 | float64](function string, out, x, y []T) {
	x, y = x[:len(out)], y[:len(out)]
	switch function {
	case "plus":
		for i := range out {
			out[i] = x[i] + y[i]
		}
	case "minus":
		for i := range out {
			out[i] = x[i] - y[i]
		}
	case "multiply":
		for i := range out {
			out[i] = x[i] * y[i]
		}
	case "divide", "intDiv":
		for i := range out {
			out[i] = x[i] / y[i]
		}
	}
}

var exactFunctions = map[string]func(x, y row.Value) row.Value{
	"plus": exactSum, "minus": exactDifference, "multiply": exactProduct,
	"divide": exactQuotient, "intDiv": exactQuotient,
}

// exactKernel computes on integers or decimals, after it has added that many digits to each argument.
func exactKernel(function string, t row.Type, digitsX, digitsY int) vectorKernel {
	compute, allowed := exactFunctions[function], rangeOf(t)
	divides := function == "divide" || function == "intDiv"
	return func(f *vectorFrame) *vector.Vector {
		x, y := scaledInts(f.args[0], digitsX, &f.scratch[0]), scaledInts(f.args[1], digitsY, &f.scratch[1])
		if x == nil || y == nil || divides && y.Min <= 0 {
			return nil
		}
		bounds, ok := corners(spanOf(x), spanOf(y), compute)
		if !ok || !allowed.holds(bounds) {
			return nil
		}
		out := f.result(vector.Ints)
		out.Min, out.Max = bounds.low, bounds.high
		calculate(function, out.Ints, x.Ints, y.Ints)
		return out
	}
}

func remainderKernel(t row.Type) vectorKernel {
	allowed := rangeOf(t)
	return func(f *vectorFrame) *vector.Vector {
		x, y := f.args[0], f.args[1]
		if x.Form != vector.Ints || y.Form != vector.Ints || y.Min <= 0 {
			return nil
		}
		bounds := span{max(min(x.Min, 0), 1-y.Max), min(max(x.Max, 0), y.Max-1)}
		if !allowed.holds(bounds) {
			return nil
		}
		out := f.result(vector.Ints)
		out.Min, out.Max = bounds.low, bounds.high
		for i := range out.Ints {
			out.Ints[i] = x.Ints[i] % y.Ints[i]
		}
		return out
	}
}

func floatKernel(function string, a, b row.Type) vectorKernel {
	if !slices.Contains([]string{"plus", "minus", "multiply", "divide"}, function) {
		return nil
	}
	return func(f *vectorFrame) *vector.Vector {
		x, y := asFloats(f.args[0], a.Scale, &f.scratch[0]), asFloats(f.args[1], b.Scale, &f.scratch[1])
		if x == nil || y == nil {
			return nil
		}
		out := f.result(vector.Floats)
		calculate(function, out.Floats, x, y)
		return out
	}
}

// castKernel does the casts between numbers that lose nothing, and those to Float64.
func castKernel(from, to row.Type) vectorKernel {
	var convert vectorKernel
	switch exact := func(t row.Type) bool { return t.Kind.IsInteger() || isDecimal(t) }; {
	case plain(to).Holds(plain(from)) && isWord(from):
		convert = func(f *vectorFrame) *vector.Vector { return f.args[0] }
	case to.Kind == row.Float64 && exact(from):
		convert = func(f *vectorFrame) *vector.Vector {
			if f.args[0].Form != vector.Ints {
				return nil
			}
			asFloats(f.args[0], from.Scale, &f.out)
			f.out.Nulls = append(f.out.Nulls, f.args[0].Nulls...)
			return &f.out
		}
	case exact(from) && exact(to) && to.Scale >= from.Scale:
		convert = func(f *vectorFrame) *vector.Vector {
			out := scaledInts(f.args[0], to.Scale-from.Scale, &f.out)
			if out == nil || to.Check(row.Int(out.Min)) != nil || to.Check(row.Int(out.Max)) != nil {
				return nil
			} else if out == &f.out {
				out.Nulls = append(out.Nulls, f.args[0].Nulls...)
			}
			return out
		}
	default:
		return nil
	}
	if to.Nullable || !from.Nullable {
		return convert
	}
	return nil
}
