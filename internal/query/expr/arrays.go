package expr

import (
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func arrayFunctions() []function {
	return []function{
		{"arrayZip", 1, many, bindArrayZip},
		{"arrayEnumerate", 1, 1, func(c *call) *Node {
			c.want(isArray)
			return c.strict(arrayOf(row.Type{Kind: row.UInt32}), func(f *frame) row.Value {
				out := row.Row(f.empty())
				for i := range cellCount(f.v[0].List()) {
					out = out.Append(row.Int(int64(i + 1)))
				}
				return f.list(out)
			})
		}},
	}
}

// elem returns the type of the elements of argument i, an array.
func (c *call) elem(i int) row.Type {
	t := c.typ(i).Elems[0]
	t.LowCardinality = false
	return t
}

// commonLength refuses arrays that are walked side by side and differ in length.
func commonLength(function string, arrays []row.Value) int {
	size := cellCount(arrays[0].List())
	for _, array := range arrays[1:] {
		if other := cellCount(array.List()); other != size {
			fault.ArraySizes.Raise("The arrays of function %s must be of one length, not of %d and %d", function, size, other)
		}
	}
	return size
}

// shift returns the first element of an array, and leaves the others in it.
func shift(array *row.Value) row.Value {
	first, rest := array.List().Next()
	*array = row.List(rest)
	return first
}

func bindArrayZip(c *call) *Node {
	c.want(isArray)
	elems, name := make([]row.Type, len(c.args)), c.name
	for i := range elems {
		elems[i] = c.elem(i)
	}
	return c.strict(arrayOf(tupleOf(elems)), func(f *frame) row.Value {
		out, tuple := row.Row(f.empty()), row.Row(nil)
		for range commonLength(name, f.v) {
			tuple = tuple[:0]
			for i := range f.v {
				tuple = tuple.Append(shift(&f.v[i]))
			}
			f.reserve(len(out) + len(tuple))
			out = out.Append(row.List(tuple))
		}
		return f.list(out)
	})
}
