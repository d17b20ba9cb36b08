package expr

import (
	"math"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func arithmeticFunctions() []function {
	return []function{
		{"plus", 2, 2, ring(func(x, y uint64) uint64 { return x + y }, func(x, y float64) float64 { return x + y })},
		{"minus", 2, 2, ring(func(x, y uint64) uint64 { return x - y }, func(x, y float64) float64 { return x - y })},
		{"multiply", 2, 2, ring(func(x, y uint64) uint64 { return x * y }, func(x, y float64) float64 { return x * y })},
		{"divide", 2, 2, bindDivide},
		{"intDiv", 2, 2, bindIntDiv},
		{"modulo mod", 2, 2, bindModulo},
		{"intDivOrZero", 2, 2, zeroIfByZero("intDiv")},
		{"moduloOrZero", 2, 2, zeroIfByZero("modulo")},
		{"bitNot", 1, 1, func(c *call) *Node {
			c.want(isInteger)
			t := integerType(isSigned(c.typ(0)), width(c.typ(0)))
			wrap := wrapper(t)
			return c.strict(t, func(f *frame) row.Value { return wrap(^f.v[0].Uint()) })
		}},
		{"negate", 1, 1, bindNegate},
		{"abs", 1, 1, bindAbs},
		{"bitAnd", 2, 2, bitwise(func(x, y uint64) uint64 { return x & y })},
		{"bitOr", 2, 2, bitwise(func(x, y uint64) uint64 { return x | y })},
		{"bitXor", 2, 2, bitwise(func(x, y uint64) uint64 { return x ^ y })},
	}
}

// ring binds +, - or *. An integer result is twice as wide as the operands, and wraps at 64 bits.
func ring(integers func(x, y uint64) uint64, floats func(x, y float64) float64) func(*call) *Node {
	return func(c *call) *Node {
		a, b := c.typ(0), c.typ(1)
		if isTime(a) || isTime(b) || c.args[0].interval != nil || c.args[1].interval != nil {
			return timeArithmetic(c)
		}
		c.want(isNumber)
		switch {
		case isFloat(a) || isFloat(b):
			return floatArithmetic(c, floats)
		case isDecimal(a) || isDecimal(b):
			return decimalArithmetic(c)
		}
		t := integerType(c.name == "minus" || isSigned(a) || isSigned(b), 2*max(width(a), width(b)))
		wrap := wrapper(t)
		n := c.strict(t, func(f *frame) row.Value { return wrap(integers(f.v[0].Uint(), f.v[1].Uint())) })
		return vectored(n, exactKernel(c.name, t, 0, 0))
	}
}

func floatArithmetic(c *call, compute func(x, y float64) float64) *Node {
	x, y := floater(c.typ(0)), floater(c.typ(1))
	n := c.strict(float64Type, func(f *frame) row.Value { return row.Float(compute(x(f.v[0]), y(f.v[1]))) })
	return vectored(n, floatKernel(c.name, c.typ(0), c.typ(1)))
}

func bindDivide(c *call) *Node {
	c.want(isNumber)
	if a, b := c.typ(0), c.typ(1); (isDecimal(a) || isDecimal(b)) && !isFloat(a) && !isFloat(b) {
		return decimalArithmetic(c)
	}
	return floatArithmetic(c, func(x, y float64) float64 { return x / y })
}

func bindIntDiv(c *call) *Node {
	c.want(isCondition)
	a, b := c.typ(0), c.typ(1)
	t := integerType(isSigned(a) || isSigned(b), width(a))
	wrap := wrapper(t)
	if isFloat(a) || isFloat(b) {
		x, y := floater(a), floater(b)
		limit := math.Ldexp(1, 8*width(t)-1)
		return c.strict(t, func(f *frame) row.Value {
			quotient := x(f.v[0]) / y(f.v[1])
			if math.IsNaN(quotient) || math.Abs(quotient) >= limit {
				fault.DivisionByZero.Raise("Division by zero, or a quotient that %s cannot hold", t)
			}
			return row.Int(int64(quotient))
		})
	}
	n := c.strict(t, func(f *frame) row.Value {
		quotient := magnitude(f.v[0]) / divisor(f.v[1])
		if isNegative(f.v[0]) != isNegative(f.v[1]) {
			quotient = -quotient
		}
		return wrap(quotient)
	})
	n = vectored(n, exactKernel(c.name, t, 0, 0))
	if by := c.args[1]; by.IsConstant() && by.Value.IsInt64() && by.Value.Int() > 0 && isSigned(a) == isSigned(t) {
		return rising(n)
	}
	return n
}

func divisor(v row.Value) uint64 {
	if v.Uint() == 0 {
		fault.DivisionByZero.Raise("Division by zero")
	}
	return magnitude(v)
}

func bindModulo(c *call) *Node {
	c.want(isCondition)
	a, b := c.typ(0), c.typ(1)
	if isFloat(a) || isFloat(b) {
		return floatArithmetic(c, func(x, y float64) float64 { return x - float64(math.Trunc(x/y)*y) })
	}
	t := integerType(false, width(b))
	if isSigned(a) {
		t = integerType(true, 2*width(b))
	}
	wrap := wrapper(t)
	n := c.strict(t, func(f *frame) row.Value {
		remainder := magnitude(f.v[0]) % divisor(f.v[1])
		if isNegative(f.v[0]) {
			remainder = -remainder
		}
		return wrap(remainder)
	})
	return vectored(n, remainderKernel(t))
}

func zeroIfByZero(function string) func(*call) *Node {
	return func(c *call) *Node {
		c.Count(c.args[0].size + c.args[1].size)
		result := c.Call(function, c.args[0], c.Call("nullIf", c.args[1], Constant(uint8Type, row.Int(0))))
		result = c.Call("ifNull", result, Constant(plain(result.Type), plain(result.Type).Zero()))
		if !c.anyNullable() {
			return result
		}
		unknown := c.Call("or", c.Call("isNull", c.args[0]), c.Call("isNull", c.args[1]))
		return c.Call("if", unknown, Constant(nullType, row.Null()), result)
	}
}

func bindNegate(c *call) *Node {
	c.want(isNumber)
	t := c.typ(0)
	switch {
	case isFloat(t):
		return c.strict(t, func(f *frame) row.Value { return row.Float(-f.v[0].Float()) })
	case isDecimal(t):
		return c.strict(t, func(f *frame) row.Value { return exactNegative(f.v[0]) })
	case !isSigned(t):
		t = integerType(true, 2*width(t))
	}
	wrap := wrapper(t)
	n := c.strict(t, func(f *frame) row.Value { return wrap(-f.v[0].Uint()) })
	n.interval = c.args[0].interval
	return n
}

func bindAbs(c *call) *Node {
	c.want(isNumber)
	switch t := c.typ(0); {
	case isFloat(t):
		return c.strict(t, func(f *frame) row.Value { return row.Float(math.Abs(f.v[0].Float())) })
	case isDecimal(t):
		return c.strict(t, func(f *frame) row.Value {
			if isNegative(f.v[0]) {
				return exactNegative(f.v[0])
			}
			return f.v[0]
		})
	default:
		return c.strict(integerType(false, width(t)), func(f *frame) row.Value { return row.Uint(magnitude(f.v[0])) })
	}
}

func bitwise(compute func(x, y uint64) uint64) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isInteger)
		a, b := c.typ(0), c.typ(1)
		t := integerType(isSigned(a) || isSigned(b), max(width(a), width(b)))
		wrap := wrapper(t)
		return c.strict(t, func(f *frame) row.Value { return wrap(compute(f.v[0].Uint(), f.v[1].Uint())) })
	}
}
