package expr

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

type counter struct{ counts []int64 }

func counting(distinct bool) func(*call) (row.Type, Aggregation) {
	return func(*call) (row.Type, Aggregation) {
		return uint64Type, Aggregation{New: func() Accumulator { return new(counter) }, Distinct: distinct}
	}
}

func (c *counter) Grow(groups int) { c.counts = grown(c.counts, groups) }

func (c *counter) Add(groups []int32, rows int, _ []*vector.Vector) {
	counts := c.counts
	if groups == nil {
		counts[0] += int64(rows)
	}
	for _, group := range groups {
		counts[group]++
	}
}

func (c *counter) Save(dst row.Row, group int) row.Row { return dst.Append(c.Result(group)) }

func (c *counter) Merge(group int, state row.Row) row.Row {
	count, rest := state.Next()
	c.counts[group] += count.Int()
	return rest
}

func (c *counter) Result(group int) row.Value { return row.Int(c.counts[group]) }
func (c *counter) Bytes() int                 { return 8 * cap(c.counts) }

func sumType(t row.Type) row.Type {
	switch {
	case isFloat(t):
		return float64Type
	case isDecimal(t):
		t.Size = max(storedDigits(t.Size), 38)
		return t
	case t.Kind == row.Nothing:
		return t
	}
	return integerType(isSigned(t), 8)
}

func bindSum(c *call) (row.Type, Aggregation) {
	c.want(isNumberOrNull)
	t, name := sumType(c.typ(0)), c.name
	create := func() Accumulator { return &wordSum[int64]{name: name, value: row.Int} }
	switch t.Kind {
	case row.Float64:
		create = func() Accumulator { return &wordSum[float64]{name: name, value: row.Float} }
	case row.Decimal:
		create = func() Accumulator { return &decimalSum{name: name, storedBytes: storedBytes(t)} }
	case row.UInt64:
		unsigned := func(total int64) row.Value { return row.Uint(uint64(total)) }
		create = func() Accumulator { return &wordSum[int64]{name: name, value: unsigned} }
	}
	return t, Aggregation{New: create}
}

func isNumberOrNull(t row.Type) bool { return isNumber(t) || t.Kind == row.Nothing }

// wordSum adds floats, or integers that wrap at 64 bits.
type wordSum[T int64 | float64] struct {
	name   string
	value  func(T) row.Value
	totals []T
}

// numbers returns the cells of v, if they are in the form that T has.
func numbers[T int64 | float64](v *vector.Vector) (cells []T) {
	switch typed := any(&cells).(type) {
	case *[]int64:
		if v.Form == vector.Ints {
			*typed = v.Ints
		}
	case *[]float64:
		if v.Form == vector.Floats {
			*typed = v.Floats
		}
	}
	return cells
}

func (s *wordSum[T]) Grow(groups int) { s.totals = grown(s.totals, groups) }

func (s *wordSum[T]) Add(groups []int32, rows int, args []*vector.Vector) {
	if cells := numbers[T](args[0]); cells != nil {
		addAll(s.totals, groups, cells)
		return
	}
	for i := range rows {
		s.addValue(groupAt(groups, i), args[0].At(i))
	}
}

func addAll[T int64 | float64](totals []T, groups []int32, cells []T) {
	if groups != nil {
		for i, n := range cells[:len(groups)] {
			totals[groups[i]] += n
		}
		return
	}
	total := totals[0]
	for _, n := range cells {
		total += n
	}
	totals[0] = total
}

func (s *wordSum[T]) addValue(group int, v row.Value) {
	if v.IsVerbatim() {
		refuseVerbatim(s.name, v)
	}
	switch total := any(&s.totals[group]).(type) {
	case *int64:
		*total += v.Int()
	case *float64:
		*total += v.Float()
	}
}

func (s *wordSum[T]) Save(dst row.Row, group int) row.Row { return dst.Append(s.Result(group)) }

func (s *wordSum[T]) Merge(group int, state row.Row) row.Row {
	total, rest := state.Next()
	s.addValue(group, total)
	return rest
}

