package exec

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/hashtable"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// groups is keys, and the state of each call for each. Without keys there is one group, even of no rows.
type groups struct {
	*aggregation
	table  *hashtable.Table
	finder *hashtable.Finder
	states []expr.Accumulator
	// members is nil but for the calls over distinct values, whose states stay empty until the end.
	members []*members
}

func (a *aggregation) newGroups() *groups {
	g := &groups{aggregation: a, states: a.newStates(), members: make([]*members, len(a.calls))}
	if len(a.keys) > 0 {
		g.table = hashtable.New(expr.Types(a.keys))
		g.finder = g.table.Inserter()
	}
	for i, call := range a.calls {
		if call.Aggregation().Distinct {
			g.members[i] = newMembers(call, len(a.keys) > 0)
		}
	}
	g.grow()
	return g
}

func (a *aggregation) newStates() []expr.Accumulator {
	states := make([]expr.Accumulator, len(a.calls))
	for i, call := range a.calls {
		states[i] = call.Aggregation().New()
	}
	return states
}

func (g *groups) count() int {
	if g.table == nil {
		return 1
	}
	return g.table.Len()
}

func (g *groups) grow() {
	for _, state := range g.states {
		state.Grow(g.count())
	}
}

func statesBytes(states []expr.Accumulator) (total int) {
	for _, state := range states {
		total += state.Bytes()
	}
	return total
}

func (g *groups) bytes() int {
	total := statesBytes(g.states)
	if g.table != nil {
		total += g.table.Bytes()
	}
	for _, m := range g.members {
		if m != nil {
			total += m.table.Bytes()
		}
	}
	return total
}

// number returns each row's group, or nil if there are no keys.
func (g *groups) number(keys []*vector.Vector) []int32 {
	if g.table == nil {
		return nil
	}
	numbers := g.finder.Number(keys)
	g.grow()
	return numbers
}

func (g *groups) add(call int, groups []int32, rows int, args []*vector.Vector) {
	if m := g.members[call]; m != nil {
		m.add(groups, args)
	} else {
		g.states[call].Add(groups, rows, args)
	}
}

// merge takes in the groups of later rows.
func (g *groups) merge(later *groups, account *budget.Account) {
	moved := []int32{0} // by later's number of a group
	if g.table != nil {
		moved = moved[:0]
		for keys := range later.table.Batches(g.BatchRows) {
			moved = append(moved, g.number(keys)...)
			account.Set(g.bytes())
		}
	}
	var state row.Row
	for i, m := range later.members {
		g.Budget.Check()
		if m == nil {
			for from, to := range moved {
				state = later.states[i].Save(state[:0], from)
				g.states[i].Merge(int(to), state)
			}
			account.Set(g.bytes())
			continue
		}
		for groups, args := range m.batches(g.BatchRows) {
			if groups != nil {
				groups = batch.Pick(groups, moved, groups)
			}
			g.members[i].add(groups, args)
			account.Set(g.bytes())
		}
	}
}

// feedMembers gives the calls over distinct values their rows, once all are known.
func (g *groups) feedMembers(account *budget.Account) {
	for i, m := range g.members {
		if m == nil {
			continue
		}
		for groups, args := range m.batches(g.BatchRows) {
			g.Budget.Check()
			g.states[i].Add(groups, args[0].Len(), args)
			account.Set(g.bytes())
		}
		g.members[i] = nil
	}
}
