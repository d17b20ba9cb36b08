package exec

import (
	"bytes"
	"math/big"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func (r Runner) fill(n *plan.Fill) []piece {
	all := demand{columns: n.Columns}
	in := r.gather(n.In, all, nil)
	return []piece{func(yield consumer) {
		f := r.newFilling(n, yield)
		compute := r.machine().Rows(all.nodes())
		in(func(b *batch.Batch) bool { return compute(b, f.add) })
		if !f.started {
			f.expand(0, true)
		} else {
			f.finish(0)
		}
		if f.more {
			f.out.Flush()
		}
	}}
}

// filling passes on sorted rows, and those that are missing among them. Its series nest:
// each runs anew for each value of the one before.
type filling struct {
	Runner
	node         *plan.Fill
	series       []series
	prefix       []plan.Order
	interpolated []expr.Eval
	out          *batch.Builder

	started, more bool
	// added is the next row to add, and previous the last that went out.
	added        []row.Value
	previous     row.Row
	spare        row.Row
	decoded      []row.Value
	key, lastKey []byte
}

func (r Runner) newFilling(n *plan.Fill, yield consumer) *filling {
	f := &filling{Runner: r, node: n, more: true, out: batch.NewBuilder(n.Columns, r.BatchRows, yield), interpolated: make([]expr.Eval, len(n.Columns))}
	m := r.machine()
	for i, c := range n.Columns {
		f.added = append(f.added, c.Type.Zero())
		if i < n.Prefix {
			f.prefix = append(f.prefix, plan.Order{Value: expr.Column(i, c.Type)})
		}
		if value := n.Interpolated[i]; value != nil {
			compute := m.Compile(value)
			f.interpolated[i] = func(cells []row.Value) row.Value {
				m.NextRow()
				return compute(cells)
			}
		}
	}
	f.previous = row.Of(f.added...)
	for _, s := range n.Series {
		f.series = append(f.series, series{Series: s, typ: n.Columns[s.Column].Type})
		if s.Next != nil {
			f.series[len(f.series)-1].compute = m.Compile(s.Next)
		}
	}
	return f
}

func (f *filling) add(cells []row.Value) bool {
	f.key, f.lastKey = appendSortKeys(f.lastKey[:0], f.prefix, cells), f.key
	// The series before level keep their values, and those after it start again.
	level := -1
	if f.started && bytes.Equal(f.key, f.lastKey) {
		level = f.firstChanged(cells)
	}
	if f.started {
		f.finish(level + 1)
	}
	for i := 0; level < 0 && i < len(f.prefix); i++ {
		f.added[i] = cells[i].Clone()
	}
	for i := max(level, 0); i < len(f.series); i++ {
		s := &f.series[i]
		if i > level {
			s.next, s.begun = s.From, !s.From.IsNull()
		}
		f.reach(i, cells[s.Column])
	}
	f.started = true
	f.emit(cells)
	return f.more
}

// firstChanged returns the first series in which a row differs from the one before, or else their number.
func (f *filling) firstChanged(cells []row.Value) int {
	for i := range f.series {
		if s := &f.series[i]; s.compare(cells[s.Column], f.added[s.Column]) != 0 {
			return i
		}
	}
	return len(f.series)
}

// reach adds the rows of a series that come before the value v.
func (f *filling) reach(level int, v row.Value) {
	s := &f.series[level]
	measurable := isMeasurable(&s.typ, v)
	if !s.begun && measurable {
		s.next, s.begun = v.Clone(), true
	}
	for f.more && s.goesOn() && s.compare(s.next, v) < 0 && (measurable || !s.To.IsNull()) {
		f.addNext(level)
	}
	if s.goesOn() && s.compare(s.next, v) == 0 {
		s.advance()
	}
	f.added[s.Column] = v.Clone()
}

// finish runs the series from level on to their ends, the innermost first.
func (f *filling) finish(level int) {
	for i := len(f.series) - 1; i >= level; i-- {
		for s := &f.series[i]; f.more && !s.To.IsNull() && s.goesOn(); {
			f.addNext(i)
		}
	}
}

func (f *filling) addNext(level int) {
	s := &f.series[level]
	f.added[s.Column] = s.next
	f.expand(level+1, false)
	s.advance()
}

// expand adds the rows for a value that no row has. A series without both bounds gives one value, unless they are required.
func (f *filling) expand(level int, required bool) {
	if level == len(f.series) {
		f.emitAdded()
		return
	}
	switch s := &f.series[level]; {
	case !s.From.IsNull() && !s.To.IsNull():
		for s.next = s.From; f.more && s.goesOn(); {
			f.addNext(level)
		}
	case required:
	default:
		if f.added[s.Column] = s.From; s.From.IsNull() {
			f.added[s.Column] = s.typ.Zero()
		}
		f.expand(level+1, false)
	}
}

func (f *filling) emitAdded() {
	f.Budget.Check()
	f.decoded = f.previous.Decode(f.decoded)
	for i, compute := range f.interpolated {
		if compute != nil {
			f.added[i] = compute(f.decoded)
		}
	}
	f.emit(f.added)
}

func (f *filling) emit(cells []row.Value) {
	f.more = f.more && f.out.Add(cells)
	f.previous, f.spare = expr.AppendCells(f.spare[:0], cells), f.previous
}

// series is a [plan.Series] on its way.
type series struct {
	plan.Series
	typ     row.Type
	compute expr.Eval
	// next is the first value that has not gone out. It is NULL until the series has begun, and past the type's range.
	next  row.Value
	begun bool
	a, b  []byte
}

func (s *series) compare(a, b row.Value) int {
	s.a = expr.AppendSortKey(s.a[:0], &s.typ, a, s.Descending, s.NullsFirst)
	s.b = expr.AppendSortKey(s.b[:0], &s.typ, b, s.Descending, s.NullsFirst)
	return bytes.Compare(s.a, s.b)
}

func (s *series) goesOn() bool {
	return !s.next.IsNull() && (s.To.IsNull() || s.compare(s.next, s.To) < 0)
}

func (s *series) advance() {
	var next row.Value
	switch {
	case s.compute != nil:
		next = s.compute([]row.Value{s.next})
	case s.typ.Kind == row.Float32:
		next = row.Float(float64(float32(s.next.Float() + s.Step.Float())))
	case s.typ.Kind == row.Float64:
		next = row.Float(s.next.Float() + s.Step.Float())
	default:
		next = row.BigInt(new(big.Int).Add(s.next.BigInt(), s.Step.BigInt()))
	}
	if s.typ.Check(next) != nil || s.compare(s.next, next) >= 0 { // a float can be too large to move
		next = row.Null()
	}
	s.next = next
}
