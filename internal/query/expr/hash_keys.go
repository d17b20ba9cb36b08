package expr

import (
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// HashKeys returns x and y in forms whose cells have the same encoding wherever x = y, or nil if there are
// none. They are exact if the converse holds too; else the equality must still be tested.
func (e *Env) HashKeys(x, y *Node) (_, _ *Node, exact bool) {
	a, b := plain(x.Type), plain(y.Type)
	isExactNumber := func(t row.Type) bool { return isInteger(t) || isDecimal(t) }
	switch {
	case isFloat(a) && isNumber(b), isNumber(a) && isFloat(b):
		zero := Constant(float64Type, row.Float(0)) // adding it turns -0 into 0
		return e.Call("plus", x, zero), e.Call("plus", y, zero), false
	case a.Kind >= row.Array || b.Kind >= row.Array:
		if !a.Equal(b) || holdsFloat(a) {
			return nil, nil, false
		}
		return x, y, a.Kind == row.Array
	case a.Equal(b), isDay(a) && isDay(b):
		return x, y, true
	case isExactNumber(a) && isExactNumber(b), isMoment(a) && isMoment(b):
		scale := max(a.Scale, b.Scale)
		return e.rescaled(x, scale), e.rescaled(y, scale), true
	case isString(a) && isString(b):
		return e.unpaddedText(x), e.unpaddedText(y), true
	}
	return nil, nil, false
}

func holdsFloat(t row.Type) bool { return isFloat(t) || slices.ContainsFunc(t.Elems, holdsFloat) }

// rescaled returns an exact number or a time as a decimal with that many digits after the point.
func (e *Env) rescaled(n *Node, scale int) *Node {
	from := n.Type.Scale
	if from == scale {
		return n
	}
	c := &call{Env: e, name: "rescaled", args: []*Node{n}}
	return c.guarded(row.Type{Kind: row.Decimal, Size: maxDecimalDigits, Scale: scale}, passVerbatim, func(f *frame) row.Value {
		if f.v[0].IsVerbatim() {
			return f.v[0]
		}
		return rescale(f.v[0], from, scale)
	})
}

func (e *Env) unpaddedText(n *Node) *Node {
	c := &call{Env: e, name: "unpadded", args: []*Node{n}}
	return c.strict(stringType, func(f *frame) row.Value { return row.Bytes(unpadded(f.v[0].Bytes())) })
}

// CommonType returns the narrowest type that holds the values of all the given ones.
func CommonType(types ...row.Type) row.Type {
	if !slices.ContainsFunc(types, func(t row.Type) bool { return !t.Equal(types[0]) }) {
		return types[0]
	}
	return commonType(types)
}
