package expr

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

const maxDecimalDigits = 76

// The functions here compute exactly on integers of any size. They allocate only past 64 bits.

var tenTo = func() (powers [2*maxDecimalDigits + 1]row.Value) {
	powers[0] = row.Int(1)
	for i := 1; i < len(powers); i++ {
		powers[i] = exactProduct(powers[i-1], row.Int(10))
	}
	return powers
}()

func exactSum(a, b row.Value) row.Value {
	if sum := a.Int() + b.Int(); a.IsInt64() && b.IsInt64() && (sum > a.Int()) == (b.Int() > 0) {
		return row.Int(sum)
	}
	return row.BigInt(new(big.Int).Add(a.BigInt(), b.BigInt()))
}

func exactNegative(a row.Value) row.Value { return exactProduct(a, row.Int(-1)) }

func exactDifference(a, b row.Value) row.Value { return exactSum(a, exactNegative(b)) }

func exactQuotient(a, b row.Value) row.Value {
	quotient, _ := exactDivision(a, b)
	return quotient
}

func exactProduct(a, b row.Value) row.Value {
	if a.IsInt64() && b.IsInt64() {
		if high, low := bits.Mul64(magnitude(a), magnitude(b)); high == 0 && low <= math.MaxInt64 {
			return row.Int(a.Int() * b.Int())
		}
	}
	return row.BigInt(new(big.Int).Mul(a.BigInt(), b.BigInt()))
}

// exactDivision rounds toward zero.
func exactDivision(a, b row.Value) (quotient, remainder row.Value) {
	switch {
	case b.IsInt64() && b.Int() == 0:
		fault.DivisionByZero.Raise("Division by zero")
	case a.IsInt64() && b.IsInt64() && a.Int() != math.MinInt64:
		return row.Int(a.Int() / b.Int()), row.Int(a.Int() % b.Int())
	}
	q, r := new(big.Int).QuoRem(a.BigInt(), b.BigInt(), new(big.Int))
	return row.BigInt(q), row.BigInt(r)
}

// isNegative takes an integer of any size.
func isNegative(v row.Value) bool {
	if v.IsInt64() {
		return v.Int() < 0
	}
	return v.Bytes() != nil && v.BigInt().Sign() < 0
}

// magnitude takes an integer of up to 64 bits.
func magnitude(v row.Value) uint64 {
	if v.IsInt64() && v.Int() < 0 {
		return -v.Uint()
	}
	return v.Uint()
}

// rescale moves the point of a decimal, and drops the digits that no longer fit.
func rescale(v row.Value, from, to int) row.Value {
	switch {
	case to > from:
		return exactProduct(v, tenTo[to-from])
	case to < from:
		v, _ = exactDivision(v, tenTo[from-to])
	}
	return v
}

// storedDigits returns the precision of the narrowest of Decimal32 to Decimal256 with that many digits.
func storedDigits(digits int) int {
	for _, stored := range [...]int{9, 18, 38} {
		if digits <= stored {
			return stored
		}
	}
	return maxDecimalDigits
}

// storedBytes is the size of the integer that ClickHouse keeps a decimal in.
func storedBytes(t row.Type) int { return 4 << bits.Len(uint(storedDigits(t.Size)/10)) }

// checkDecimal raises an overflow where ClickHouse's integer would wrap.
func checkDecimal(v row.Value, bytes int) row.Value {
	if v.IsInt64() && (bytes > 4 || v.Int() == int64(int32(v.Int()))) || !v.IsInt64() && v.BigInt().BitLen() < 8*bytes {
		return v
	}
	fault.DecimalOverflow.Raise("Decimal math overflow: cast an operand to a wider Decimal")
	return v
}

// floater returns what reads a number or a time as a float.
func floater(t row.Type) func(row.Value) float64 {
	if isFloat(t) {
		return row.Value.Float
	}
	unit := math.Pow10(t.Scale)
	return func(v row.Value) float64 {
		switch {
		case v.IsInt64():
			return float64(v.Int()) / unit
		case v.Bytes() == nil:
			return float64(v.Uint()) / unit
		}
		f, _ := v.BigInt().Float64()
		return f / unit
	}
}

// decimalArithmetic takes decimals, or a decimal and an integer.
func decimalArithmetic(c *call) *Node {
	a, b := c.typ(0), c.typ(1)
	t := row.Type{Kind: row.Decimal, Size: max(a.Size, b.Size), Scale: max(a.Scale, b.Scale)}
	if isDecimal(a) && isDecimal(b) {
		t.Size = storedDigits(t.Size)
	}
	// The digits that each argument gains before it is computed with.
	digitsX, digitsY := t.Scale-a.Scale, t.Scale-b.Scale
	switch c.name {
	case "multiply":
		t.Scale, digitsX, digitsY = a.Scale+b.Scale, 0, 0
	case "divide":
		if isDecimal(a) {
			t.Scale = a.Scale
		}
		digitsX, digitsY = t.Scale+b.Scale-a.Scale, 0
	}
	if t.Scale > t.Size {
		fault.DecimalOverflow.Raise("The result of %s would have %d digits after the point, more than its type holds: cast an operand to a wider Decimal", c.name, t.Scale)
	}
	compute, bytes := exactFunctions[c.name], storedBytes(t)
	n := c.strict(t, func(f *frame) row.Value {
		return checkDecimal(compute(rescale(f.v[0], 0, digitsX), rescale(f.v[1], 0, digitsY)), bytes)
	})
	return vectored(n, exactKernel(c.name, t, digitsX, digitsY))
}
