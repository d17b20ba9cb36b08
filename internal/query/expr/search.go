package expr

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/rmt/row"
)

func searchFunctions() []function {
	return []function{
		{"startsWith", 2, 2, stringTest(bytes.HasPrefix)},
		{"endsWith", 2, 2, stringTest(bytes.HasSuffix)},
		{"startsWithUTF8", 2, 2, stringTest(bytes.HasPrefix)},
		{"endsWithUTF8", 2, 2, stringTest(bytes.HasSuffix)},
		{"position", 2, 3, finder(nil, false)},
		{"positionUTF8", 2, 3, finder(nil, true)},
		{"positionCaseInsensitive instr", 2, 3, finder(appendLower, false)},
		{"positionCaseInsensitiveUTF8", 2, 3, finder(runeMapper(unicode.ToLower), true)},
		{"locate", 2, 3, func(c *call) *Node {
			return c.Call("position", append([]*Node{c.args[1], c.args[0]}, c.args[2:]...)...)
		}},
		{"countSubstrings", 2, 2, func(c *call) *Node {
			c.want(isString)
			return c.strict(uint64Type, func(f *frame) row.Value {
				if len(f.v[1].Bytes()) == 0 {
					return row.Int(0)
				}
				return row.Int(int64(bytes.Count(f.v[0].Bytes(), f.v[1].Bytes())))
			})
		}},
		{"replaceAll replace", 3, 3, replacer(maxStringBytes)},
		{"replaceOne", 3, 3, replacer(1)},
		{"splitByChar", 2, 2, bindSplit},
		{"splitByString", 2, 2, bindSplit},
	}
}

func stringTest(test func(s, part []byte) bool) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString)
		return c.strict(uint8Type, func(f *frame) row.Value { return boolean(test(f.v[0].Bytes(), f.v[1].Bytes())) })
	}
}

// folded returns the first two arguments as fold appends them. It may be nil.
func (f *frame) folded(fold func(dst, s []byte) []byte) (s, part []byte) {
	if fold == nil {
		return f.v[0].Bytes(), f.v[1].Bytes()
	}
	first := fold(f.empty(), f.v[0].Bytes())
	both := f.text(fold(first, f.v[1].Bytes())).Bytes()
	return both[:len(first)], both[len(first):]
}

// finder binds a search for a part, from a position if there is a third argument.
func finder(fold func(dst, s []byte) []byte, inRunes bool) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString, isString, isInteger)
		return c.strict(uint64Type, func(f *frame) row.Value {
			s, part := f.folded(fold)
			start := 0
			if len(f.v) > 2 {
				start = max(count(f.v[2]), 1) - 1
			}
			if inRunes && start > 0 {
				start = runeOffset(s, start) + max(start-utf8.RuneCount(s), 0)
			}
			if start > len(s) {
				return row.Int(0)
			}
			at := bytes.Index(s[start:], part)
			switch {
			case at < 0:
				return row.Int(0)
			case inRunes:
				return row.Int(int64(utf8.RuneCount(s[:start+at]) + 1))
			}
			return row.Int(int64(start + at + 1))
		})
	}
}

func replacer(most int) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString)
		return c.strict(stringType, func(f *frame) row.Value {
			out, s, old, with := f.empty(), f.v[0].Bytes(), f.v[1].Bytes(), f.v[2].Bytes()
			for n := 0; n < most && len(old) > 0; n++ {
				before, after, found := bytes.Cut(s, old)
				if !found {
					break
				}
				f.reserve(len(out) + len(before) + len(with))
				out, s = append(append(out, before...), with...), after
			}
			return f.text(append(out, s...))
		})
	}
}

func bindSplit(c *call) *Node {
	c.want(isString)
	return c.strict(arrayOf(stringType), func(f *frame) row.Value {
		out, separator, s := row.Row(f.empty()), f.v[0].Bytes(), f.v[1].Bytes()
		if len(separator) == 0 {
			for i := range s {
				out = out.Append(row.Bytes(s[i : i+1]))
			}
			return f.list(out)
		}
		for more := true; more; {
			var piece []byte
			piece, s, more = bytes.Cut(s, separator)
			out = out.Append(row.Bytes(piece))
		}
		return f.list(out)
	})
}
