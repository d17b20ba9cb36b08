package expr

import (
	"cmp"
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

func listAggregates() []aggregate {
	return []aggregate{
		{"groupArray array_agg", 1, 1, 1, true, listing(false)},
		{"groupUniqArray", 1, 1, 1, true, listing(true)},
		{"groupConcat group_concat string_agg", 1, 2, 1, false, bindGroupConcat},
		{"topK", 1, 1, 2, true, bindTopK},
	}
}

// collector keeps the first values of each group, in the order in which they come.
type collector struct {
	most   int
	finish func(values row.Row) row.Value

	lists []collected
	owned int
}

type collected struct {
	cells row.Row
	count int
}

func collecting(most int, finish func(values row.Row) row.Value) Aggregation {
	return Aggregation{New: func() Accumulator { return &collector{most: most, finish: finish} }}
}

func listing(distinct bool) func(*call) (row.Type, Aggregation) {
	return func(c *call) (row.Type, Aggregation) {
		how := collecting(c.sizeParam(math.MaxInt), row.List)
		how.Distinct = distinct
		return arrayOf(c.typ(0)), how
	}
}

// bindGroupConcat takes the separator as a parameter or as a second argument.
func bindGroupConcat(c *call) (row.Type, Aggregation) {
	t, separator := c.typ(0), ""
	if len(c.args) > 1 {
		separator = c.constantText(1)
	} else if len(c.params) > 0 {
		separator = string(row.AppendText(nil, &c.params[0].Type, c.params[0].Value))
	}
	return stringType, collecting(math.MaxInt, func(values row.Row) row.Value {
		var text []byte
		before := ""
		for v := range values.All() {
			new(frame).reserve(len(text) + len(before))
			text, before = row.AppendText(append(text, before...), &t, v), separator
		}
		return row.Bytes(text)
	})
}

func (c *collector) Grow(groups int) { c.lists = grown(c.lists, groups) }

func (c *collector) Add(groups []int32, rows int, args []*vector.Vector) {
	for i := range rows {
		c.add(&c.lists[groupAt(groups, i)], args[0].At(i))
	}
}

func (c *collector) add(list *collected, v row.Value) {
	if list.count < c.most {
		c.owned -= cap(list.cells)
		list.cells, list.count = list.cells.Append(v), list.count+1
		c.owned += cap(list.cells)
	}
}

func (c *collector) Save(dst row.Row, group int) row.Row {
	return dst.Append(row.List(c.lists[group].cells))
}

func (c *collector) Merge(group int, state row.Row) row.Row {
	later, rest := state.Next()
	for v := range later.List().All() {
		c.add(&c.lists[group], v)
	}
	return rest
}

func (c *collector) Result(group int) row.Value { return c.finish(c.lists[group].cells) }
func (c *collector) Bytes() int                 { return (valueBytes+8)*cap(c.lists) + c.owned }

// tally counts each value of each group, by its bytes as a cell.
type tally struct {
	most  int
	order func(a, b row.Value) int

	counts []map[string]*int64
	owned  int
	cell   row.Row
}

// bindTopK is exact, so a second parameter, which buys accuracy in ClickHouse, changes nothing.
func bindTopK(c *call) (row.Type, Aggregation) {
	most, order := c.sizeParam(10), totalOrder(c.typ(0))
	return arrayOf(c.typ(0)), Aggregation{New: func() Accumulator { return &tally{most: most, order: order} }}
}

func (t *tally) Grow(groups int) { t.counts = grown(t.counts, groups) }

func (t *tally) Add(groups []int32, rows int, args []*vector.Vector) {
	for i := range rows {
		t.add(groupAt(groups, i), args[0].At(i), 1)
	}
}

func (t *tally) add(group int, v row.Value, times int64) {
	const mapBytes, entryBytes = 256, 56
	if t.counts[group] == nil {
		t.counts[group] = map[string]*int64{}
		t.owned += mapBytes
	}
	t.cell = t.cell[:0].Append(v)
	if count := t.counts[group][string(t.cell)]; count != nil {
		*count += times
		return
	}
	t.counts[group][string(t.cell)] = new(times)
	t.owned += entryBytes + len(t.cell)
}

func (t *tally) Save(dst row.Row, group int) row.Row {
	var pairs row.Row
	for cell, count := range t.counts[group] {
		pairs = append(pairs, cell...).Append(row.Int(*count))
	}
	return dst.Append(row.List(pairs))
}

func (t *tally) Merge(group int, state row.Row) row.Row {
	saved, rest := state.Next()
	for pairs := saved.List(); len(pairs) > 0; pairs = pairs.Skip(2) {
		t.add(group, pairs.At(0), pairs.At(1).Int())
	}
	return rest
}

// Result puts the lesser of two values that are as frequent first.
func (t *tally) Result(group int) row.Value {
	type entry struct {
		value row.Value
		count int64
	}
	entries := make([]entry, 0, len(t.counts[group]))
	for cell, count := range t.counts[group] {
		entries = append(entries, entry{row.Row(cell).At(0), *count})
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(b.count, a.count), t.order(a.value, b.value)) })
	var top row.Row
	for _, e := range entries[:min(t.most, len(entries))] {
		top = top.Append(e.value)
	}
	return row.List(top)
}

func (t *tally) Bytes() int { return 8*cap(t.counts) + t.owned }
