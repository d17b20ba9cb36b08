package expr

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A quantileMethod finds the quantile at a level among a group's values, of which there are some.
type quantileMethod struct {
	suffix string
	// result gives the type of the answer from that of the values.
	result func(row.Type) row.Type
	find   func(s sample, level float64) quantile
}

// quantile is one of the values, or else a number between two, as [sample.number] gives them.
type quantile struct {
	value   row.Value
	between float64
}

// sample is a group's values, in order and without NaN.
type sample struct {
	size int
	at   func(i int) row.Value
	// number is the same as a float: without regard to the scale, for a decimal or a time.
	number func(i int) float64
}

func quantileAggregates() (all []aggregate) {
	same := func(t row.Type) row.Type { return t }
	keeping := func(keeps func(row.Type) bool, otherwise row.Kind) func(row.Type) row.Type {
		return func(t row.Type) row.Type {
			if keeps(t) {
				return t
			}
			return row.Type{Kind: otherwise}
		}
	}
	float := keeping(func(row.Type) bool { return false }, row.Float64)
	for _, m := range []quantileMethod{
		{"", keeping(func(t row.Type) bool { return isTime(t) || isDecimal(t) }, row.Float64), interpolated},
		{"Exact", same, nearest},
		{"ExactHigh", same, nearest},
		{"ExactLow", same, nearestLow},
		{"ExactInclusive", float, func(s sample, level float64) quantile { return s.between(level*float64(s.size-1) + 1) }},
		{"ExactExclusive", float, func(s sample, level float64) quantile { return s.between(level * float64(s.size+1)) }},
		{"TDigest", keeping(isTime, row.Float32), nearest},
		{"Timing", keeping(isTime, row.Float32), nearest},
	} {
		all = append(all,
			aggregate{"quantile" + m.suffix + " median" + m.suffix, 1, 1, 1, false, m.bindOne},
			aggregate{"quantiles" + m.suffix, 1, 1, many, true, m.bindSeveral})
	}
	return all
}

func nearest(s sample, level float64) quantile {
	return quantile{value: s.at(min(int(level*float64(s.size)), s.size-1))}
}

func nearestLow(s sample, level float64) quantile {
	if level == 0.5 {
		return quantile{value: s.at((s.size - 1) / 2)}
	}
	return nearest(s, level)
}

func interpolated(s sample, level float64) quantile {
	place := level * float64(s.size-1)
	left := int(place)
	if float64(left) == place {
		return quantile{value: s.at(left)}
	}
	return quantile{between: float64(s.number(left)*(float64(left+1)-place)) + float64(s.number(left+1)*(place-float64(left)))}
}

// between interpolates at a rank, from 1.
func (s sample) between(rank float64) quantile {
	n := int(rank)
	if n < 1 || n >= s.size {
		return quantile{value: s.at(min(n, s.size-1))}
	}
	return quantile{between: s.number(n-1) + float64((rank-float64(n))*(s.number(n)-s.number(n-1)))}
}

func (m quantileMethod) bindOne(c *call) (row.Type, Aggregation) {
	t, finish := m.bind(c)
	return t, collecting(math.MaxInt, func(values row.Row) row.Value { return finish(values).At(0) })
}

func (m quantileMethod) bindSeveral(c *call) (row.Type, Aggregation) {
	if len(c.params) == 0 {
		fault.ArgumentCount.Raise("Function %s needs its levels, as in %[1]s(0.5, 0.9)(x)", c.name)
	}
	t, finish := m.bind(c)
	return arrayOf(t), collecting(math.MaxInt, func(values row.Row) row.Value { return row.List(finish(values)) })
}

// bind returns the type of a quantile, and what finds that of each level.
func (m quantileMethod) bind(c *call) (row.Type, func(values row.Row) row.Row) {
	c.want(func(t row.Type) bool { return isNumberOrNull(t) || isTime(t) })
	from, levels, name := c.typ(0), c.levels(), c.name
	t := m.result(from)
	empty := t.Zero()
	if isFloat(t) {
		empty = row.Float(math.NaN())
	}
	return t, func(values row.Row) (found row.Row) {
		s := newSample(name, from, values)
		for _, level := range levels {
			v := empty
			if s.size > 0 {
				v = m.find(s, level).as(from, t)
			}
			found = found.Append(v)
		}
		return found
	}
}

// as returns a quantile of values of type from as one of type to, which is the same or a float.
func (q quantile) as(from, to row.Type) row.Value {
	switch {
	case q.value.IsNull() && isFloat(to):
		return floatOf(to, q.between/math.Pow10(from.Scale))
	case q.value.IsNull():
		whole, _ := scaler(float64Type, 0)(row.Float(q.between))
		return whole
	case isFloat(to):
		return floatOf(to, floater(from)(q.value))
	}
	return q.value
}

func (c *call) levels() (levels []float64) {
	for _, param := range c.params {
		level := math.NaN()
		if isNumber(param.Type) {
			level = floater(param.Type)(param.Value)
		}
		if !(level >= 0 && level <= 1) {
			fault.ParameterRange.Raise("A level of function %s must be a number from 0 to 1", c.name)
		}
		levels = append(levels, level)
	}
	if levels == nil {
		return []float64{0.5}
	}
	return levels
}

// newSample sorts plain integers and floats as such, which is quicker and takes less memory.
func newSample(function string, t row.Type, values row.Row) sample {
	var ints []int64
	var floats []float64
	var wide []row.Value
	for v := range values.All() {
		switch {
		case v.IsVerbatim():
			refuseVerbatim(function, v)
		case isNaN(&t, v):
		case isFloat(t):
			floats = append(floats, v.Float())
		case v.IsInt64():
			ints = append(ints, v.Int())
		default:
			wide = append(wide, v)
		}
	}
	if isFloat(t) {
		slices.Sort(floats)
		return sample{len(floats), func(i int) row.Value { return row.Float(floats[i]) }, func(i int) float64 { return floats[i] }}
	}
	slices.Sort(ints)
	slices.SortFunc(wide, compareIntegers)
	below, _ := slices.BinarySearchFunc(wide, row.Int(0), compareIntegers)
	at := func(i int) row.Value {
		switch {
		case i < below:
			return wide[i]
		case i < below+len(ints):
			return row.Int(ints[i-below])
		}
		return wide[i-len(ints)]
	}
	read := floater(int64Type)
	return sample{len(ints) + len(wide), at, func(i int) float64 { return read(at(i)) }}
}
