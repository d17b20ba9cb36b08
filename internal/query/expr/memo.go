package expr

import (
	"math"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

const (
	// A memo covers this many neighbouring integers: 89 years of days.
	maxMemoSpan = 1 << 15
	// It is worth making once there has been a row for this many of its entries.
	entriesPerRow = 16
	// These stand for what is not computed yet, and for NULL.
	notComputed = math.MinInt64
	nullResult  = math.MinInt64 + 1
)

// memo remembers the integer results of a function of one column, by the column's
// dictionary codes, or by its values if those lie close together. It makes any test
// of a string with few values, and any part of a date, a look-up in an array. Only
// values that a row has are computed, so none can fail that would not have.
type memo struct {
	eval Eval
	// grain says that the result is the same for values with one quotient by it.
	grain int64

	dictionary *vector.Dictionary
	first      int64 // the quotient that results starts at
	results    []int64
	low, high  int64
	rows       int

	cell   [1]row.Value
	places []int64
	out    vector.Vector
}

// newMemo returns nil unless n is such a function.
func newMemo(n *Node, columns int, eval Eval) *memo {
	if columns != 1 || !isWord(n.Type) || isFloat(n.Type) || n.Contains((*Node).IsVolatile) {
		return nil
	}
	return &memo{eval: eval, grain: grainOf(n)}
}

// grainOf returns 0 for a node that reads no column.
func grainOf(n *Node) (grain int64) {
	if n.IsColumn() {
		return 1
	}
	for i, arg := range n.Args {
		other := grainOf(arg)
		if i == 0 && arg.IsColumn() {
			other = max(n.grain, 1)
		}
		for other != 0 {
			grain, other = other, grain%other
		}
	}
	return grain
}

// grained says that the call n is the same throughout each such span of its first
// argument, a time. That holds only in UTC: other zones have shifted by odd seconds.
func grained(n *Node, seconds int64) *Node {
	if n.IsConstant() {
		return n
	}
	if t := n.Args[0].Type; isMoment(t) && (t.Zone == "" || t.Zone == "UTC") {
		n.grain = seconds * tenTo[t.Scale].Int()
	}
	return n
}

// run returns nil for a vector that is better done row by row.
func (m *memo) run(v *vector.Vector) *vector.Vector {
	m.rows += v.Len()
	switch {
	case v.Form == vector.Coded && m.coversCodes(v):
		return lookUp(m, v, v.Codes)
	case v.Form != vector.Ints || !m.coversInts(v):
		return nil
	}
	m.places = batch.Resize(m.places, v.Len())
	if m.grain == 1 {
		for i, n := range v.Ints {
			m.places[i] = n - m.first + 1
		}
	} else {
		for i, n := range v.Ints {
			m.places[i] = floorDiv(n, m.grain) - m.first + 1
		}
	}
	for i, isNull := range v.Nulls {
		if isNull {
			m.places[i] = 0
		}
	}
	return lookUp(m, v, m.places)
}

func (m *memo) coversCodes(v *vector.Vector) bool {
	return m.dictionary == v.Dictionary || m.restart(v.Dictionary, 0, len(v.Dictionary.Values))
}

// coversInts keeps the first entry for NULL, and leaves room on both sides for later batches.
func (m *memo) coversInts(v *vector.Vector) bool {
	low, high := floorDiv(v.Min, m.grain), floorDiv(v.Max, m.grain)
	if m.dictionary == nil && low >= m.first && high < m.first+int64(len(m.results))-1 {
		return true
	}
	span := high - low + 1
	if low < math.MinInt64/2 || high > math.MaxInt64/2 || span > maxMemoSpan {
		return false
	}
	margin := min(span+entriesPerRow, (maxMemoSpan-span)/2)
	return m.restart(nil, low-margin, int(span+2*margin)+1)
}

func (m *memo) restart(dictionary *vector.Dictionary, first int64, entries int) bool {
	if m.rows < entries/entriesPerRow+entriesPerRow {
		return false
	}
	m.dictionary, m.first, m.rows = dictionary, first, 0
	m.results = batch.Resize(m.results, entries)
	for i := range m.results {
		m.results[i] = notComputed
	}
	m.low, m.high = math.MaxInt64, math.MinInt64
	return true
}

func lookUp[T uint16 | int64](m *memo, v *vector.Vector, places []T) *vector.Vector {
	m.out.Reset(vector.Ints, len(places))
	out, results := m.out.Ints[:len(places)], m.results
	for i, at := range places {
		result := results[at]
		if result <= nullResult {
			if result == notComputed && !m.compute(int(at), v.At(i)) {
				return nil
			}
			if result = results[at]; result == nullResult {
				m.out.SetNull(i)
				result = 0
			}
		}
		out[i] = result
	}
	m.out.Min, m.out.Max = m.low, m.high
	return &m.out
}

func (m *memo) compute(at int, argument row.Value) bool {
	m.cell[0] = argument
	v := m.eval(m.cell[:])
	switch {
	case v.IsNull():
		m.results[at] = nullResult
	case v.IsInt64() && v.Int() > nullResult:
		m.results[at] = v.Int()
	default:
		return false
	}
	m.low, m.high = min(m.low, v.Int()), max(m.high, v.Int())
	return true
}
