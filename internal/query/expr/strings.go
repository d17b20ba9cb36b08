package expr

import (
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/rmt/row"
)

func stringFunctions() []function {
	return []function{
		{"lengthUTF8 char_length character_length", 1, 1, func(c *call) *Node {
			c.want(isString)
			return c.strict(uint64Type, func(f *frame) row.Value { return row.Int(int64(utf8.RuneCount(f.v[0].Bytes()))) })
		}},
		{"lower lcase", 1, 1, sameSize(appendLower)},
		{"upper ucase", 1, 1, sameSize(func(dst, s []byte) []byte { return appendFlipped(dst, s, 'a') })},
		{"lowerUTF8", 1, 1, rewriter(runeMapper(unicode.ToLower))},
		{"upperUTF8", 1, 1, rewriter(runeMapper(unicode.ToUpper))},
		{"reverse", 1, 1, bindReverse},
		{"concat", 1, many, bindConcat},
		{"substring substr mid", 2, 3, substring(false)},
		{"substringUTF8", 2, 3, substring(true)},
		{"left", 2, 2, edge(func(size, n int) (int, int) {
			if n < 0 {
				return 0, size + n
			}
			return 0, n
		})},
		{"right", 2, 2, edge(func(size, n int) (int, int) {
			if n < 0 {
				return -n, size
			}
			return size - n, size
		})},
		{"trimBoth trim", 1, 2, trimmer(true, true)},
		{"trimLeft ltrim", 1, 2, trimmer(true, false)},
		{"trimRight rtrim", 1, 2, trimmer(false, true)},
		{"leftPad lpad", 2, 3, padder(true)},
		{"rightPad rpad", 2, 3, padder(false)},
		{"repeat", 2, 2, func(c *call) *Node {
			c.want(isString, isInteger)
			return c.strict(stringType, func(f *frame) row.Value {
				size := len(f.v[0].Bytes()) * max(count(f.v[1]), 0)
				f.reserve(size)
				return f.text(appendCycled(f.empty(), f.v[0].Bytes(), size))
			})
		}},
	}
}

// count reads an integer as a length or position. Those beyond any string are all alike.
func count(v row.Value) int {
	n := int(min(magnitude(v), 1<<31))
	if isNegative(v) {
		return -n
	}
	return n
}

// appendFlipped changes the case of the ASCII letters from first on.
func appendFlipped(dst, s []byte, first byte) []byte {
	for _, b := range s {
		if b-first < 26 {
			b ^= 0x20
		}
		dst = append(dst, b)
	}
	return dst
}

func sameSize(compute func(dst, s []byte) []byte) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString)
		return c.strict(c.typ(0), func(f *frame) row.Value { return f.text(compute(f.empty(), f.v[0].Bytes())) })
	}
}

// rewriter binds a function that makes a string of a string.
func rewriter(compute func(dst, s []byte) []byte) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString)
		return c.strict(stringType, func(f *frame) row.Value { return f.text(compute(f.empty(), f.v[0].Bytes())) })
	}
}

func appendLower(dst, s []byte) []byte { return appendFlipped(dst, s, 'A') }

// runeMapper leaves the bytes that are not UTF-8 as they are.
func runeMapper(change func(rune) rune) func(dst, s []byte) []byte {
	return func(dst, s []byte) []byte {
		for len(s) > 0 {
			r, size := utf8.DecodeRune(s)
			if r == utf8.RuneError {
				dst = append(dst, s[:size]...)
			} else {
				dst = utf8.AppendRune(dst, change(r))
			}
			s = s[size:]
		}
		return dst
	}
}

func bindReverse(c *call) *Node {
	if isArray(c.typ(0)) {
		return bindArrayReverse(c)
	}
	return sameSize(func(dst, s []byte) []byte {
		dst = append(dst, s...)
		slices.Reverse(dst)
		return dst
	})(c)
}

func bindConcat(c *call) *Node {
	if isArray(c.typ(0)) {
		c.want(isArray)
		return c.strict(c.unify(), func(f *frame) row.Value { return f.list(appendAll(f, nil)) })
	}
	types := make([]row.Type, len(c.args))
	for i := range types {
		types[i] = c.typ(i)
	}
	return c.guarded(stringType, passVerbatim, func(f *frame) row.Value { return f.text(appendAll(f, types)) })
}

// appendAll joins the arguments as text of the given types or, without those, as they are.
func appendAll(f *frame, types []row.Type) []byte {
	out := f.empty()
	for i, v := range f.v {
		if f.reserve(len(out) + len(v.Bytes())); types == nil {
			out = append(out, v.Bytes()...)
		} else {
			out = row.AppendText(out, &types[i], v)
		}
	}
	return out
}

func clip(s []byte, start, end int) []byte {
	start = min(max(start, 0), len(s))
	return s[start:min(max(end, start), len(s))]
}

func runeOffset(s []byte, runes int) (offset int) {
	for ; runes > 0 && offset < len(s); runes-- {
		_, size := utf8.DecodeRune(s[offset:])
		offset += size
	}
	return offset
}

func substring(inRunes bool) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString, isInteger)
		return c.strict(stringType, func(f *frame) row.Value {
			s := f.v[0].Bytes()
			size := len(s)
			if inRunes {
				size = utf8.RuneCount(s)
			}
			start, end := sliceBounds(size, f.v[1:])
			if inRunes {
				start, end = runeOffset(s, start), runeOffset(s, end)
			}
			return row.Bytes(clip(s, start, end))
		})
	}
}

func edge(bounds func(size, n int) (start, end int)) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString, isInteger)
		return c.strict(stringType, func(f *frame) row.Value {
			start, end := bounds(len(f.v[0].Bytes()), count(f.v[1]))
			return row.Bytes(clip(f.v[0].Bytes(), start, end))
		})
	}
}

func trimmer(left, right bool) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString)
		var trimmed [256]bool
		if trimmed[' '] = len(c.args) == 1; len(c.args) > 1 {
			for _, b := range []byte(c.constantText(1)) {
				trimmed[b] = true
			}
		}
		return c.strict(stringType, func(f *frame) row.Value {
			s := f.v[0].Bytes()
			for left && len(s) > 0 && trimmed[s[0]] {
				s = s[1:]
			}
			for right && len(s) > 0 && trimmed[s[len(s)-1]] {
				s = s[:len(s)-1]
			}
			return row.Bytes(s)
		})
	}
}

// appendCycled appends size bytes of s, over and over.
func appendCycled(dst, s []byte, size int) []byte {
	for dst = slices.Grow(dst, size); size > 0; size -= len(s) {
		dst = append(dst, s[:min(size, len(s))]...)
	}
	return dst
}

func padder(left bool) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString, isInteger, isString)
		pad := []byte(" ")
		if len(c.args) > 2 && c.constantText(2) != "" {
			pad = []byte(c.constantText(2))
		}
		return c.strict(stringType, func(f *frame) row.Value {
			s, size := f.v[0].Bytes(), max(count(f.v[1]), 0)
			if size <= len(s) {
				return row.Bytes(s[:size])
			}
			if f.reserve(size); left {
				return f.text(append(appendCycled(f.empty(), pad, size-len(s)), s...))
			}
			return f.text(appendCycled(append(f.empty(), s...), pad, size-len(s)))
		})
	}
}
