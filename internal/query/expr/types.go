package expr

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

var (
	nullType    = row.Type{Kind: row.Nothing, Nullable: true}
	uint8Type   = row.Type{Kind: row.UInt8}
	uint32Type  = row.Type{Kind: row.UInt32}
	uint64Type  = row.Type{Kind: row.UInt64}
	int64Type   = row.Type{Kind: row.Int64}
	float64Type = row.Type{Kind: row.Float64}
	stringType  = row.Type{Kind: row.String}
	dateType    = row.Type{Kind: row.Date}
)

func plain(t row.Type) row.Type {
	t.Nullable, t.LowCardinality = false, false
	return t
}

// Default returns what ClickHouse puts where a value of type t is missing.
func Default(t row.Type) row.Value {
	if t.Kind == row.Date32 && !t.Nullable {
		return row.Int(-25567) // 1900-01-01
	}
	return t.Zero()
}

func arrayOf(elem row.Type) row.Type { return row.Type{Kind: row.Array, Elems: []row.Type{elem}} }

// tupleOf is bounded, since (x, x) over nested subqueries doubles a type at each level.
func tupleOf(elems []row.Type) row.Type {
	t := row.Type{Kind: row.Tuple, Elems: elems}
	if typeParts(&t) > maxParts {
		fault.TooBig.Raise("A tuple has more than %d parts, which is the limit", maxParts)
	}
	return t
}

func typeParts(t *row.Type) int {
	parts := 1
	for i := 0; i < len(t.Elems) && parts <= maxParts; i++ {
		parts += typeParts(&t.Elems[i])
	}
	return parts
}

func isInteger(t row.Type) bool   { return t.Kind.IsInteger() || t.Kind == row.Bool }
func isSigned(t row.Type) bool    { return !t.Kind.IsUnsigned() && t.Kind != row.Bool }
func isFloat(t row.Type) bool     { return t.Kind.IsFloat() }
func isDecimal(t row.Type) bool   { return t.Kind == row.Decimal }
func isNumber(t row.Type) bool    { return t.Kind >= row.Bool && t.Kind <= row.Decimal }
func isCondition(t row.Type) bool { return t.Kind <= row.Float64 }
func isString(t row.Type) bool    { return t.Kind == row.String || t.Kind == row.FixedString }
func isEnum(t row.Type) bool      { return t.Kind == row.Enum8 || t.Kind == row.Enum16 }
func isTime(t row.Type) bool      { return t.Kind.IsTime() }
func isDay(t row.Type) bool       { return t.Kind == row.Date || t.Kind == row.Date32 }
func isMoment(t row.Type) bool    { return t.Kind == row.DateTime || t.Kind == row.DateTime64 }
func isArray(t row.Type) bool     { return t.Kind == row.Array }
func isAny(row.Type) bool         { return true }

// width is the bytes of an integer or float.
func width(t row.Type) int {
	switch {
	case t.Kind.IsUnsigned():
		return 1 << (t.Kind - row.UInt8)
	case t.Kind.IsInteger():
		return 1 << (t.Kind - row.Int8)
	case t.Kind == row.Float32:
		return 4
	case t.Kind == row.Float64:
		return 8
	}
	return 1
}

// integerType returns the type of that many bytes, or of 8 if that is more.
func integerType(signed bool, bytes int) row.Type {
	kind := row.UInt8
	if signed {
		kind = row.Int8
	}
	for size := 1; size < min(bytes, 8); size *= 2 {
		kind++
	}
	return row.Type{Kind: kind}
}

// wrapper returns what cuts 64 bits down to an integer type, as overflow does.
func wrapper(t row.Type) func(uint64) row.Value {
	unused := uint(64-8*width(t)) & 63
	if isSigned(t) {
		return func(n uint64) row.Value { return row.Int(int64(n<<unused) >> unused) }
	}
	return func(n uint64) row.Value { return row.Uint(n << unused >> unused) }
}

