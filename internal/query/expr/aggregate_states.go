package expr

import (
	"math"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// State returns an aggregate like n whose result is a list from which several groups can be put
// together: what [Accumulator.Save] gives or, over distinct values, all the arguments, row after row.
func (n *Node) State() *Node {
	state, how := *n, *n.aggregation
	state.Function, state.Type, state.aggregation = n.Function+"State", row.Type{Kind: row.Tuple}, &how
	how.New = func() Accumulator { return saving{n.aggregation.New()} }
	if how.Distinct {
		how.New = func() Accumulator { return &argumentCollector{collector{most: math.MaxInt, finish: row.List}} }
	}
	return &state
}

type saving struct{ Accumulator }

func (s saving) Result(group int) row.Value { return row.List(s.Save(nil, group)) }

type argumentCollector struct{ collector }

func (c *argumentCollector) Add(groups []int32, rows int, args []*vector.Vector) {
	for i := range rows {
		for _, arg := range args {
			c.add(&c.lists[groupAt(groups, i)], arg.At(i))
		}
	}
}

// Reversible is an accumulator that can take a row back without seeing it.
type Reversible interface{ Remove(group int) }

// Remove makes counting [Reversible].
func (c *counter) Remove(group int) { c.counts[group]-- }

// IsInterval reports whether n is an INTERVAL, whose value is its number of units.
func (n *Node) IsInterval() bool { return n.interval != nil }
