package expr

import (
	"bytes"
	"cmp"
	"math"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A comparer returns -1, 0 or 1 for values that are not NULL, or one of these.
type comparer func(a, b row.Value) int

const (
	unordered = 2 // a NaN
	unknown   = 3 // a NULL inside a tuple
)

// noLabel stands for a name that an enum does not have.
const noLabel = math.MinInt32

func comparisonFunctions() []function {
	// The results for less, equal, greater and unordered.
	return []function{
		{"equals", 2, 2, comparison(0, 1, 0, 0)},
		{"notEquals", 2, 2, comparison(1, 0, 1, 1)},
		{"less", 2, 2, comparison(1, 0, 0, 0)},
		{"lessOrEquals", 2, 2, comparison(1, 1, 0, 0)},
		{"greater", 2, 2, comparison(0, 0, 1, 0)},
		{"greaterOrEquals", 2, 2, comparison(0, 1, 1, 0)},
	}
}

func comparison(less, equal, greater, nan int64) func(*call) *Node {
	results := [...]row.Value{row.Int(less), row.Int(equal), row.Int(greater), row.Int(nan), row.Null()}
	return func(c *call) *Node {
		compare := c.comparands(less == greater)
		t := uint8Type
		t.Nullable = holdsNull(c.typ(0)) || holdsNull(c.typ(1))
		n := c.guarded(t, passVerbatim, func(f *frame) row.Value { return results[compare(f.v[0], f.v[1])+1] })
		return vectored(n, compareKernel(c.name, c.typ(0), c.typ(1)))
	}
}

// holdsNull reports whether a value of t, or a member of it as a tuple, can be NULL.
func holdsNull(t row.Type) bool {
	for i := 0; t.Kind == row.Tuple && i < len(t.Elems); i++ {
		if holdsNull(t.Elems[i]) {
			return true
		}
	}
	return t.Nullable
}

// comparands reads a constant string as the other argument's type, and returns the comparer of the two.
func (c *call) comparands(onlyEquality bool) comparer {
	c.args = []*Node{adapt(c.args[0], c.args[1].Type), adapt(c.args[1], c.args[0].Type)}
	for _, arg := range c.args {
		if isEnum(arg.Type) && arg.IsConstant() && arg.Value.Int() == noLabel {
			return func(_, _ row.Value) int { return unordered }
		}
	}
	return newComparer(c.typ(0), c.typ(1), onlyEquality)
}

// adapt reads the strings in a constant as values of t, or of a wider type of that kind.
func adapt(n *Node, t row.Type) *Node {
	switch {
	case !n.IsConstant() || n.Value.IsNull():
		return n
	case n.Type.Kind == row.Tuple && t.Kind == row.Tuple && len(t.Elems) == len(n.Type.Elems):
		types, cells := make([]row.Type, len(t.Elems)), row.Row(nil)
		for i, v := range n.Value.List().Decode(nil) {
			elem := adapt(Constant(n.Type.Elems[i], v), t.Elems[i])
			types[i], cells = elem.Type, cells.Append(elem.Value)
		}
		return Constant(tupleOf(types), row.List(cells))
	case !isString(n.Type) || isString(t) || t.Kind == row.Nothing:
		return n
	}
	t = widest(plain(t), n.Value.Bytes())
	t.Nullable = n.Type.Nullable
	text := n.Value.Bytes()
	v, err := row.ParseText(&t, text)
	if err != nil && (isMoment(t) || isDecimal(t)) {
		v, err = parseLeniently(new(frame), &t, text)
	}
	switch {
	case err == nil:
		return Constant(t, v)
	case isEnum(t):
		return Constant(t, row.Int(noLabel))
	case looksVerbatim(t, text):
		return Constant(t, row.Verbatim(text))
	}
	panic(fault.TypeMismatch.New("Cannot compare: %v", err))
}

func widest(t row.Type, text []byte) row.Type {
	switch {
	case t.Kind.IsInteger():
		return integerType(bytes.HasPrefix(text, []byte("-")), 8)
	case isDecimal(t):
		t.Size = maxDecimalDigits
	case t.Kind == row.Date:
		t.Kind = row.Date32
	case t.Kind == row.DateTime:
		t.Kind = row.DateTime64
	}
	return t
}

// looksVerbatim tells the sources' spellings of what a type cannot hold from typing errors.
func looksVerbatim(t row.Type, text []byte) bool {
	infinite := bytes.EqualFold(bytes.TrimPrefix(text, []byte("-")), []byte("infinity"))
	switch {
	case isDecimal(t):
		return infinite || string(text) == "NaN"
	case isTime(t):
		zeroPart := len(text) >= 10 && text[4] == '-' && (string(text[5:7]) == "00" || string(text[8:10]) == "00")
		return infinite || zeroPart || bytes.HasSuffix(text, []byte(" BC")) || bytes.IndexByte(text, '-') > 4
	}
	return false
}

func newComparer(a, b row.Type, onlyEquality bool) comparer {
	compare := plainComparer(a, b, onlyEquality)
	if compare == nil {
		fault.ArgumentType.Raise("Cannot compare %s with %s: cast one of them", a, b)
	}
	return func(x, y row.Value) int {
		if x.IsVerbatim() || y.IsVerbatim() {
			return row.Compare(x, y)
		}
		return compare(x, y)
	}
}

func plainComparer(a, b row.Type, onlyEquality bool) comparer {
	numeric := func(t row.Type) bool { return isNumber(t) || isEnum(t) || isMoment(t) }
	switch {
	case a.Kind == row.Nothing || b.Kind == row.Nothing:
		return row.Compare // never called with a value of that side
	case isTime(a) && isTime(b) && isDay(a) != isDay(b):
		return dayComparer(a, b)
	case isEnum(a) && isEnum(b) && !a.Holds(b) && !b.Holds(a), isEnum(a) && isString(b), isString(a) && isEnum(b):
		return func(x, y row.Value) int { return bytes.Compare(row.AppendText(nil, &a, x), row.AppendText(nil, &b, y)) }
	case numeric(a) && numeric(b), isDay(a) && isDay(b):
		return numberComparer(a, b)
	case a.Kind == row.String && b.Kind == row.String:
		return row.Compare
	case isString(a) && isString(b):
		return func(x, y row.Value) int { return bytes.Compare(unpadded(x.Bytes()), unpadded(y.Bytes())) }
	case a.Kind != b.Kind || len(a.Elems) != len(b.Elems):
		return nil
	case a.Kind == row.UUID:
		return compareUUIDs
	}
	return listComparer(a, b, onlyEquality)
}

func unpadded(b []byte) []byte { return bytes.TrimRight(b, "\x00") }

// compareUUIDs begins with the second half, as ClickHouse does.
func compareUUIDs(x, y row.Value) int {
	return cmp.Or(bytes.Compare(x.Bytes()[8:], y.Bytes()[8:]), bytes.Compare(x.Bytes()[:8], y.Bytes()[:8]))
}

func flipped(compare comparer) comparer {
	return func(x, y row.Value) int {
		order := compare(y, x)
		if order >= unordered {
			return order
		}
		return -order
	}
}

// dayComparer takes a day as its midnight in the other side's zone.
func dayComparer(a, b row.Type) comparer {
	if isDay(b) {
		return flipped(dayComparer(b, a))
	}
	zone, unit := b.Location(), tenTo[b.Scale]
	return func(x, y row.Value) int {
		return compareIntegers(exactProduct(row.Int(midnight(x.Int(), zone).Unix()), unit), y)
	}
}

func numberComparer(a, b row.Type) comparer {
	switch {
	case !isFloat(a) && !isFloat(b) && a.Scale == b.Scale:
		return compareIntegers
	case !isFloat(a) && !isFloat(b):
		scale := max(a.Scale, b.Scale)
		return func(x, y row.Value) int {
			return compareIntegers(rescale(x, a.Scale, scale), rescale(y, b.Scale, scale))
		}
	case isInteger(a):
		return compareIntegerWithFloat
	case isInteger(b):
		return flipped(compareIntegerWithFloat)
	}
	readX, readY := floater(a), floater(b)
	return func(x, y row.Value) int {
		if p, q := readX(x), readY(y); !math.IsNaN(p) && !math.IsNaN(q) {
			return cmp.Compare(p, q)
		}
		return unordered
	}
}

func compareIntegers(x, y row.Value) int {
	switch {
	case x.IsInt64() && y.IsInt64():
		return cmp.Compare(x.Int(), y.Int())
	case x.Bytes() != nil || y.Bytes() != nil:
		return row.Compare(x, y)
	case x.IsInt64():
		return -1
	case y.IsInt64():
		return 1
	}
	return cmp.Compare(x.Uint(), y.Uint())
}

// compareIntegerWithFloat is exact also where the integer has no float.
func compareIntegerWithFloat(x, y row.Value) int {
	whole, fraction := math.Modf(y.Float())
	switch {
	case math.IsNaN(whole):
		return unordered
	case whole >= 1<<64:
		return -1
	case whole < -(1 << 63):
		return 1
	case whole < 0:
		return cmp.Or(compareIntegers(x, row.Int(int64(whole))), cmp.Compare(0, fraction))
	}
	return cmp.Or(compareIntegers(x, row.Uint(uint64(whole))), cmp.Compare(0, fraction))
}

// listComparer follows SQL's NULL logic in tuples. In arrays NULL equals NULL and comes last.
func listComparer(a, b row.Type, onlyEquality bool) comparer {
	elems := make([]comparer, len(a.Elems))
	for i := range elems {
		elems[i] = newComparer(plain(a.Elems[i]), plain(b.Elems[i]), onlyEquality)
	}
	return func(x, y row.Value) int {
		xs, ys, sofar := x.List(), y.List(), 0
		for i := 0; len(xs) > 0 && len(ys) > 0; i++ {
			x, xs = xs.Next()
			y, ys = ys.Next()
			order := unknown
			if !x.IsNull() && !y.IsNull() {
				order = elems[min(i, len(elems)-1)](x, y)
			}
			if a.Kind == row.Array && order >= unordered {
				order = row.Compare(x, y)
			}
			if order == unknown && onlyEquality {
				sofar = unknown
			} else if order != 0 {
				return order
			}
		}
		return cmp.Or(sofar, cmp.Compare(len(xs), len(ys)))
	}
}
