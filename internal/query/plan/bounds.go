package plan

import (
	"bytes"
	"errors"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// comparison is a condition with a constant on its right. Its function is empty for any other.
type comparison struct {
	subject  *expr.Node
	function string
	constant *expr.Node
}

var mirrored = map[string]string{
	"equals": "equals", "less": "greater", "greater": "less", "lessOrEquals": "greaterOrEquals", "greaterOrEquals": "lessOrEquals",
}

func comparisonOf(n *expr.Node) comparison {
	switch {
	case mirrored[n.Function] == "":
	case n.Args[1].IsConstant():
		return comparison{n.Args[0], n.Function, n.Args[1]}
	case n.Args[0].IsConstant():
		return comparison{n.Args[1], mirrored[n.Function], n.Args[0]}
	}
	return comparison{}
}

func (c comparison) isUpper() bool { return c.function == "less" || c.function == "lessOrEquals" }

// elementwise pairs the members of a comparison of tuples. Any other is its own only pair.
func elementwise(c comparison) (pairs []comparison) {
	switch {
	case c.function == "":
		return nil
	case c.subject.Function != "tuple":
		return []comparison{c}
	}
	for i, v := range c.constant.Value.List().Decode(nil) {
		pairs = append(pairs, comparison{c.subject.Args[i], c.function, expr.Constant(c.constant.Type.Elems[i], v)})
	}
	return pairs
}

// bound is one end of a range of keys. Without values it is open.
type bound struct {
	values   []row.Value
	excluded bool
}

// bounds returns the tightest ends that the conditions put on a key.
func bounds(key, where []*expr.Node) (low, high bound) {
	if len(key) == 0 {
		return low, high
	}
	tighten := func(end *bound, b bound, sign int) {
		if b.values != nil && (end.values == nil || row.Compare(b.values[0], end.values[0])*sign > 0) {
			*end = b
		}
	}
	for _, n := range where {
		if prefix, ok := expr.Prefix(n); ok && n.Args[0].Same(key[0]) && key[0].Type.Kind == row.String {
			tighten(&low, bound{values: []row.Value{row.Bytes(prefix)}}, 1)
			tighten(&high, after(prefix), -1)
		} else if c := comparisonOf(n); c.isUpper() {
			tighten(&high, c.bound(key), -1)
		} else if c.function != "equals" {
			tighten(&low, c.bound(key), 1)
		}
	}
	return low, high
}

// after returns the upper end of the strings that begin with prefix.
func after(prefix []byte) bound {
	for size := len(prefix); size > 0; size-- {
		if prefix[size-1] != 0xff {
			end := bytes.Clone(prefix[:size])
			end[size-1]++
			return bound{values: []row.Value{row.Bytes(end)}, excluded: true}
		}
	}
	return bound{}
}

func (c comparison) bound(key []*expr.Node) (b bound) {
	pairs := elementwise(c)
	for i, pair := range pairs[:min(len(pairs), len(key))] {
		if !pair.subject.Same(key[i]) || !expr.SortsAsStored(key[i].Type) {
			break
		}
		v, exact, ok := expr.Bound(pair.constant, key[i].Type)
		if ok {
			b.values = append(b.values, v)
		}
		if !exact {
			break
		}
		b.excluded = i == len(pairs)-1 && (c.function == "less" || c.function == "greater")
	}
	return b
}

// withImplied adds what conditions on a column say about those of the keys that are
// functions of it: day >= '2024-02-10' gives toYYYYMM(day) >= 202402.
func (o optimizer) withImplied(where, keys []*expr.Node) []*expr.Node {
	all := slices.Clip(where)
	for _, key := range keys {
		if key.IsColumn() || key.Type.Kind.IsFloat() || key.Type.Kind >= row.Array || len(expr.Columns(key)) != 1 {
			continue
		}
		for _, n := range where {
			if implied := o.implied(key, n); implied != nil {
				all = append(all, implied.Conjuncts()...)
			}
		}
	}
	return all
}

const maxImpliedMembers = 1000

func (o optimizer) implied(key, n *expr.Node) *expr.Node {
	var parts []*expr.Node
	switch n.Function {
	case "and", "or":
		for _, arg := range n.Args {
			parts = append(parts, o.implied(key, arg))
		}
	case "in":
		members := n.Set.Members()
		if members == nil || members.Len() > maxImpliedMembers {
			return nil
		}
		for v := range members.All() {
			parts = append(parts, o.impliedBy(key, comparison{n.Args[0], "equals", expr.Constant(n.Args[0].Type, v)}))
		}
	default:
		return o.impliedBy(key, comparisonOf(n))
	}
	function := "or"
	if n.Function == "and" {
		function, parts = "and", slices.DeleteFunc(parts, func(part *expr.Node) bool { return part == nil })
	}
	switch {
	case len(parts) == 0 || slices.Contains(parts, nil):
		return nil
	case len(parts) == 1:
		return parts[0]
	}
	return o.env.Call(function, parts...)
}

func (o optimizer) impliedBy(key *expr.Node, given comparison) *expr.Node {
	column := given.subject
	if given.function == "" || !column.IsColumn() || !key.Contains(column.Same) || column.Type.Kind.IsFloat() {
		return nil
	}
	v, exact, ok := expr.Bound(given.constant, column.Type)
	function := "equals"
	switch {
	case given.function == "equals":
		ok = exact
	case !key.IsMonotonic():
		ok = false
	case !given.isUpper():
		function = "greaterOrEquals"
	default:
		if function = "lessOrEquals"; given.function == "less" && exact && v.IsInt64() && column.Type.Kind.IsTime() {
			v = row.Int(v.Int() - 1) // so that < '2024-02-01' leaves February out
		}
	}
	if !ok || v.IsVerbatim() || column.Type.Check(v) != nil {
		return nil
	}
	cells := make([]row.Value, column.Index()+1)
	cells[column.Index()] = v
	if !Tolerate(func() { v = expr.NewMachine(o.env.Budget).Compile(key)(cells) }) || v.IsNull() {
		return nil
	}
	return o.env.Call(function, key, expr.Constant(key.Type, v))
}

// sifter returns a test of whether rows with given values of the known nodes can meet
// the conditions. It is nil if those say nothing about that.
func (o optimizer) sifter(where, known []*expr.Node) func(values []row.Value) bool {
	var decidable []*expr.Node
	for _, n := range where {
		if over, ok := n.Over(known); ok {
			decidable = append(decidable, over)
		}
	}
	if decidable == nil {
		return nil
	}
	test := expr.NewMachine(o.env.Budget).CompileFilter(decidable)
	return func(values []row.Value) bool {
		keeps := true // also if a condition fails here: on the rows, another may come first
		Tolerate(func() { keeps = test(values) })
		return keeps
	}
}

// Tolerate reports whether work ran through. It raises only what is not the work's own fault.
func Tolerate(work func()) bool {
	err := fault.Catch(work)
	if raised, ok := errors.AsType[*fault.Error](err); ok {
		for _, code := range []fault.Code{fault.Logical, fault.Internal, fault.Damaged, fault.Timeout, fault.Cancelled, fault.MemoryLimit} {
			if raised.Code == code.Number {
				panic(raised)
			}
		}
	}
	return err == nil
}