func (s *wordSum[T]) Result(group int) row.Value { return s.value(s.totals[group]) }
func (s *wordSum[T]) Bytes() int                 { return 8 * cap(s.totals) }

// decimalSum adds exactly: in 128 bits, which no number of 64-bit cells overflows, and wider cells apart.
type decimalSum struct {
	name        string
	storedBytes int
	totals      []int128
	wide        map[int]row.Value
}

type int128 struct {
	low  uint64
	high int64
}

func (t *int128) add(n int64) {
	low, carry := bits.Add64(t.low, uint64(n), 0)
	t.low, t.high = low, t.high+n>>63+int64(carry)
}

func (t int128) value() row.Value {
	if t.high == int64(t.low)>>63 {
		return row.Int(int64(t.low))
	}
	n := new(big.Int).Lsh(big.NewInt(t.high), 64)
	return row.BigInt(n.Add(n, new(big.Int).SetUint64(t.low)))
}

func (s *decimalSum) Grow(groups int) { s.totals = grown(s.totals, groups) }

func (s *decimalSum) Add(groups []int32, rows int, args []*vector.Vector) {
	v, totals := args[0], s.totals
	limit := math.MaxInt64 / int64(rows)
	switch {
	case v.Form == vector.Ints && groups != nil:
		for i, n := range v.Ints[:len(groups)] {
			totals[groups[i]].add(n)
		}
	case v.Form == vector.Ints && (span{-limit, limit}).holds(spanOf(v)):
		var total [1]int64
		addAll(total[:], nil, v.Ints)
		totals[0].add(total[0])
	default:
		for i := range rows {
			s.addValue(groupAt(groups, i), v.At(i))
		}
	}
}

func (s *decimalSum) addValue(group int, v row.Value) {
	switch {
	case v.IsInt64():
		s.totals[group].add(v.Int())
		return
	case v.IsVerbatim():
		refuseVerbatim(s.name, v)
	case s.wide == nil:
		s.wide = map[int]row.Value{}
	}
	s.wide[group] = exactSum(s.widePart(group), v)
}

func (s *decimalSum) widePart(group int) row.Value {
	if part, ok := s.wide[group]; ok {
		return part
	}
	return row.Int(0)
}

func (s *decimalSum) total(group int) row.Value {
	if s.wide == nil {
		return s.totals[group].value()
	}
	return exactSum(s.totals[group].value(), s.widePart(group))
}

func (s *decimalSum) Save(dst row.Row, group int) row.Row { return dst.Append(s.total(group)) }

func (s *decimalSum) Merge(group int, state row.Row) row.Row {
	total, rest := state.Next()
	s.addValue(group, total)
	return rest
}

func (s *decimalSum) Result(group int) row.Value { return checkDecimal(s.total(group), s.storedBytes) }

func (s *decimalSum) Bytes() int {
	const wideBytes = 100
	return 16*cap(s.totals) + wideBytes*len(s.wide)
}

type average struct {
	sum   Accumulator
	count counter
	read  func(row.Value) float64
}

func bindAverage(c *call) (row.Type, Aggregation) {
	t, sum := bindSum(c)
	return float64Type, Aggregation{New: func() Accumulator { return &average{sum: sum.New(), read: floater(t)} }}
}

func (a *average) Grow(groups int) {
	a.sum.Grow(groups)
	a.count.Grow(groups)
}

func (a *average) Add(groups []int32, rows int, args []*vector.Vector) {
	a.sum.Add(groups, rows, args)
	a.count.Add(groups, rows, args)
}

func (a *average) Save(dst row.Row, group int) row.Row {
	return a.count.Save(a.sum.Save(dst, group), group)
}

func (a *average) Merge(group int, state row.Row) row.Row {
	return a.count.Merge(group, a.sum.Merge(group, state))
}

func (a *average) Result(group int) row.Value {
	return row.Float(a.read(a.sum.Result(group)) / float64(a.count.counts[group]))
}

func (a *average) Bytes() int { return a.sum.Bytes() + a.count.Bytes() }
