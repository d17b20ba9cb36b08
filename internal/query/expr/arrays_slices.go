package expr

import "github.com/rmtsync/rmtsync/rmt/row"

// arrayEditFunctions take NULL as an element or for a default.
func arrayEditFunctions() []function {
	edit := func(bind func(c *call, array *Node) *Node) func(*call) *Node {
		return func(c *call) *Node {
			c.want(isArray, isAny)
			return bind(c, c.args[0])
		}
	}
	integer := func(n int64) *Node { return Constant(int64Type, row.Int(n)) }
	return []function{
		{"arraySlice", 2, 3, bindArraySlice},
		{"arrayPushBack", 2, 2, edit(func(c *call, array *Node) *Node { return c.Call("arrayConcat", array, c.Call("array", c.args[1])) })},
		{"arrayPushFront", 2, 2, edit(func(c *call, array *Node) *Node { return c.Call("arrayConcat", c.Call("array", c.args[1]), array) })},
		{"arrayPopBack", 1, 1, edit(func(c *call, array *Node) *Node { return c.Call("arraySlice", array, integer(1), integer(-1)) })},
		{"arrayPopFront", 1, 1, edit(func(c *call, array *Node) *Node { return c.Call("arraySlice", array, integer(2)) })},
	}
}

func bindArraySlice(c *call) *Node {
	c.want(isArray, func(t row.Type) bool { return isInteger(t) || t.Kind == row.Nothing })
	t := arrayOf(c.elem(0))
	t.Nullable = c.args[0].Type.Nullable
	return c.guarded(t, passAll, func(f *frame) row.Value {
		if f.v[0].IsNull() {
			return f.v[0]
		} else if f.v[0].IsVerbatim() {
			refuseVerbatim("arraySlice", f.v[0])
		}
		start, end := sliceBounds(cellCount(f.v[0].List()), f.v[1:])
		cells := f.v[0].List().Skip(start)
		return row.List(cells[:len(cells)-len(cells.Skip(end-start))])
	})
}

// sliceBounds reads a position and perhaps a length. Either counts from the end if it is negative.
func sliceBounds(size int, args []row.Value) (start, end int) {
	switch offset := count(args[0]); {
	case args[0].IsNull():
	case offset == 0:
		return 0, 0
	case offset > 0:
		start = offset - 1
	default:
		start = size + offset
	}
	switch {
	case len(args) < 2 || args[1].IsNull():
		end = size
	case isNegative(args[1]):
		end = size + count(args[1])
	default:
		end = start + count(args[1])
	}
	start = min(max(start, 0), size)
	return start, min(max(end, start), size)
}
