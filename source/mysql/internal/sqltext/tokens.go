// Package sqltext reads the statements in a binlog.
//
// It knows a small part of SQL exactly, and says so when a statement goes beyond
// that. A full parser would not serve better: the caller may act only on clauses
// whose effect on stored rows it knows, and none covers both MySQL and MariaDB.
package sqltext

import (
	"strings"
)

// The bits of sql_mode that change what a statement means.
const (
	modeRealAsFloat        = 1 << 0
	modeANSIQuotes         = 1 << 2
	modeOracle             = 1 << 9
	modeMaxDB              = 1 << 12
	modeNoBackslashEscapes = 1 << 20
	modeStrict             = 1<<21 | 1<<22
	modeNoZeroDates        = 1<<23 | 1<<24
	modePadChar            = 1 << 31
	modeEmptyStringIsNull  = 1 << 32 // in MySQL the bit truncates times, which is as good a reason for doubt
)

type tokenKind uint8

const (
	end tokenKind = iota
	word
	quotedName
	text
	number
	symbol
)

type token struct {
	kind tokenKind
	text string
}

// tokens is a statement that is being read.
type tokens struct {
	rest []token
	// inexact says that the statement may not mean what its tokens say.
	inexact bool
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func isWordByte(c byte) bool {
	return isDigit(c) || (c|0x20)-'a' < 26 || c == '_' || c == '$' || c >= 0x80
}

func wordLength(s string) int {
	n := 0
	for n < len(s) && isWordByte(s[n]) {
		n++
	}
	return n
}

func allDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

func tokenize(s string, mode uint64) *tokens {
	t := &tokens{inexact: mode&(modeOracle|modeMaxDB|modePadChar|modeEmptyStringIsNull) != 0}
	for inCode := false; s != ""; {
		switch c := s[0]; {
		case c <= ' ':
			s = s[1:]
		case c == '#', strings.HasPrefix(s, "--") && (len(s) == 2 || s[2] <= ' '):
			_, s, _ = strings.Cut(s, "\n")
		case strings.HasPrefix(s, "/*!"), strings.HasPrefix(s, "/*M!"):
			// Whether the server ran this comment depends on its version.
			_, s, _ = strings.Cut(s, "!")
			s, inCode, t.inexact = strings.TrimLeft(s, "0123456789"), true, true
		case strings.HasPrefix(s, "/*"):
			_, s, _ = strings.Cut(s[2:], "*/")
		case inCode && strings.HasPrefix(s, "*/"):
			s, inCode = s[2:], false
		case c == '`', c == '"' && mode&modeANSIQuotes != 0:
			s = t.quoted(quotedName, s, false)
		case c == '\'', c == '"':
			s = t.quoted(text, s, mode&modeNoBackslashEscapes == 0)
		case isWordByte(c):
			s = t.wordOrNumber(s)
		default:
			t.rest, s = append(t.rest, token{symbol, s[:1]}), s[1:]
		}
	}
	for len(t.rest) > 0 && t.rest[len(t.rest)-1] == (token{symbol, ";"}) {
		t.rest = t.rest[:len(t.rest)-1]
	}
	return t
}

func (t *tokens) wordOrNumber(s string) string {
	kind, n := word, wordLength(s)
	if qualified := len(t.rest) > 0 && t.rest[len(t.rest)-1] == (token{symbol, "."}); allDigits(s[:n]) && !qualified {
		kind = number
		if n < len(s) && s[n] == '.' {
			n += 1 + wordLength(s[n+1:])
		}
	}
	t.rest = append(t.rest, token{kind, s[:n]})
	return s[n:]
}

var escapes = map[byte]string{'0': "\x00", 'b': "\b", 'n': "\n", 'r': "\r", 't': "\t", 'Z': "\x1a", '%': `\%`, '_': `\_`}

func (t *tokens) quoted(kind tokenKind, s string, backslashes bool) string {
	var value strings.Builder
	for i := 1; i < len(s); i++ {
		switch c, last := s[i], i+1 == len(s); {
		case c == '\\' && backslashes && !last:
			i++
			if escaped, ok := escapes[s[i]]; ok {
				value.WriteString(escaped)
			} else {
				value.WriteByte(s[i])
			}
		case c != s[0]:
			value.WriteByte(c)
		case !last && s[i+1] == c:
			value.WriteByte(c)
			i++
		default:
			t.rest = append(t.rest, token{kind, value.String()})
			return s[i+1:]
		}
	}
	t.inexact = true
	return ""
}

func (k token) is(keyword string) bool {
	return (k.kind == word || k.kind == symbol) && strings.EqualFold(k.text, keyword)
}

func (t *tokens) done() bool { return len(t.rest) == 0 }

func (t *tokens) next() token {
	if t.done() {
		return token{}
	}
	first := t.rest[0]
	t.rest = t.rest[1:]
	return first
}

// at returns the number of tokens in the first of the phrases that comes next, or 0.
func (t *tokens) at(phrases ...string) int {
phrases:
	for _, phrase := range phrases {
		n := 0
		for keyword := range strings.SplitSeq(phrase, " ") {
			if n >= len(t.rest) || !t.rest[n].is(keyword) {
				continue phrases
			}
			n++
		}
		return n
	}
	return 0
}

// accept takes one of the phrases if it comes next.
func (t *tokens) accept(phrases ...string) bool {
	n := t.at(phrases...)
	t.rest = t.rest[n:]
	return n > 0
}

// skip takes the phrases for as long as one comes next.
func (t *tokens) skip(phrases ...string) {
	for t.accept(phrases...) {
		continue
	}
}

// seek moves past the next occurrence of a phrase, or to the end.
func (t *tokens) seek(phrases ...string) bool {
	for ; !t.done(); t.next() {
		if t.accept(phrases...) {
			return true
		}
	}
	return false
}

func (t tokens) has(phrases ...string) bool { return t.seek(phrases...) }

func (t *tokens) name() (string, bool) {
	first := t.next()
	return first.text, first.kind == word || first.kind == quotedName
}

// split cuts the tokens at the commas outside parentheses.
func (t *tokens) split() []*tokens {
	var parts []*tokens
	start, depth := 0, 0
	for i, k := range t.rest {
		switch {
		case k.is("("):
			depth++
		case k.is(")"):
			depth--
		case k.is(",") && depth == 0:
			parts, start = append(parts, &tokens{rest: t.rest[start:i]}), i+1
		}
	}
	return append(parts, &tokens{rest: t.rest[start:]})
}

// parenthesized takes what is between the parenthesis that comes next and its match.
func (t *tokens) parenthesized() ([]*tokens, bool) {
	if t.at("(") == 0 {
		return nil, false
	}
	depth := 0
	for i, k := range t.rest {
		if k.is("(") {
			depth++
		} else if k.is(")") {
			depth--
		}
		if depth == 0 {
			inner := tokens{rest: t.rest[1:i]}
			t.rest = t.rest[i+1:]
			return inner.split(), true
		}
	}
	return nil, false
}

// Mentions reports whether name stands anywhere in a statement as a word of its own,
// in any case. It assumes nothing about the statement's syntax.
func Mentions(statement, name string) bool {
	unquote := strings.NewReplacer("`", " ", `"`, " ")
	words := func(s string) string { return strings.Join(strings.Fields(unquote.Replace(strings.ToLower(s))), " ") }
	statement, name = words(statement), words(name)
	for from := 0; from <= len(statement); from++ {
		i := strings.Index(statement[from:], name)
		if i < 0 {
			break
		}
		from += i
		after := from + len(name)
		if (from == 0 || !isWordByte(statement[from-1])) && (after == len(statement) || !isWordByte(statement[after])) {
			return true
		}
	}
	return false
}
