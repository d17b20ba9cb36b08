package expr

import (
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// membership binds IN and NOT IN.
func (b *Binder) membership(e *syntax.Expr) *Node {
	left, right := b.Bind(e.Args[0]), e.Args[1]
	if left.Type.Kind == row.Nothing {
		return left
	}
	set := newSet(b.Budget)
	if right.Kind == syntax.Name && b.Subquery != nil && b.lookup(right) == nil {
		right = &syntax.Expr{Kind: syntax.Subquery, Select: syntax.ParseSelect("SELECT * FROM "+right.String(), syntax.Stored)}
	}
	if right.Kind == syntax.Subquery {
		r := b.relation(right.Select)
		if len(r.Parameters()) > 0 {
			return b.correlatedMembership(e.Name, left, r)
		}
		set.addRows(r, plain(left.Type))
	} else if list := b.Bind(right); list.IsConstant() {
		set.addConstant(list, plain(left.Type))
	} else {
		return b.computedMembership(e.Name, left, list)
	}
	set.finish()
	return b.inSet(e.Name, left, set)
}

// In returns the test of whether left is in a set.
func (e *Env) In(left *Node, set *Set) *Node { return e.inSet("in", left, set) }

func (e *Env) inSet(name string, left *Node, set *Set) *Node {
	c := &call{Env: e, name: name, args: []*Node{left}}
	wanted := name == "in"
	n := c.lazy(row.Type{Kind: row.UInt8, Nullable: left.Type.Nullable}, func(m *Machine, args []Eval) Eval {
		has := set.prober()
		return kernel(func(f *frame) row.Value { return boolean(has(f.v[0]) == wanted) }).compile(name, passVerbatim)(m, args)
	})
	if isWord(left.Type) {
		n = programmed(n, func(m *Machine, n *Node) Program { return m.kernelProgram(n, set.kernel(wanted)) })
	}
	if !n.IsConstant() {
		n.Set = set
	}
	return n
}

func (s *Set) addRows(r Relation, t row.Type) {
	types := r.Types()
	from := plain(types[0])
	if len(types) > 1 {
		from = tupleOf(types)
	}
	if (from.Kind == row.Tuple || t.Kind == row.Tuple) && (from.Kind != t.Kind || len(from.Elems) != len(t.Elems)) {
		fault.ColumnCount.Raise("The two sides of IN have different numbers of columns")
	}
	narrow := narrower(from, t)
	s.maySpill = true
	var tuple row.Row
	r.Run(s.budget, nil, func(cells []row.Value) bool {
		v := cells[0]
		if len(cells) > 1 {
			tuple = AppendCells(tuple[:0], cells)
			v = row.List(tuple)
		}
		s.admit(v, narrow)
		return true
	})
}

// AppendCells appends all the cells to dst.
func AppendCells(dst row.Row, cells []row.Value) row.Row {
	for _, v := range cells {
		dst = dst.Append(v)
	}
	return dst
}

// isMemberList tells x IN (1, 2) from (x, y) IN (1, 2), where the right side is one member.
func isMemberList(list, member row.Type) bool {
	return list.Kind >= row.Array && (list.Kind != member.Kind || len(list.Elems) == 0 || listDepth(list) > listDepth(member))
}

func listDepth(t row.Type) (depth int) {
	for _, elem := range t.Elems {
		depth = max(depth, 1+listDepth(elem))
	}
	return depth
}

func (s *Set) addConstant(list *Node, t row.Type) {
	if !isMemberList(list.Type, t) {
		s.admit(list.Value, narrower(plain(list.Type), t))
		return
	}
	var narrow func(row.Value) (row.Value, bool)
	for i, v := range list.Value.List().Decode(nil) {
		if elems := list.Type.Elems; i == 0 || i < len(elems) && !elems[i].Equal(elems[i-1]) {
			narrow = narrower(plain(elems[i]), t)
		}
		s.admit(v, narrow)
	}
}

// computedMembership takes a right side that differs from row to row.
func (b *Binder) computedMembership(name string, left, list *Node) *Node {
	var found *Node
	if isArray(list.Type) && isMemberList(list.Type, left.Type) {
		found = b.Call("has", list, left)
	} else {
		members, tests := []*Node{list}, []*Node{Constant(uint8Type, row.Int(0))}
		if list.Function == "tuple" && isMemberList(list.Type, left.Type) {
			members = list.Args
		}
		for _, member := range members {
			b.Count(left.size)
			tests = append(tests, b.Call("ifNull", b.Call("equals", left, member), tests[0]))
		}
		found = b.Call("or", tests...)
	}
	return b.membershipResult(name, left, found)
}

// membershipResult turns whether left was found into the value of IN or NOT IN, which is NULL where left is.
func (e *Env) membershipResult(name string, left, found *Node) *Node {
	if name == "notIn" {
		found = e.Call("not", found)
	}
	if left.Type.Nullable {
		e.Count(left.size)
		found = e.Call("if", e.Call("isNull", left), Constant(nullType, row.Null()), found)
	}
	return found
}
