package expr

import (
	"bytes"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// constructorFunctions keep a NULL argument as a value.
func constructorFunctions() []function {
	return []function{
		{"CAST _CAST", 2, 2, bindCast},
		{"tuple", 0, many, func(c *call) *Node {
			return c.guarded(tupleOf(Types(c.args)), passAll, makeList)
		}},
		{"array", 0, many, func(c *call) *Node { return c.guarded(arrayOf(c.unify()), passAll, makeList) }},
		{"has", 2, 2, searcher(uint8Type, func(position int) row.Value { return boolean(position > 0) })},
		{"indexOf", 2, 2, searcher(uint64Type, func(position int) row.Value { return row.Int(int64(position)) })},
		{"toTypeName", 1, 1, func(c *call) *Node { return Constant(stringType, row.Text(c.args[0].Type.String())) }},
		{"materialize", 1, 1, func(c *call) *Node {
			n := c.node(c.args[0].Type, callNode)
			n.build = firstArgument
			return n
		}},
		{"ignore", 0, many, func(c *call) *Node {
			return c.guarded(uint8Type, passAll, func(*frame) row.Value { return row.Int(0) })
		}},
	}
}

func makeList(f *frame) row.Value {
	out := row.Row(f.empty())
	for _, v := range f.v {
		out = f.add(out, v)
	}
	return f.list(out)
}

func listFunctions() []function {
	return []function{
		{"length octet_length", 1, 1, measure(uint64Type, func(size int) row.Value { return row.Int(int64(size)) })},
		{"empty", 1, 1, measure(uint8Type, func(size int) row.Value { return boolean(size == 0) })},
		{"notEmpty", 1, 1, measure(uint8Type, func(size int) row.Value { return boolean(size > 0) })},
		{"arrayElement", 2, 2, bindArrayElement},
		{"tupleElement", 2, 2, bindTupleElement},
		{"arrayStringConcat", 1, 2, bindArrayStringConcat},
	}
}

func cellCount(cells row.Row) (n int) {
	for ; len(cells) > 0; n++ {
		cells = cells.Skip(1)
	}
	return n
}

func measure(t row.Type, result func(size int) row.Value) func(*call) *Node {
	return func(c *call) *Node {
		size := func(b []byte) int { return len(b) }
		switch kind := c.typ(0).Kind; {
		case kind == row.Array:
			size = func(b []byte) int { return cellCount(b) }
		case c.name != "length" && (kind == row.FixedString || kind == row.UUID):
			size = func(b []byte) int { return len(bytes.Trim(b, "\x00")) }
		default:
			c.want(isString)
		}
		return c.strict(t, func(f *frame) row.Value { return result(size(f.v[0].Bytes())) })
	}
}

func bindArrayElement(c *call) *Node {
	c.want(isArray, isInteger)
	t := c.typ(0).Elems[0]
	t.LowCardinality, t.Nullable = false, t.Nullable || t.Kind == row.Nothing
	missing := t.Zero()
	return c.strict(t, func(f *frame) row.Value {
		cells, i := f.v[0].List(), count(f.v[1])
		size := cellCount(cells)
		if i < 0 {
			i += size + 1
		}
		if i < 1 || i > size {
			return missing
		}
		return cells.At(i - 1)
	})
}

func bindTupleElement(c *call) *Node {
	t, i := c.typ(0), count(c.constant(1, isInteger))
	if t.Kind != row.Tuple {
		c.refuse()
	}
	if i < 1 || i > len(t.Elems) {
		fault.BadArguments.Raise("%s has no element %d", t, i)
	}
	return c.strict(t.Elems[i-1], func(f *frame) row.Value { return f.v[0].List().At(i - 1) })
}

func searcher(t row.Type, result func(position int) row.Value) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isArray, isAny)
		elem, name := c.typ(0).Elems[0], c.name
		c.args = []*Node{c.args[0], adapt(c.args[1], elem)}
		compare := newComparer(plain(elem), c.typ(1), true)
		t := t
		t.Nullable = c.args[0].Type.Nullable
		return c.guarded(t, passAll, func(f *frame) row.Value {
			if f.v[0].IsNull() {
				return f.v[0]
			} else if f.v[0].IsVerbatim() {
				refuseVerbatim(name, f.v[0])
			}
			for position, cells := 1, f.v[0].List(); len(cells) > 0; position++ {
				var v row.Value
				if v, cells = cells.Next(); notDistinct(compare, v, f.v[1]) {
					return result(position)
				}
			}
			return result(0)
		})
	}
}

func bindArrayStringConcat(c *call) *Node {
	c.want(isArray, isString)
	elem := c.typ(0).Elems[0]
	return c.strict(stringType, func(f *frame) row.Value {
		out := f.empty()
		var separator []byte
		for v := range f.v[0].List().All() {
			if v.IsNull() {
				continue
			}
			f.reserve(len(out) + len(separator))
			if out = row.AppendText(append(out, separator...), &elem, v); len(f.v) > 1 {
				separator = f.v[1].Bytes()
			}
		}
		return f.text(out)
	})
}
