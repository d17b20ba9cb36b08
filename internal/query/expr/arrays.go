package expr

import (
	"iter"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func arrayFunctions() []function {
	return []function{
		{"arrayZip", 1, many, bindArrayZip},
		{"map", 2, many, bindMap},
		{"arrayConcat", 1, many, func(c *call) *Node {
			c.want(isArray)
			return bindConcat(c)
		}},
		{"arrayReverse", 1, 1, bindArrayReverse},
		{"arrayFlatten flatten", 1, 1, bindArrayFlatten},
		{"arrayDistinct", 1, 1, bindArrayDistinct},
		{"arrayUniq", 1, many, func(c *call) *Node {
			c.args = []*Node{c.Call("arrayZip", c.args...)}
			return c.strict(uint32Type, func(f *frame) row.Value { return row.Int(int64(len(f.elementSet(f.v[0])))) })
		}},
		{"arrayIntersect", 2, 2, bindArrayIntersect},
		{"hasAny", 2, 2, containment(func(found, _ int) bool { return found > 0 })},
		{"hasAll", 2, 2, containment(func(found, wanted int) bool { return found == wanted })},
		{"range", 1, 3, bindRange},
		{"arrayEnumerate", 1, 1, func(c *call) *Node {
			c.want(isArray)
			return c.strict(arrayOf(uint32Type), func(f *frame) row.Value {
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

// takeFirst returns the first element of an array, and leaves the others in it.
func takeFirst(array *row.Value) row.Value {
	first, rest := array.List().Next()
	*array = row.List(rest)
	return first
}

// bindMap gives the array of pairs that ClickHouse stores a Map as, since there is no such type here.
func bindMap(c *call) *Node {
	if len(c.args)%2 != 0 {
		fault.ArgumentCount.Raise("Function map takes a value after each key")
	}
	var pairs []*Node
	for i := 0; i < len(c.args); i += 2 {
		pairs = append(pairs, c.Call("tuple", c.args[i], c.args[i+1]))
	}
	return c.Call("array", pairs...)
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
				tuple = tuple.Append(takeFirst(&f.v[i]))
			}
			out = f.add(out, row.List(tuple))
		}
		return f.list(out)
	})
}

// reserveCells counts the working memory for count elements of that many values each, and returns count.
func (f *frame) reserveCells(count, values int) int {
	f.reserve(count * values * valueBytes)
	return count
}

func bindArrayReverse(c *call) *Node {
	c.want(isArray)
	return c.strict(arrayOf(c.elem(0)), func(f *frame) row.Value {
		cells := f.v[0].List()
		out := append(f.empty(), cells...)
		for len(cells) > 0 {
			rest := cells.Skip(1)
			copy(out[len(rest):], cells[:len(cells)-len(rest)])
			cells = rest
		}
		return f.list(out)
	})
}

func bindArrayFlatten(c *call) *Node {
	c.want(isArray)
	t, depth := c.typ(0), 0
	for ; isArray(t.Elems[0]); depth++ {
		t = plain(t.Elems[0])
	}
	return c.strict(t, func(f *frame) row.Value { return f.list(appendFlattened(f.empty(), f.v[0].List(), depth)) })
}

func appendFlattened(dst, cells row.Row, depth int) row.Row {
	if depth == 0 {
		return append(dst, cells...)
	}
	for inner := range cells.All() {
		if inner.IsVerbatim() {
			refuseVerbatim("arrayFlatten", inner)
		}
		dst = appendFlattened(dst, inner.List(), depth-1)
	}
	return dst
}

// eachCell yields each value of a list with its bytes, which are equal for equal values.
func eachCell(cells row.Row) iter.Seq2[row.Value, []byte] {
	return func(yield func(row.Value, []byte) bool) {
		for len(cells) > 0 {
			v, rest := cells.Next()
			if !yield(v, cells[:len(cells)-len(rest)]) {
				return
			}
			cells = rest
		}
	}
}

// elementSet returns the different elements of an array, by their bytes.
func (f *frame) elementSet(array row.Value) map[string]bool {
	f.reserveCells(cellCount(array.List()), 2)
	has := map[string]bool{}
	for _, cell := range eachCell(array.List()) {
		has[string(cell)] = true
	}
	return has
}

// among returns the elements of the first argument that are in an array, each once.
func (f *frame) among(array row.Value, withNull bool) row.Value {
	out, left := f.empty(), f.elementSet(array)
	for v, cell := range eachCell(f.v[0].List()) {
		if left[string(cell)] && (withNull || !v.IsNull()) {
			delete(left, string(cell))
			out = append(out, cell...)
		}
	}
	return f.list(out)
}

func bindArrayDistinct(c *call) *Node {
	c.want(isArray)
	return c.strict(arrayOf(plain(c.elem(0))), func(f *frame) row.Value { return f.among(f.v[0], false) })
}

func bindArrayIntersect(c *call) *Node {
	c.want(isArray)
	withNull := c.elem(0).Nullable && c.elem(1).Nullable
	elem := c.unify().Elems[0]
	elem.Nullable = withNull
	return c.strict(arrayOf(elem), func(f *frame) row.Value { return f.among(f.v[1], withNull) })
}

// containment binds a test of how many of the second array's elements the first one has.
func containment(test func(found, wanted int) bool) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isArray)
		c.unify()
		return c.strict(uint8Type, func(f *frame) row.Value {
			has, found := f.elementSet(f.v[0]), 0
			for _, cell := range eachCell(f.v[1].List()) {
				found += int(bit(has[string(cell)]))
			}
			return boolean(test(found, cellCount(f.v[1].List())))
		})
	}
}

// bindRange takes an end, or a start, an end and perhaps a step.
func bindRange(c *call) *Node {
	c.want(isInteger)
	t := plain(c.unify())
	return c.guarded(arrayOf(t), passAll, func(f *frame) row.Value {
		bounds := [...]row.Value{row.Int(0), f.v[0], row.Int(1)}
		if len(f.v) > 1 {
			copy(bounds[:], f.v)
		}
		at, end, step := bounds[0], bounds[1], bounds[2]
		switch {
		case at.IsNull() || end.IsNull() || step.IsNull():
			fault.BadArguments.Raise("Function range does not take NULL")
		case step.Uint() == 0 || len(f.v) == 1 && isNegative(end):
			fault.OutOfBound.Raise("Function range takes neither a step of 0 nor a negative length")
		}
		out := row.Row(f.empty())
		for toward := compareIntegers(step, row.Int(0)); compareIntegers(end, at) == toward; at = exactSum(at, step) {
			out = f.add(out, at)
		}
		return f.list(out)
	})
}
