package expr

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Matching takes time in proportion to pattern times text.
const (
	maxPatternBytes = 16 << 10
	longText        = 4 << 10 // past this a match heeds the time limit as it goes
)

func patternFunctions() []function {
	return []function{
		{"like", 2, 2, likeness("", true)},
		{"notLike", 2, 2, likeness("", false)},
		{"ilike", 2, 2, likeness("(?i)", true)},
		{"notILike", 2, 2, likeness("(?i)", false)},
		{"match", 2, 2, func(c *call) *Node {
			pattern := c.pattern(asWritten)
			return c.strict(uint8Type, func(f *frame) row.Value { return boolean(matches(f, pattern(f))) })
		}},
		{"extract", 2, 2, bindExtract},
		{"extractAll", 2, 2, overMatches(arrayOf(stringType), func(f *frame, s []byte, matches [][]int) row.Value {
			out := row.Row(f.empty())
			for _, found := range matches {
				if found[0] == found[1] {
					break
				}
				group := min(2, len(found)-2)
				out = out.Append(row.Bytes(clip(s, found[group], found[group+1])))
			}
			return f.list(out)
		})},
		{"countMatches", 2, 2, overMatches(uint64Type, func(_ *frame, _ []byte, matches [][]int) row.Value {
			return row.Int(int64(len(slices.DeleteFunc(matches, func(found []int) bool { return found[0] == found[1] }))))
		})},
		{"regexpExtract regexp_extract", 2, 3, bindRegexpExtract},
		{"replaceRegexpAll regexp_replace", 3, 3, regexpReplacer(-1)},
		{"replaceRegexpOne", 3, 3, regexpReplacer(1)},
	}
}

func asWritten(pattern string) string { return pattern }

// pattern returns what gives the second argument, compiled.
func (c *call) pattern(translate func(string) string) func(*frame) *regexp.Regexp {
	c.want(isString)
	compile := func(text string) *regexp.Regexp {
		if len(text) > maxPatternBytes {
			fault.BadRegexp.Raise("A pattern is longer than %d bytes, which is the limit", maxPatternBytes)
		}
		re, err := regexp.Compile("(?s)" + translate(text))
		fault.BadRegexp.Check(err)
		return re
	}
	if c.args[1].IsConstant() {
		re := compile(string(c.args[1].Value.Bytes()))
		return func(*frame) *regexp.Regexp { return re }
	}
	return func(f *frame) *regexp.Regexp {
		if text := f.v[1].Bytes(); f.pattern == nil || f.patternText != string(text) {
			f.patternText = string(text)
			f.pattern = compile(f.patternText)
		}
		return f.pattern
	}
}

// checkedText is a text that stops being read when the statement must stop.
type checkedText struct {
	rest   []byte
	budget *budget.Budget
}

func (t *checkedText) ReadRune() (r rune, size int, err error) {
	if t.budget.Check(); len(t.rest) == 0 {
		return 0, 0, io.EOF
	}
	r, size = utf8.DecodeRune(t.rest)
	t.rest = t.rest[size:]
	return r, size, nil
}

func matches(f *frame, re *regexp.Regexp) bool {
	if s := f.v[0].Bytes(); len(s) > longText {
		return re.MatchReader(&checkedText{s, f.budget})
	}
	return re.Match(f.v[0].Bytes())
}

func likeness(flags string, wanted bool) func(*call) *Node {
	return func(c *call) *Node {
		if isEnum(c.typ(0)) {
			c.args = []*Node{c.Call("toString", c.args[0]), c.args[1]}
		}
		c.want(isString)
		if c.args[1].IsConstant() && flags == "" {
			if test := plainLike(string(c.args[1].Value.Bytes())); test != nil {
				n := c.strict(uint8Type, func(f *frame) row.Value { return boolean(test(f.v[0].Bytes()) == wanted) })
				return programmed(n, textTestProgram(test, wanted))
			}
		}
		pattern := c.pattern(func(like string) string {
			literals, wildcards := likeParts(like)
			var re strings.Builder
			for i, wildcard := range wildcards {
				if re.WriteString(regexp.QuoteMeta(literals[i]) + "."); wildcard == '%' {
					re.WriteByte('*')
				}
			}
			return flags + "^" + re.String() + regexp.QuoteMeta(literals[len(wildcards)]) + "$"
		})
		return c.strict(uint8Type, func(f *frame) row.Value { return boolean(matches(f, pattern(f)) == wanted) })
	}
}

