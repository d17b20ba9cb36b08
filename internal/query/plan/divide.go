package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
)

// divide returns the conditions that go beneath a step, and the others. One that may
// fail overtakes no other, as its error could tell of a row that the other hides.
func divide(where []*expr.Node, movable func(*expr.Node) bool) (below, above []*expr.Node) {
	for _, condition := range where {
		if movable(condition) && (len(above) == 0 || !condition.Contains(mayFail)) {
			below = append(below, condition)
		} else {
			above = append(above, condition)
		}
	}
	return below, above
}

var plainTests = []string{
	"equals", "notEquals", "less", "lessOrEquals", "greater", "greaterOrEquals", "in", "notIn", "isNull", "isNotNull", "and", "or", "not",
}

func mayFail(n *expr.Node) bool {
	return !n.IsColumn() && !n.IsConstant() && !slices.Contains(plainTests, n.Function)
}
