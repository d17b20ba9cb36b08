package expr

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Rules are the settings that change what an expression means. What is stored with
// a table, such as a key, a default or a row policy, is bound under the zero Rules.
type Rules struct {
	// Zone is the time zone of the times whose types name none. Empty is UTC.
	Zone string
	// NullForEmpty makes an aggregate of no rows NULL, unless it counts or collects.
	NullForEmpty bool
}

// Follow puts rules in force until undo is called.
func (e *Env) Follow(rules Rules) (undo func()) {
	before := e.Rules
	e.Rules = rules
	return func() { e.Rules = before }
}

// Local returns t with the rules' zone in each time that names none. Its values are the same.
func (r Rules) Local(t row.Type) row.Type {
	if r.Zone == "" {
		return t
	}
	if isMoment(t) && t.Zone == "" {
		t.Zone = r.Zone
	}
	t.Elems = slices.Clone(t.Elems)
	for i, elem := range t.Elems {
		t.Elems[i] = r.Local(elem)
	}
	return t
}

// Localize returns n with its [Rules.Local] type. It keeps nil.
func (r Rules) Localize(n *Node) *Node {
	if n == nil || r.Zone == "" {
		return n
	}
	local := *n
	local.Type = r.Local(n.Type)
	return &local
}

// literal reads a query parameter again if the zone may change its meaning.
func (r Rules) literal(e *syntax.Expr) *Node {
	t := r.Local(e.Type)
	if r.Zone == "" || t.Equal(e.Type) || e.Value.IsNull() {
		return Constant(t, e.Value)
	}
	v, err := row.ParseText(&t, []byte(e.Name))
	fault.BadParameter.Check(err)
	return Constant(t, v)
}
