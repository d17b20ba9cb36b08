package expr

import (
	"iter"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/rmt/row"
)

const (
	integerBytes    = 8
	valueBytes      = 24
	integersPerPage = 1 << 10
	// A subquery may give few values many times over, so repeats are dropped from this many on.
	minUnsettled = 1 << 20
)

// Members is a list of values. Those of a [Set] are in key order, each once.
//
// A list of plain integers, as most long lists of keys are, is kept in pages:
// they hold no pointers for the collector to follow, and grow without a copy.
type Members struct {
	pages  [][]int64
	values []row.Value
	count  int
	owned  int // the bytes of strings and lists
	// sorted is how many of the first members are known to ascend.
	sorted int
}

// MembersOf lists values as they come.
func MembersOf(values ...row.Value) *Members { return &Members{values: values, count: len(values)} }

// Len is the number of members.
func (m *Members) Len() int { return m.count }

// At returns a member by its place.
func (m *Members) At(i int) row.Value {
	if m.values != nil {
		return m.values[i]
	}
	return row.Int(m.pages[i/integersPerPage][i%integersPerPage])
}

// All yields the members in order.
func (m *Members) All() iter.Seq[row.Value] {
	return func(yield func(row.Value) bool) {
		for i := 0; i < m.count && yield(m.At(i)); i++ {
		}
	}
}

func (m *Members) equal(o *Members) bool {
	same := m.count == o.count
	for i := 0; same && i < m.count; i++ {
		same = sameKey(m.At(i), o.At(i))
	}
	return same
}

func (m *Members) add(b *budget.Budget, v row.Value) {
	if m.count >= max(minUnsettled, 2*m.sorted) {
		m.settle(b)
	}
	if m.values == nil && v.IsInt64() {
		m.addInteger(v.Int())
	} else {
		m.addValue(v)
	}
	m.count++
}

func (m *Members) addInteger(n int64) {
	if m.sorted == m.count && (m.count == 0 || m.At(m.count-1).Int() < n) {
		m.sorted++
	}
	if m.count%integersPerPage == 0 {
		// The first page starts small, since most lists are short.
		m.pages = append(m.pages, make([]int64, 0, min(m.count, integersPerPage)))
	}
	last := &m.pages[len(m.pages)-1]
	*last = append(*last, n)
}

func (m *Members) addValue(v row.Value) {
	if m.pages != nil {
		m.values, m.pages = slices.Collect(m.All()), nil
	}
	m.owned += len(v.Bytes())
	m.values = append(m.values, v.Clone())
}

func (m *Members) bytes() int {
	if m.values == nil {
		return m.count * integerBytes
	}
	return cap(m.values)*valueBytes + m.owned
}

// settle sorts the members and drops repeats.
func (m *Members) settle(b *budget.Budget) {
	switch {
	case m.sorted == m.count:
	case m.values == nil:
		m.settleIntegers()
	default:
		slices.SortFunc(m.values, func(x, y row.Value) int {
			b.Check()
			return compareKeys(x, y)
		})
		m.values = slices.CompactFunc(m.values, sameKey)
		m.count, m.owned = len(m.values), 0
		for _, v := range m.values {
			m.owned += len(v.Bytes())
		}
	}
	m.sorted = m.count
}

func (m *Members) settleIntegers() {
	all := m.bitmap().members()
	if all == nil {
		all = slices.Concat(m.pages...)
		slices.Sort(all)
		all = slices.Compact(all)
	}
	used := 0
	for page := range slices.Chunk(all, integersPerPage) {
		m.pages[used] = append(m.pages[used][:0], page...)
		used++
	}
	m.pages, m.count = slices.Delete(m.pages, used, len(m.pages)), len(all)
}

func sameKey(a, b row.Value) bool { return compareKeys(a, b) == 0 }

// compareKeys is [row.Compare] without its allocations for tuples.
func compareKeys(a, b row.Value) int {
	xs, ys := a.List(), b.List()
	if xs == nil || ys == nil {
		return row.Compare(a, b)
	}
	for len(xs) > 0 && len(ys) > 0 {
		a, xs = xs.Next()
		b, ys = ys.Next()
		if order := compareKeys(a, b); order != 0 {
			return order
		}
	}
	return len(xs) - len(ys)
}
