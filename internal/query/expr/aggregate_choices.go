package expr

import (
	"unsafe"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// chooser keeps one row's arguments for each group: the first is the result, and the last ranks it.
type chooser struct {
	empty  row.Value
	prefer func(rank, over row.Value) bool

	choices []choice
	owned   int
}

// choice has a NULL rank until it has had a row.
type choice struct {
	result, rank row.Value
	memory       row.Row // of those two
}

func (c *chooser) Grow(groups int) { c.choices = grown(c.choices, groups) }

func (c *chooser) Add(groups []int32, rows int, args []*vector.Vector) {
	results, ranks := args[0], args[len(args)-1]
	for i := range rows {
		if kept, rank := &c.choices[groupAt(groups, i)], ranks.At(i); c.yields(kept, rank) {
			c.keep(kept, results.At(i), rank)
		}
	}
}

func (c *chooser) yields(kept *choice, rank row.Value) bool {
	return kept.rank.IsNull() || c.prefer(rank, kept.rank)
}

func (c *chooser) keep(kept *choice, result, rank row.Value) {
	if result.Bytes() != nil || rank.Bytes() != nil {
		c.owned -= cap(kept.memory)
		kept.memory = kept.memory[:0].Append(result).Append(rank)
		c.owned += cap(kept.memory)
		result, rank = kept.memory.At(0), kept.memory.At(1)
	}
	kept.result, kept.rank = result, rank
}

func (c *chooser) Save(dst row.Row, group int) row.Row {
	return dst.Append(c.choices[group].result).Append(c.choices[group].rank)
}

func (c *chooser) Merge(group int, state row.Row) row.Row {
	result, state := state.Next()
	rank, rest := state.Next()
	if kept := &c.choices[group]; !rank.IsNull() && c.yields(kept, rank) {
		c.keep(kept, result, rank)
	}
	return rest
}

func (c *chooser) Result(group int) row.Value {
	if c.choices[group].rank.IsNull() {
		return c.empty
	}
	return c.choices[group].result
}

func (c *chooser) Bytes() int { return cap(c.choices)*int(unsafe.Sizeof(choice{})) + c.owned }

func picking(last bool) func(*call) (row.Type, Aggregation) {
	return func(c *call) (row.Type, Aggregation) {
		empty := c.typ(0).Zero()
		prefer := func(_, _ row.Value) bool { return last }
		return c.typ(0), Aggregation{New: func() Accumulator { return &chooser{empty: empty, prefer: prefer} }}
	}
}

// ranking binds min, max, argMin or argMax. Any number is preferred to NaN.
func ranking(sign int) func(*call) (row.Type, Aggregation) {
	return func(c *call) (row.Type, Aggregation) {
		t := c.typ(len(c.args) - 1)
		order := totalOrder(t)
		plain := chooser{empty: c.typ(0).Zero(), prefer: func(rank, over row.Value) bool {
			return !isNaN(&t, rank) && (isNaN(&t, over) || order(rank, over)*sign > 0)
		}}
		create := func() Accumulator { return new(plain) }
		if len(c.args) == 1 && isWord(t) && !isFloat(t) {
			create = func() Accumulator { return &extremum{flip: int64(sign) >> 1, others: plain} }
		}
		return c.typ(0), Aggregation{New: create}
	}
}

// extremum is min or max of a type whose values are nearly always plain integers.
type extremum struct {
	// flip is all ones for min, which is then the greatest of the complements.
	flip int64
	best []int64
	used []bool
	// others has the other values, such as wide decimals. It grows once there is one.
	others chooser
}

func (e *extremum) Grow(groups int) {
	e.best, e.used = grown(e.best, groups), grown(e.used, groups)
}

func (e *extremum) Add(groups []int32, rows int, args []*vector.Vector) {
	v := args[0]
	switch {
	case v.Form != vector.Ints:
		for i := range rows {
			e.addValue(groupAt(groups, i), v.At(i))
		}
	case groups == nil:
		best := v.Ints[0] ^ e.flip
		for _, n := range v.Ints {
			best = max(best, n^e.flip)
		}
		e.addInt(0, best^e.flip)
	default:
		for i, n := range v.Ints {
			e.addInt(int(groups[i]), n)
		}
	}
}

func (e *extremum) addInt(group int, n int64) {
	if !e.used[group] {
		e.used[group], e.best[group] = true, n^e.flip
	}
	e.best[group] = max(e.best[group], n^e.flip)
}

func (e *extremum) addValue(group int, v row.Value) {
	if v.IsInt64() {
		e.addInt(group, v.Int())
		return
	}
	e.others.Grow(group + 1)
	if kept := &e.others.choices[group]; e.others.yields(kept, v) {
		e.others.keep(kept, v, v)
	}
}

// value is NULL for a group that has had no row.
func (e *extremum) value(group int) (v row.Value) {
	if e.used[group] {
		v = row.Int(e.best[group] ^ e.flip)
	}
	if group < len(e.others.choices) {
		if other := &e.others.choices[group]; v.IsNull() || !e.others.yields(other, v) {
			return other.result
		}
	}
	return v
}

func (e *extremum) Save(dst row.Row, group int) row.Row { return dst.Append(e.value(group)) }

func (e *extremum) Merge(group int, state row.Row) row.Row {
	v, rest := state.Next()
	if !v.IsNull() {
		e.addValue(group, v)
	}
	return rest
}

func (e *extremum) Result(group int) row.Value {
	if v := e.value(group); !v.IsNull() {
		return v
	}
	return e.others.empty
}

func (e *extremum) Bytes() int { return 9*cap(e.best) + e.others.Bytes() }
