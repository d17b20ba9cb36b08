package plan

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
)

// At most this many inputs are ordered together, as that takes cubic time. Further ones form groups of their own.
const maxReordered = 24

// subtree is some inputs of an inner join, joined.
type subtree struct {
	node     Node
	columns  ColumnSet
	estimate *estimate
}

// reorder joins the inputs of nested inner joins anew, whatever their order in the text. It
// always joins the two subtrees with the smallest expected result, and holds the smaller of them.
func (o optimizer) reorder(j *Join, where []*expr.Node) Node {
	var inputs []Node
	conditions := o.factored(slices.Concat(flatten(j, &inputs), where))
	trees := make([]*subtree, len(inputs))
	for i, in := range inputs {
		trees[i] = &subtree{columns: ColumnsOf(in)}
		var own []*expr.Node
		own, conditions = extract(conditions, trees[i].columns.covers)
		trees[i].node = o.push(in, slices.Concat(own, o.impliedFor(trees[i].columns, conditions)))
	}
	// Beside a read of a few keys the order is plain, and samples would cost more than the query.
	o.guesses = o.guesses || slices.ContainsFunc(trees, func(t *subtree) bool { return isLookup(t.node) })
	for _, t := range trees {
		t.estimate = o.estimate(t.node)
	}
	for len(trees) > 1 {
		a, b := o.cheapestPair(trees, conditions)
		trees[a], conditions = o.joinTrees(trees[a], trees[b], conditions)
		trees = slices.Delete(trees, b, b+1)
	}
	return Filtered(trees[0].node, conditions)
}

// flatten collects the inputs of the inner joins at the top of n, and returns their conditions.
func flatten(n Node, inputs *[]Node) []*expr.Node {
	*inputs = append(*inputs, n)
	var conditions []*expr.Node
	for i := 0; i < len(*inputs) && len(*inputs) < maxReordered; i++ {
		in, where := (*inputs)[i], []*expr.Node(nil)
		if f, ok := in.(*Filter); ok && !f.Policy {
			in, where = f.In, f.Where
		}
		if j, ok := in.(*Join); ok && j.isInner() {
			conditions = slices.Concat(j.On, where, conditions)
			*inputs = slices.Replace(*inputs, i, i+1, j.Left.In, j.Right.In)
			i--
		}
	}
	return conditions
}

// impliedFor returns what the ORs across several inputs say about one: (a = 1 AND b = 2) OR
// (a = 2 AND b = 1) gives a = 1 OR a = 2.
func (o optimizer) impliedFor(columns ColumnSet, conditions []*expr.Node) (implied []*expr.Node) {
	for _, n := range conditions {
		if n.Function != "or" || n.Contains((*expr.Node).IsVolatile) {
			continue
		}
		if own := o.weakened(n, columns.covers); own != nil {
			implied = append(implied, own)
		}
	}
	return implied
}

func isLookup(n Node) bool {
	if f, ok := n.(*Filter); ok {
		n = f.In
	}
	scan, ok := n.(*Scan)
	return ok && scan.isLookup()
}

// cheapestPair prefers any two subtrees that an equality connects to those that none does.
func (o optimizer) cheapestPair(trees []*subtree, conditions []*expr.Node) (a, b int) {
	least, connected := math.Inf(1), false
	a, b = 0, 1
	for i, x := range trees {
		for k := i + 1; k < len(trees); k++ {
			o.env.Budget.Check()
			keysX, keysY := keysBetween(x, trees[k], conditions)
			rows := joinedRows(x.estimate, trees[k].estimate, keysX, keysY)
			if isConnected := keysX != nil; isConnected && !connected || isConnected == connected && rows < least {
				a, b, least, connected = i, k, rows, isConnected
			}
		}
	}
	return a, b
}

func keysBetween(a, b *subtree, conditions []*expr.Node) (keysA, keysB []*expr.Node) {
	for _, n := range conditions {
		switch x, y, ok := equated(n); {
		case !ok:
		case a.columns.covers(x) && b.columns.covers(y):
			keysA, keysB = append(keysA, x), append(keysB, y)
		case a.columns.covers(y) && b.columns.covers(x):
			keysA, keysB = append(keysA, y), append(keysB, x)
		}
	}
	return keysA, keysB
}

// joinTrees also returns the conditions that need further inputs.
func (o optimizer) joinTrees(left, right *subtree, conditions []*expr.Node) (*subtree, []*expr.Node) {
	if left.estimate.rows() < right.estimate.rows() {
		left, right = right, left
	}
	j := &Join{Left: Side{In: left.node}, Right: Side{In: right.node}}
	both := slices.Concat(left.columns, right.columns)
	on, rest := extract(conditions, both.covers)
	o.connect(j, on, left.columns, right.columns)
	j.measureKeys(left.estimate)
	return &subtree{node: j, columns: both, estimate: o.estimate(j)}, rest
}

func (j *Join) measureKeys(left *estimate) {
	for _, key := range j.Left.Keys {
		j.domains = append(j.domains, left.distinct(key))
	}
}
