package expr

import (
	"math"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func statisticAggregates() []aggregate {
	all := []aggregate{
		{"groupBitAnd bit_and", 1, 1, 0, false, folding(math.MaxUint64, func(a, b uint64) uint64 { return a & b })},
		{"groupBitOr bit_or", 1, 1, 0, false, folding(0, func(a, b uint64) uint64 { return a | b })},
		{"groupBitXor bit_xor", 1, 1, 0, false, folding(0, func(a, b uint64) uint64 { return a ^ b })},
	}
	add := func(name, aliases string, args int, compute func(*moments) float64) {
		all = append(all,
			aggregate{name + " " + aliases, args, args, 0, false, statistic(true, compute)},
			aggregate{name + "Stable", args, args, 0, false, statistic(false, compute)})
	}
	ofAll := func(m *moments) float64 { return m.xy / m.count }
	ofSample := func(m *moments) float64 { return m.xy / max(m.count-1, 0) }
	add("varPop", "var_pop", 1, ofAll)
	add("varSamp", "var_samp", 1, ofSample)
	add("stddevPop", "stddev_pop std", 1, func(m *moments) float64 { return math.Sqrt(ofAll(m)) })
	add("stddevSamp", "stddev_samp stddev", 1, func(m *moments) float64 { return math.Sqrt(ofSample(m)) })
	add("covarPop", "covar_pop", 2, ofAll)
	add("covarSamp", "covar_samp", 2, ofSample)
	add("corr", "", 2, func(m *moments) float64 { return m.xy / math.Sqrt(m.xx*m.yy) })
	return all
}

// moments holds the means of two series, and the sums of the products of the distances from them.
// Unlike sums of squares, these keep their digits when the values are large and close together.
type moments struct{ count, x, y, xx, yy, xy float64 }

func (m *moments) fields() [6]*float64 {
	return [...]*float64{&m.count, &m.x, &m.y, &m.xx, &m.yy, &m.xy}
}

func (m *moments) merge(o moments) {
	if o.count == 0 {
		return
	}
	share := o.count / (m.count + o.count)
	dx, dy, weight := o.x-m.x, o.y-m.y, m.count*share
	*m = moments{
		count: m.count + o.count, x: m.x + dx*share, y: m.y + dy*share,
		xx: m.xx + o.xx + weight*dx*dx, yy: m.yy + o.yy + weight*dy*dy, xy: m.xy + o.xy + weight*dx*dy,
	}
}

// spread computes a statistic of two series, or of one with itself.
type spread struct {
	function     string
	readX, readY func(row.Value) float64
	result       func(*moments) row.Value

	groups []moments
}

// statistic binds a function of moments. If it narrows, it is a Float32 for arguments that are.
func statistic(narrows bool, compute func(*moments) float64) func(*call) (row.Type, Aggregation) {
	return func(c *call) (row.Type, Aggregation) {
		c.want(isNumberOrNull)
		x, y, t := c.typ(0), c.typ(len(c.args)-1), float64Type
		if narrows && x.Kind == row.Float32 && y.Kind == row.Float32 {
			t = x
		}
		s := spread{function: c.name, readX: floater(x), readY: floater(y), result: func(m *moments) row.Value { return floatOf(t, compute(m)) }}
		return t, Aggregation{New: func() Accumulator { return new(s) }}
	}
}

// floatOf returns x as a value of t, a type of float.
func floatOf(t row.Type, x float64) row.Value {
	if t.Kind == row.Float32 {
		x = float64(float32(x))
	}
	return row.Float(x)
}

func (s *spread) Grow(groups int) { s.groups = grown(s.groups, groups) }

func (s *spread) Add(groups []int32, rows int, args []*vector.Vector) {
	for i := range rows {
		x, y := args[0].At(i), args[len(args)-1].At(i)
		if x.IsVerbatim() {
			refuseVerbatim(s.function, x)
		} else if y.IsVerbatim() {
			refuseVerbatim(s.function, y)
		}
		s.groups[groupAt(groups, i)].merge(moments{count: 1, x: s.readX(x), y: s.readY(y)})
	}
}

func (s *spread) Save(dst row.Row, group int) row.Row {
	for _, field := range s.groups[group].fields() {
		dst = dst.Append(row.Float(*field))
	}
	return dst
}

func (s *spread) Merge(group int, state row.Row) row.Row {
	var later moments
	for _, field := range later.fields() {
		*field, state = state.At(0).Float(), state.Skip(1)
	}
	s.groups[group].merge(later)
	return state
}

func (s *spread) Result(group int) row.Value { return s.result(&s.groups[group]) }
func (s *spread) Bytes() int                 { return 48 * cap(s.groups) }

// bitFolder combines the bits of integers.
type bitFolder struct {
	start uint64
	fold  func(a, b uint64) uint64
	wrap  func(uint64) row.Value

	words []uint64
}

func folding(start uint64, fold func(a, b uint64) uint64) func(*call) (row.Type, Aggregation) {
	return func(c *call) (row.Type, Aggregation) {
		c.want(isInteger)
		t := integerType(isSigned(c.typ(0)), width(c.typ(0)))
		return t, Aggregation{New: func() Accumulator { return &bitFolder{start: start, fold: fold, wrap: wrapper(t)} }}
	}
}

func (b *bitFolder) Grow(groups int) {
	for len(b.words) < groups {
		b.words = append(b.words, b.start)
	}
}

func (b *bitFolder) Add(groups []int32, rows int, args []*vector.Vector) {
	for i := range rows {
		group := groupAt(groups, i)
		b.words[group] = b.fold(b.words[group], args[0].At(i).Uint())
	}
}

func (b *bitFolder) Save(dst row.Row, group int) row.Row { return dst.Append(b.Result(group)) }

func (b *bitFolder) Merge(group int, state row.Row) row.Row {
	later, rest := state.Next()
	b.words[group] = b.fold(b.words[group], later.Uint())
	return rest
}

func (b *bitFolder) Result(group int) row.Value { return b.wrap(b.words[group]) }
func (b *bitFolder) Bytes() int                 { return 8 * cap(b.words) }
