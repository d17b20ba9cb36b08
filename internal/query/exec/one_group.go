package exec

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// oneGroup is the state of an aggregate whose result is wanted while rows still come.
type oneGroup struct {
	state expr.Accumulator
	// distinct is nil unless the aggregate is over distinct values.
	distinct *distinctRows
}

// distinctRows counts how often each list of arguments has come.
type distinctRows struct {
	counts map[string]int
	bytes  int

	key    row.Row
	fresh  []int32
	spares []vector.Vector
	args   []*vector.Vector
}

const distinctRowBytes = 64

func newOneGroup(call *expr.Node) *oneGroup {
	g := &oneGroup{state: call.Aggregation().New()}
	g.state.Grow(1)
	if call.Aggregation().Distinct {
		g.distinct = &distinctRows{counts: map[string]int{}, spares: make([]vector.Vector, len(call.Inputs()))}
	}
	return g
}

func (g *oneGroup) bytes() int {
	if g.distinct == nil {
		return g.state.Bytes()
	}
	return g.state.Bytes() + g.distinct.bytes
}

func (g *oneGroup) add(rows int, args []*vector.Vector) {
	if g.distinct != nil {
		rows, args = g.distinct.keepFresh(rows, args)
	}
	if rows > 0 {
		g.state.Add(nil, rows, args)
	}
}

func (g *oneGroup) isReversible() bool {
	_, ok := g.state.(expr.Reversible)
	return ok
}

// remove takes back rows that were added, if the state is reversible.
func (g *oneGroup) remove(rows int, args []*vector.Vector) {
	for i := range rows {
		if g.distinct == nil || g.distinct.count(args, i, -1) == 0 {
			g.state.(expr.Reversible).Remove(0)
		}
	}
}

func (d *distinctRows) keepFresh(rows int, args []*vector.Vector) (int, []*vector.Vector) {
	d.fresh, d.args = batch.Resize(d.fresh, 0), d.args[:0]
	for i := range rows {
		if d.count(args, i, 1) == 1 {
			d.fresh = append(d.fresh, int32(i))
		}
	}
	for i, arg := range args {
		d.args = append(d.args, batch.Gather(arg, d.fresh, &d.spares[i]))
	}
	return len(d.fresh), d.args
}

// count changes how often the arguments of row i have come, and returns that.
func (d *distinctRows) count(args []*vector.Vector, i, change int) int {
	d.key = d.key[:0]
	for _, arg := range args {
		d.key = d.key.Append(arg.At(i))
	}
	before := d.counts[string(d.key)]
	after := before + change
	if before == 0 || after == 0 {
		d.bytes += change * (len(d.key) + distinctRowBytes)
	}
	if after == 0 {
		delete(d.counts, string(d.key))
	} else {
		d.counts[string(d.key)] = after
	}
	return after
}
