package expr

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/rmt/row"
)

func textFunctions() []function {
	return []function{
		{"concatWithSeparator concat_ws", 1, many, bindConcatWithSeparator},
		{"substringIndex substring_index", 3, 3, bindSubstringIndex},
		{"initcap", 1, 1, rewriter(appendCapitalized)},
		{"reverseUTF8", 1, 1, rewriter(func(dst, s []byte) []byte {
			for len(s) > 0 {
				_, size := utf8.DecodeLastRune(s)
				dst, s = append(dst, s[len(s)-size:]...), s[:len(s)-size]
			}
			return dst
		})},
		{"splitByWhitespace", 1, 1, func(c *call) *Node {
			c.want(isString)
			return c.strict(arrayOf(stringType), func(f *frame) row.Value {
				out := row.Row(f.empty())
				for word := range bytes.FieldsFuncSeq(f.v[0].Bytes(), func(r rune) bool { return r == ' ' || r >= '\t' && r <= '\r' }) {
					out = out.Append(row.Bytes(word))
				}
				return f.list(out)
			})
		}},
		{"multiSearchAny", 2, 2, func(c *call) *Node {
			c.want(isString, func(t row.Type) bool { return isArray(t) && isString(t.Elems[0]) && !t.Elems[0].Nullable })
			return c.strict(uint8Type, func(f *frame) row.Value {
				for part := range f.v[1].List().All() {
					if f.budget.Check(); bytes.Contains(f.v[0].Bytes(), part.Bytes()) {
						return row.Int(1)
					}
				}
				return row.Int(0)
			})
		}},
		{"ascii", 1, 1, func(c *call) *Node {
			c.want(isString)
			return c.strict(row.Type{Kind: row.Int32}, func(f *frame) row.Value {
				if s := f.v[0].Bytes(); len(s) > 0 {
					return row.Int(int64(s[0]))
				}
				return row.Int(0)
			})
		}},
		{"isValidUTF8", 1, 1, func(c *call) *Node {
			c.want(isString)
			return c.strict(uint8Type, func(f *frame) row.Value { return boolean(utf8.Valid(f.v[0].Bytes())) })
		}},
	}
}

// concatText joins nodes as text, which concat does not do if the first is an array.
func (c *call) concatText(nodes []*Node) *Node {
	return c.Call("concat", slices.Concat([]*Node{Constant(stringType, row.Bytes(nil))}, nodes)...)
}

func bindConcatWithSeparator(c *call) *Node {
	c.want(isString, isAny)
	var pieces []*Node
	for i, arg := range c.args[1:] {
		if i > 0 {
			c.Count(c.args[0].size)
			pieces = append(pieces, c.args[0])
		}
		pieces = append(pieces, arg)
	}
	return c.concatText(pieces)
}

// bindSubstringIndex cuts a string at its nth separator, and keeps the side that n counts from.
func bindSubstringIndex(c *call) *Node {
	c.want(isString, isString, isInteger)
	return c.strict(stringType, func(f *frame) row.Value {
		s, separator, n := f.v[0].Bytes(), f.v[1].Bytes(), count(f.v[2])
		if n == 0 || len(separator) == 0 {
			return row.Bytes(nil)
		}
		rest, found := s, true
		for i := 0; i < max(n, -n) && found; i++ {
			if n > 0 {
				_, rest, found = bytes.Cut(rest, separator)
			} else {
				at := bytes.LastIndex(rest, separator)
				rest, found = rest[:max(at, 0)], at >= 0
			}
		}
		switch {
		case !found:
			return row.Bytes(s)
		case n > 0:
			return row.Bytes(s[:len(s)-len(rest)-len(separator)])
		}
		return row.Bytes(s[len(rest)+len(separator):])
	})
}

func isAlphanumeric(b byte) bool { return (b|0x20)-'a' < 26 || b-'0' < 10 }

func appendCapitalized(dst, s []byte) []byte {
	for i := range s {
		if i > 0 && isAlphanumeric(s[i-1]) {
			dst = appendFlipped(dst, s[i:i+1], 'A')
		} else {
			dst = appendFlipped(dst, s[i:i+1], 'a')
		}
	}
	return dst
}