// commonOf returns the narrowest type that holds the values of all the nodes.
func commonOf(nodes []*Node) row.Type {
	types := make([]row.Type, len(nodes))
	anySigned := slices.ContainsFunc(nodes, func(n *Node) bool { return n.Type.Kind.IsInteger() && isSigned(n.Type) })
	for i, n := range nodes {
		if types[i] = n.Type; anySigned && n.IsConstant() && n.Type.Kind == row.UInt64 && n.Value.IsInt64() {
			types[i].Kind = row.Int64
		}
	}
	return commonType(types)
}

func commonType(all []row.Type) row.Type {
	var types []row.Type
	nullable := false
	for _, t := range all {
		if nullable = nullable || t.Nullable; t.Kind != row.Nothing && (types == nil || !types[0].Equal(plain(t))) {
			types = append(types, plain(t))
		}
	}
	t, ok := commonPlainType(types)
	if !ok {
		var names []string
		for _, t := range types[:min(len(types), 8)] {
			names = append(names, t.String())
		}
		fault.NoCommonType.Raise("There is no type that holds all of %s: cast them to one", strings.Join(names, ", "))
	}
	t.Nullable = nullable
	return t
}

func commonPlainType(types []row.Type) (row.Type, bool) {
	all := func(test func(row.Type) bool) bool {
		return !slices.ContainsFunc(types, func(t row.Type) bool { return !test(t) })
	}
	switch {
	case len(types) == 0:
		return row.Type{}, true
	case len(types) == 1:
		return types[0], true
	case all(isCondition):
		return commonNumber(types)
	case all(func(t row.Type) bool { return isInteger(t) || isDecimal(t) }):
		return commonDecimal(types)
	case all(func(t row.Type) bool { return isString(t) || isEnum(t) }):
		return stringType, true
	case all(isTime):
		return commonTime(types), true
	case !all(func(t row.Type) bool {
		return t.Kind >= row.Array && t.Kind == types[0].Kind && len(t.Elems) == len(types[0].Elems)
	}):
		return row.Type{}, false
	}
	list := row.Type{Kind: types[0].Kind}
	for i := range types[0].Elems {
		var elems []row.Type
		for _, t := range types {
			elems = append(elems, t.Elems[i])
		}
		list.Elems = append(list.Elems, commonType(elems))
	}
	return list, true
}

func commonNumber(types []row.Type) (row.Type, bool) {
	var signed, unsigned, float int
	for _, t := range types {
		switch {
		case isFloat(t):
			float = max(float, width(t))
		case isSigned(t):
			signed = max(signed, width(t))
		default:
			unsigned = max(unsigned, width(t))
		}
	}
	switch needed := max(float, 2*signed, 2*unsigned); {
	case float > 0 && needed <= 4:
		return row.Type{Kind: row.Float32}, true
	case float > 0:
		return float64Type, needed <= 8
	case signed > 0:
		return integerType(true, max(signed, 2*unsigned)), unsigned < 8
	case types[0].Kind == row.Bool && unsigned == 1:
		return types[0], true
	}
	return integerType(false, unsigned), true
}

func commonDecimal(types []row.Type) (row.Type, bool) {
	var scale, digits, whole int
	for _, t := range types {
		switch {
		case isDecimal(t):
			scale, digits = max(scale, t.Scale), max(digits, t.Size)
		case t.Kind == row.UInt64:
			whole = max(whole, 20)
		default:
			whole = max(whole, [...]int{1: 3, 2: 5, 4: 10, 8: 19}[width(t)])
		}
	}
	digits = max(digits, scale+whole)
	return row.Type{Kind: row.Decimal, Size: storedDigits(digits), Scale: scale}, digits <= maxDecimalDigits
}

func commonTime(types []row.Type) row.Type {
	var common row.Type
	hasDate32 := false
	for _, t := range types {
		if isMoment(t) && (!isMoment(common) || t.Kind > common.Kind || t.Scale > common.Scale) {
			common.Zone = t.Zone
		}
		common.Kind, common.Scale, hasDate32 = max(common.Kind, t.Kind), max(common.Scale, t.Scale), hasDate32 || t.Kind == row.Date32
	}
	if hasDate32 && common.Kind == row.DateTime {
		common.Kind = row.DateTime64
	}
	return common
}
