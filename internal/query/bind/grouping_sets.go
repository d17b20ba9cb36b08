package bind

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

const (
	maxCubeKeys     = 12
	maxSets         = 1 << maxCubeKeys
	maxGroupingArgs = 64
)

// bindSets says for each set which of the keys it has. Without any, there is the one that has them all.
func (q *selection) bindSets() (sets [][]bool) {
	g, keys := q.text.Grouping, q.keys
	add := func(has func(key int) bool) {
		q.env.Count(len(keys))
		set := make([]bool, len(keys))
		for i := range set {
			set[i] = has(i)
		}
		sets = append(sets, set)
	}
	switch {
	case len(g.Sets) > maxSets || g.Rollup && len(keys) >= maxSets || g.Cube && len(keys) > maxCubeKeys:
		fault.TooBig.Raise("The query has more than %d grouping sets, which is the limit; a CUBE of %d keys has that many", maxSets, maxCubeKeys)
	case g.Rollup:
		for dropped := range len(keys) + 1 {
			add(func(key int) bool { return key < len(keys)-dropped })
		}
	case g.Cube:
		for dropped := range 1 << len(keys) {
			add(func(key int) bool { return dropped>>(len(keys)-1-key)&1 == 0 })
		}
	case g.Sets != nil:
		for _, items := range g.Sets {
			members := q.bindKeys(items)
			add(func(key int) bool { return slices.ContainsFunc(members, keys[key].Same) })
		}
	default:
		add(func(int) bool { return true })
	}
	return sets
}

// bindGrouping returns a column that stands for a call of grouping until the sets are known.
func (q *selection) bindGrouping(e *syntax.Expr) *expr.Node {
	if len(e.Args) == 0 || len(e.Args) > maxGroupingArgs {
		fault.ArgumentCount.Raise("Function grouping takes 1 to %d arguments", maxGroupingArgs)
	}
	id := q.env.NewColumns(1)
	q.groupings[id] = q.bindAll(e.Args)
	return expr.Column(id, row.Type{Kind: row.UInt64})
}

func (q *selection) isGrouping(n *expr.Node) bool {
	return n.IsColumn() && q.groupings[n.Index()] != nil
}

// grouping returns a bit for each argument, the last one lowest, that is set if the group's set lacks it.
func (q *selection) grouping(args []*expr.Node, sets [][]bool, setNumber *expr.Node) *expr.Node {
	masks := make([]uint64, len(sets))
	q.env.Count(len(sets))
	for _, arg := range args {
		key := slices.IndexFunc(q.keys, arg.Same)
		if key < 0 {
			fault.BadArguments.Raise("The arguments of grouping must be keys of GROUP BY")
		}
		for i, set := range sets {
			if masks[i] <<= 1; !set[key] {
				masks[i]++
			}
		}
	}
	t := row.Type{Kind: row.UInt64}
	if setNumber == nil {
		return expr.Constant(t, row.Uint(masks[0]))
	}
	var list row.Row
	for _, mask := range masks {
		list = list.Append(row.Uint(mask))
	}
	place := q.env.Call("plus", setNumber, expr.Constant(plan.SetNumberType, row.Int(1)))
	return q.env.Call("arrayElement", expr.Constant(row.Type{Kind: row.Array, Elems: []row.Type{t}}, row.List(list)), place)
}

// spread makes g group the rows of its input once for each set, by the set's number too.
func (q *selection) spread(g *plan.Aggregate, sets [][]bool) {
	step := &plan.GroupingSets{In: g.In, First: q.env.NewColumns(len(g.Keys) + 1), Keys: g.Keys, Sets: sets}
	g.In, g.Keys = step, nil
	for i, t := range append(expr.Types(step.Keys), plan.SetNumberType) {
		g.Keys = append(g.Keys, expr.Column(step.First+i, t))
	}
}

// orEmptyGroups gives each set without keys its group, even of no rows.
func orEmptyGroups(g *plan.Aggregate, sets [][]bool) plan.Node {
	f := &plan.Fallback{In: g, Columns: resultColumns(g)}
	for number, set := range sets {
		if slices.Contains(set, true) {
			continue
		}
		cells := defaultKeys(g)
		cells[len(cells)-1] = row.Int(int64(number))
		for _, call := range g.Aggregates {
			state := call.Aggregation().New()
			state.Grow(1)
			cells = append(cells, state.Result(0))
		}
		f.Rows = append(f.Rows, cells)
	}
	if f.Rows == nil {
		return g
	}
	return f
}

func resultColumns(g *plan.Aggregate) (columns []batch.Column) {
	for i, n := range slices.Concat(g.Keys, g.Aggregates) {
		columns = append(columns, batch.Column{ID: g.First + i, Type: n.Type})
	}
	return columns
}

func defaultKeys(g *plan.Aggregate) (cells []row.Value) {
	for _, key := range g.Keys {
		cells = append(cells, key.Type.Zero())
	}
	return cells
}

// newTotals returns the step for WITH TOTALS, without its input, and makes g also give the states that it merges.
// With sets, those are the states of the first, and the totals count as of the last.
func newTotals(g *plan.Aggregate, sets [][]bool, setNumber *expr.Node, env *expr.Env) *plan.Totals {
	t := &plan.Totals{Aggregates: slices.Clip(g.Aggregates), Columns: resultColumns(g), Keys: defaultKeys(g)}
	for _, call := range t.Aggregates {
		state := call.State()
		t.States = append(t.States, expr.Column(g.First+len(g.Keys)+len(g.Aggregates), state.Type))
		g.Aggregates = append(g.Aggregates, state)
	}
	if setNumber != nil {
		t.Counted = []*expr.Node{env.Call("equals", setNumber, expr.Constant(plan.SetNumberType, row.Int(0)))}
		t.Keys[len(t.Keys)-1] = row.Int(int64(len(sets) - 1))
	}
	return t
}