// maxSearchWork bounds text times pattern for the searches that cannot be interrupted.
const maxSearchWork = 1 << 28

func searchable(f *frame) []byte {
	if len(f.v[0].Bytes())*max(len(f.v[1].Bytes()), 64) > maxSearchWork {
		fault.StringTooLarge.Raise("The length of a text times that of its pattern, or 64 if that is more, is past %d, which is the limit", maxSearchWork)
	}
	return f.v[0].Bytes()
}

func bindExtract(c *call) *Node {
	pattern := c.pattern(asWritten)
	return c.strict(stringType, func(f *frame) row.Value {
		found := pattern(f).FindSubmatch(searchable(f))
		if found == nil {
			return row.Bytes(nil)
		}
		return row.Bytes(found[min(1, len(found)-1)])
	})
}

func bindRegexpExtract(c *call) *Node {
	group := 1
	if len(c.args) > 2 {
		group = count(c.constant(2, isInteger))
	}
	text := *c
	text.args = c.args[:2]
	pattern := text.pattern(asWritten)
	return c.strict(stringType, func(f *frame) row.Value {
		re := pattern(f)
		if group < 0 || group > re.NumSubexp() {
			fault.BadArguments.Raise("The pattern of function regexpExtract has no group %d", group)
		}
		if found := re.FindSubmatch(searchable(f)); found != nil {
			return row.Bytes(found[group])
		}
		return row.Bytes(nil)
	})
}

// findAll returns the positions of the matches and their groups: all of them, if most is negative.
func findAll(f *frame, re *regexp.Regexp, most int) [][]int {
	s := searchable(f)
	if most < 0 {
		f.reserve(len(s) * 16 * (re.NumSubexp() + 3))
	}
	return re.FindAllSubmatchIndex(s, most)
}

func overMatches(t row.Type, result func(f *frame, s []byte, matches [][]int) row.Value) func(*call) *Node {
	return func(c *call) *Node {
		pattern := c.pattern(asWritten)
		return c.strict(t, func(f *frame) row.Value { return result(f, f.v[0].Bytes(), findAll(f, pattern(f), -1)) })
	}
}

// regexpReplacer binds a replacement in which \0 to \9 stand for the match and its groups.
func regexpReplacer(most int) func(*call) *Node {
	return func(c *call) *Node {
		pattern := c.pattern(asWritten)
		return c.strict(stringType, func(f *frame) row.Value {
			out, s, done := f.empty(), f.v[0].Bytes(), 0
			for _, found := range findAll(f, pattern(f), most) {
				out, done = appendReplacement(f, append(out, s[done:found[0]]...), found), found[1]
			}
			return f.text(append(out, s[done:]...))
		})
	}
}

func appendReplacement(f *frame, out []byte, found []int) []byte {
	for with := f.v[2].Bytes(); len(with) > 0; with = with[1:] {
		piece := with[:1]
		if with[0] == '\\' && len(with) > 1 && with[1] == '\\' {
			with = with[1:]
		} else if with[0] == '\\' && len(with) > 1 && with[1]-'0' <= 9 {
			with = with[1:]
			group := 2 * int(with[0]-'0')
			if group >= len(found) {
				fault.BadArguments.Raise("The replacement names group %c, which the pattern does not have", with[0])
			}
			piece = clip(f.v[0].Bytes(), found[group], found[group+1])
		}
		f.reserve(len(out) + len(piece))
		out = append(out, piece...)
	}
	return out
}
