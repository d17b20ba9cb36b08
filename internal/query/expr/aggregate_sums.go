package expr

import (
	"math"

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

// decimalSum adds exactly. A group's total is in two parts: what was added in 64 bits, and the rest.
type decimalSum struct {
	name        string
	storedBytes int
	totals      []int64
	rests       map[int]row.Value
	// reach is no less than the magnitude of any of totals. Vectors that keep it within 64 bits are added unchecked.
	reach uint64
}

func (s *decimalSum) Grow(groups int) { s.totals = grown(s.totals, groups) }

func (s *decimalSum) Add(groups []int32, rows int, args []*vector.Vector) {
	v := args[0]
	if v.Form == vector.Ints && s.hasRoom(max(magnitude(row.Int(v.Min)), magnitude(row.Int(v.Max))), rows) {
		addAll(s.totals, groups, v.Ints)
		return
	}
	for i := range rows {
		s.addValue(groupAt(groups, i), v.At(i))
	}
}

// hasRoom reports whether that many numbers up to a magnitude can be added unchecked, and if so counts them.
func (s *decimalSum) hasRoom(most uint64, rows int) bool {
	if most > math.MaxInt64/2/uint64(rows) {
		return false
	}
	if s.reach > math.MaxInt64/2 && len(s.totals) <= rows { // with more groups, this would cost more than it saves
		for group, total := range s.totals {
			s.addRest(group, row.Int(total))
		}
		clear(s.totals)
		s.reach = 0
	}
	if s.reach > math.MaxInt64/2 {
		return false
	}
	s.reach += most * uint64(rows)
	return true
}

func (s *decimalSum) addValue(group int, v row.Value) {
	if v.IsVerbatim() {
		refuseVerbatim(s.name, v)
	}
	total := exactSum(row.Int(s.totals[group]), v)
	if !total.IsInt64() {
		s.addRest(group, total)
		total = row.Int(0)
	}
	s.totals[group], s.reach = total.Int(), max(s.reach, magnitude(total))
}

func (s *decimalSum) addRest(group int, v row.Value) {
	if rest, ok := s.rests[group]; ok {
		v = exactSum(rest, v)
	} else if s.rests == nil {
		s.rests = map[int]row.Value{}
	}
	s.rests[group] = v
}

func (s *decimalSum) total(group int) row.Value {
	if rest, ok := s.rests[group]; ok {
		return exactSum(rest, row.Int(s.totals[group]))
	}
	return row.Int(s.totals[group])
}

func (s *decimalSum) Save(dst row.Row, group int) row.Row { return dst.Append(s.total(group)) }

func (s *decimalSum) Merge(group int, state row.Row) row.Row {
	total, rest := state.Next()
	s.addValue(group, total)
	return rest
}

func (s *decimalSum) Result(group int) row.Value { return checkDecimal(s.total(group), s.storedBytes) }

func (s *decimalSum) Bytes() int {
	const restBytes = 100
	return 8*cap(s.totals) + restBytes*len(s.rests)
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
