package expr

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// higherOrderFunctions take a lambda and as many arrays as it has parameters, or one array alone.
func higherOrderFunctions() []function {
	return []function{
		{"arrayMap", 1, 1, func(c *call) *Node {
			return c.overMapped(arrayOf(c.mappedType()), func(_ *frame, _, mapped row.Row) row.Value { return row.List(mapped) })
		}},
		{"arrayFilter", 1, 1, bindArrayFilter},
		{"arrayExists", 1, 1, matcher(uint8Type, func(m matchings) row.Value { return boolean(m.count > 0) })},
		{"arrayAll", 1, 1, matcher(uint8Type, func(m matchings) row.Value { return boolean(m.count == m.size) })},
		{"arrayCount", 1, 1, matcher(uint32Type, func(m matchings) row.Value { return row.Int(m.count) })},
		{"arrayFirstIndex", 1, 1, matcher(uint32Type, func(m matchings) row.Value { return row.Int(m.first) })},
		{"arrayLastIndex", 1, 1, matcher(uint32Type, func(m matchings) row.Value { return row.Int(m.last) })},
		{"arrayFirst", 1, 1, matchPicker(false, false)},
		{"arrayLast", 1, 1, matchPicker(true, false)},
		{"arrayFirstOrNull", 1, 1, matchPicker(false, true)},
		{"arrayLastOrNull", 1, 1, matchPicker(true, true)},
		{"arraySort", 1, 1, arraySorter(1)},
		{"arrayReverseSort", 1, 1, arraySorter(-1)},
		{"arrayMin", 1, 1, arrayExtreme(1)},
		{"arrayMax", 1, 1, arrayExtreme(-1)},
		{"arraySum", 1, 1, func(c *call) *Node {
			s := c.summation()
			return c.overMapped(s.typ, func(_ *frame, _, mapped row.Row) row.Value { return s.total(mapped) })
		}},
		{"arrayAvg", 1, 1, func(c *call) *Node {
			s := c.summation()
			read := floater(s.typ)
			return c.overMapped(float64Type, func(_ *frame, _, mapped row.Row) row.Value {
				numbers := 0
				for v := range mapped.All() {
					numbers += int(bit(!v.IsNull()))
				}
				return row.Float(read(s.total(mapped)) / float64(max(numbers, 1)))
			})
		}},
		{"arrayCumSum", 1, 1, bindArrayCumSum},
	}
}

// matchings says how many elements there are, how many meet a condition, and where, from 1.
type matchings struct{ size, count, first, last int64 }

func matchingsOf(truths row.Row) (m matchings) {
	for v := range truths.All() {
		if m.size++; isTrue(v) {
			if m.count++; m.count == 1 {
				m.first = m.size
			}
			m.last = m.size
		}
	}
	return m
}

func (c *call) wantMappedCondition() {
	if t := c.mappedType(); !isCondition(t) {
		fault.ArgumentType.Raise("Function %s needs a condition for each element, not %s", c.name, t)
	}
}

func matcher(t row.Type, result func(matchings) row.Value) func(*call) *Node {
	return func(c *call) *Node {
		c.wantMappedCondition()
		return c.overMapped(t, func(_ *frame, _, truths row.Row) row.Value { return result(matchingsOf(truths)) })
	}
}

func matchPicker(last, orNull bool) func(*call) *Node {
	return func(c *call) *Node {
		c.wantMappedCondition()
		t := c.elem(0)
		t.Nullable = t.Nullable || orNull || t.Kind == row.Nothing
		missing := t.Zero()
		return c.overMapped(t, func(_ *frame, elements, truths row.Row) row.Value {
			switch m := matchingsOf(truths); {
			case m.count == 0:
				return missing
			case last:
				return elements.At(int(m.last - 1))
			default:
				return elements.At(int(m.first - 1))
			}
		})
	}
}

func bindArrayFilter(c *call) *Node {
	c.wantMappedCondition()
	return c.overMapped(arrayOf(c.elem(0)), func(f *frame, elements, truths row.Row) row.Value {
		out := row.Row(f.empty())
		for truth := range truths.All() {
			var v row.Value
			if v, elements = elements.Next(); isTrue(truth) {
				out = out.Append(v)
			}
		}
		return f.list(out)
	})
}

// elementOrder compares in the direction of sign. Either way NaN and then NULL come last.
func elementOrder(t row.Type, sign int) func(a, b row.Value) int {
	order := totalOrder(t)
	distance := func(v row.Value) int {
		if v.IsNull() {
			return 2
		}
		return int(bit(isNaN(&t, v)))
	}
	return func(a, b row.Value) int {
		if x, y := distance(a), distance(b); x+y > 0 {
			return x - y
		}
		return sign * order(a, b)
	}
}

func arraySorter(sign int) func(*call) *Node {
	return func(c *call) *Node {
		order := elementOrder(c.mappedType(), sign)
		return c.overMapped(arrayOf(c.elem(0)), func(f *frame, elements, keys row.Row) row.Value {
			pairs := make([][2]row.Value, f.reserveCells(cellCount(keys), 2))
			for i := range pairs {
				pairs[i][0], keys = keys.Next()
				pairs[i][1], elements = elements.Next()
			}
			slices.SortStableFunc(pairs, func(a, b [2]row.Value) int {
				f.budget.Check()
				return order(a[0], b[0])
			})
			out := row.Row(f.empty())
			for _, pair := range pairs {
				out = out.Append(pair[1])
			}
			return f.list(out)
		})
	}
}

// arrayExtreme binds the element that sorting in the direction of sign would put first.
func arrayExtreme(sign int) func(*call) *Node {
	return func(c *call) *Node {
		t := c.mappedType()
		t.Nullable = t.Nullable || t.Kind == row.Nothing
		order, missing := elementOrder(t, sign), t.Zero()
		return c.overMapped(t, func(_ *frame, _, mapped row.Row) row.Value {
			if len(mapped) == 0 {
				return missing
			}
			best, rest := mapped.Next()
			for v := range rest.All() {
				if order(v, best) < 0 {
					best = v
				}
			}
			return best
		})
	}
}

// summation adds elements as the aggregate sum adds rows.
type summation struct {
	typ      row.Type
	function string
}

// summation takes elements that may be NULL, as all in a mirror of a Postgres array may be, and passes over those.
func (c *call) summation() summation {
	t := c.mappedType()
	if !isNumber(t) {
		fault.ArgumentType.Raise("Function %s needs a number for each element, not %s", c.name, t)
	}
	return summation{sumType(plain(t)), c.name}
}

func (s *summation) add(total, v row.Value) row.Value {
	switch {
	case v.IsNull():
		return total
	case v.IsVerbatim():
		refuseVerbatim(s.function, v)
	case isFloat(s.typ):
		return row.Float(total.Float() + v.Float())
	case isDecimal(s.typ):
		return checkDecimal(exactSum(total, v), storedBytes(s.typ))
	case isSigned(s.typ):
		return row.Int(total.Int() + v.Int())
	}
	return row.Uint(total.Uint() + v.Uint())
}

func (s *summation) total(cells row.Row) row.Value {
	total := s.typ.Zero()
	for v := range cells.All() {
		total = s.add(total, v)
	}
	return total
}

func bindArrayCumSum(c *call) *Node {
	s := c.summation()
	return c.overMapped(arrayOf(s.typ), func(f *frame, _, mapped row.Row) row.Value {
		out, total := row.Row(f.empty()), s.typ.Zero()
		for v := range mapped.All() {
			total = s.add(total, v)
			out = f.add(out, total)
		}
		return f.list(out)
	})
}
