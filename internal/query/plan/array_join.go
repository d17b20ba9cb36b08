package plan

import "github.com/rmtsync/rmtsync/internal/query/expr"

// ArrayJoin repeats each row for the elements of its arrays, which must be equally
// long, and adds those elements with the ids from First on.
type ArrayJoin struct {
	In     Node
	First  int
	Arrays []*expr.Node
	// Left gives a row whose arrays are empty once, with the elements' defaults.
	Left bool
}

func (n *ArrayJoin) inputs() []*Node  { return []*Node{&n.In} }
func (n *ArrayJoin) defines() idRange { return idRange{n.First, len(n.Arrays)} }
func (*ArrayJoin) describe() []string { return []string{"ArrayJoin"} }

func (n *ArrayJoin) divide(where []*expr.Node) (below, above []*expr.Node) {
	return divide(where, func(condition *expr.Node) bool { return !condition.Reads(n.First, len(n.Arrays)) })
}
