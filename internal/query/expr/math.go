package expr

import (
	"math"
	"math/big"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func mathFunctions() []function {
	return []function{
		{"round", 1, 2, rounding(math.RoundToEven, func(_, pastHalf bool) bool { return pastHalf })},
		{"floor", 1, 2, rounding(math.Floor, func(negative, _ bool) bool { return negative })},
		{"ceil ceiling", 1, 2, rounding(math.Ceil, func(negative, _ bool) bool { return !negative })},
		{"trunc truncate", 1, 2, rounding(math.Trunc, func(_, _ bool) bool { return false })},
		{"sqrt", 1, 1, ofFloat(math.Sqrt)},
		{"exp", 1, 1, ofFloat(math.Exp)},
		{"log ln", 1, 1, ofFloat(math.Log)},
		{"log2", 1, 1, ofFloat(math.Log2)},
		{"log10", 1, 1, ofFloat(math.Log10)},
		{"log1p", 1, 1, ofFloat(math.Log1p)},
		{"exp2", 1, 1, ofFloat(math.Exp2)},
		{"cbrt", 1, 1, ofFloat(math.Cbrt)},
		{"sin", 1, 1, ofFloat(math.Sin)},
		{"cos", 1, 1, ofFloat(math.Cos)},
		{"tan", 1, 1, ofFloat(math.Tan)},
		{"asin", 1, 1, ofFloat(math.Asin)},
		{"acos", 1, 1, ofFloat(math.Acos)},
		{"atan", 1, 1, ofFloat(math.Atan)},
		{"sinh", 1, 1, ofFloat(math.Sinh)},
		{"cosh", 1, 1, ofFloat(math.Cosh)},
		{"tanh", 1, 1, ofFloat(math.Tanh)},
		{"erf", 1, 1, ofFloat(math.Erf)},
		{"exp10", 1, 1, ofFloat(func(x float64) float64 { return math.Pow(10, x) })},
		{"degrees", 1, 1, ofFloat(func(x float64) float64 { return x * (180 / math.Pi) })},
		{"radians", 1, 1, ofFloat(func(x float64) float64 { return x * (math.Pi / 180) })},
		{"pi", 0, 0, func(*call) *Node { return Constant(float64Type, row.Float(math.Pi)) }},
		{"e", 0, 0, func(*call) *Node { return Constant(float64Type, row.Float(math.E)) }},
		{"atan2", 2, 2, ofFloats(math.Atan2)},
		{"hypot", 2, 2, ofFloats(math.Hypot)},
		{"widthBucket width_bucket", 4, 4, bindWidthBucket},
		{"ifNotFinite", 2, 2, func(c *call) *Node {
			c.Count(c.args[0].size)
			return c.Call("if", c.Call("not", c.Call("isFinite", c.args[0])), c.args[1], c.args[0])
		}},
		{"isInfinite", 1, 1, testFloat(row.UInt8, func(x float64) row.Value { return boolean(math.IsInf(x, 0)) })},
		{"pow power", 2, 2, ofFloats(math.Pow)},
		{"sign", 1, 1, testFloat(row.Int8, func(x float64) row.Value {
			if x < 0 {
				return row.Int(-1)
			}
			return boolean(x != 0)
		})},
		{"isNaN", 1, 1, testFloat(row.UInt8, func(x float64) row.Value { return boolean(math.IsNaN(x)) })},
		{"isFinite", 1, 1, testFloat(row.UInt8, func(x float64) row.Value { return boolean(!math.IsNaN(x) && !math.IsInf(x, 0)) })},
	}
}

func ofFloat(compute func(float64) float64) func(*call) *Node {
	return testFloat(row.Float64, func(x float64) row.Value { return row.Float(compute(x)) })
}

func ofFloats(compute func(x, y float64) float64) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isNumber)
		return floatArithmetic(c, compute)
	}
}

// bindWidthBucket numbers equal spans between two bounds from 1. What lies outside is in 0, or in one more.
func bindWidthBucket(c *call) *Node {
	c.want(isNumber, isNumber, isNumber, func(t row.Type) bool { return t.Kind.IsUnsigned() })
	readX, readLow, readHigh := floater(c.typ(0)), floater(c.typ(1)), floater(c.typ(2))
	return c.strict(integerType(false, 2*width(c.typ(3))), func(f *frame) row.Value {
		x, low, high, buckets := readX(f.v[0]), readLow(f.v[1]), readHigh(f.v[2]), f.v[3].Uint()
		switch {
		case buckets == 0 || math.IsNaN(x+low+high) || math.IsInf(high-low, 0):
			fault.BadArguments.Raise("Function widthBucket needs a number, finite bounds and at least one bucket")
		case x < low || low >= high:
			return row.Int(0)
		case x >= high:
			return row.Uint(buckets + 1)
		}
		return row.Uint(uint64(float64(buckets)*((x-low)/(high-low)) + 1))
	})
}

func testFloat(result row.Kind, compute func(float64) row.Value) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isNumber)
		read := floater(c.typ(0))
		return c.strict(row.Type{Kind: result}, func(f *frame) row.Value { return compute(read(f.v[0])) })
	}
}

// rounding binds a function that rounds floats with whole, and exact numbers away from zero where away says so.
func rounding(whole func(float64) float64, away func(negative, pastHalf bool) bool) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isNumber, isInteger)
		t, places := c.typ(0), 0
		if len(c.args) > 1 {
			places = int(max(min(c.constant(1, isInteger).Int(), maxDecimalDigits), -maxDecimalDigits))
		}
		if isFloat(t) {
			return c.strict(t, floatRounder(t, places, whole))
		}
		step, wrap := tenTo[max(t.Scale-places, 0)], wrapper(t)
		return c.strict(t, func(f *frame) row.Value {
			steps, rest := exactDivision(f.v[0], step)
			one := row.Int(1)
			if isNegative(rest) {
				rest, one = exactNegative(rest), row.Int(-1)
			}
			if (!rest.IsInt64() || rest.Int() != 0) && away(one.Int() < 0, row.Compare(exactSum(rest, rest), step) >= 0) {
				steps = exactSum(steps, one)
			}
			v := exactProduct(steps, step)
			switch {
			case isDecimal(t):
				return v
			case v.Bytes() != nil:
				return wrap(new(big.Int).And(v.BigInt(), new(big.Int).SetUint64(math.MaxUint64)).Uint64())
			}
			return wrap(v.Uint())
		})
	}
}

// floatRounder computes in the float's own width, as ClickHouse does.
func floatRounder(t row.Type, places int, whole func(float64) float64) kernel {
	narrow := func(x float64) float64 { return x }
	if t.Kind == row.Float32 {
		narrow = func(x float64) float64 { return float64(float32(x)) }
	}
	scale := narrow(math.Pow10(max(places, -places)))
	return func(f *frame) row.Value {
		x := f.v[0].Float()
		if places < 0 {
			return row.Float(narrow(whole(narrow(x/scale)) * scale))
		}
		if scaled := narrow(x * scale); !math.IsInf(scaled, 0) && !math.IsInf(scale, 0) {
			x = narrow(whole(scaled) / scale)
		}
		return row.Float(x)
	}
}
