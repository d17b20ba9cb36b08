package plan

import (
	"fmt"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Join yields the pairs of a left and a right row that have equal keys and meet the
// conditions. It holds the right rows in a hash table, and streams the left ones past that.
type Join struct {
	Left, Right Side
	On          []*expr.Node
	// NullSafe says of each key whether NULL equals NULL there.
	NullSafe []bool
	// NoPairs leaves out the pairs, and so yields only rows that are in none, as an anti join does.
	NoPairs bool
	// Existence says that it does not matter which partner a row gets.
	Existence bool

	// domains is about how many values each key has on the left, before any filter.
	domains []float64
}

// Side is one input of a join.
type Side struct {
	In   Node
	Keys []*expr.Node
	// Unmatched says that a row without a partner is yielded too, beside the other side's Padding.
	Unmatched bool
	// Once says that a row is in at most one pair.
	Once bool
	// Padding has, by id, each column that can be read where this side has no row.
	Padding map[int]Padding
}

// Padding is a column as it is beneath a join, and what stands for it where its side has no row.
type Padding struct {
	Column *expr.Node
	Value  row.Value
}

// Pad returns the column that holds n above the join: n where the side has a row, and else value. Its type is t.
func (s *Side) Pad(env *expr.Env, n *expr.Node, t row.Type, value row.Value) *expr.Node {
	_, taken := s.Padding[n.Index()]
	if !n.IsColumn() || taken {
		step := &Compute{In: s.In, First: env.NewColumns(1), Values: []*expr.Node{n}}
		s.In, n = step, expr.Column(step.First, n.Type)
	}
	if s.Padding == nil {
		s.Padding = map[int]Padding{}
	}
	s.Padding[n.Index()] = Padding{n, value}
	return expr.Column(n.Index(), t)
}

// Union yields the rows of each input in turn. All have the same columns.
type Union struct{ Ins []Node }

// Repeat yields each row as many times as Count, an Int64, says.
type Repeat struct {
	In    Node
	Count *expr.Node
}

func (j *Join) sides() [2]*Side { return [2]*Side{&j.Left, &j.Right} }

func (j *Join) isInner() bool {
	return !j.NoPairs && !j.Left.Unmatched && !j.Right.Unmatched && !j.Left.Once && !j.Right.Once
}

func (j *Join) inputs() []*Node   { return []*Node{&j.Left.In, &j.Right.In} }
func (n *Repeat) inputs() []*Node { return []*Node{&n.In} }

func (n *Union) inputs() []*Node {
	inputs := make([]*Node, len(n.Ins))
	for i := range inputs {
		inputs[i] = &n.Ins[i]
	}
	return inputs
}

func (*Union) describe() []string  { return []string{"Union"} }
func (*Repeat) describe() []string { return []string{"Repeat"} }

func (j *Join) describe() []string {
	kind := "inner"
	switch {
	case j.Left.Unmatched && j.Right.Unmatched:
		kind = "full"
	case j.Left.Unmatched, j.Left.Once && !j.Right.Once:
		kind = "left"
	case j.Right.Unmatched, j.Right.Once && !j.Left.Once:
		kind = "right"
	}
	switch once := j.Left.Once || j.Right.Once; {
	case j.NoPairs:
		kind += " anti"
	case once && (kind == "inner" || j.Left.Unmatched || j.Right.Unmatched):
		kind += " any"
	case once:
		kind += " semi"
	}
	return []string{fmt.Sprintf("Join (%s; keys: %d, other conditions: %d)", kind, len(j.Left.Keys), len(j.On))}
}
