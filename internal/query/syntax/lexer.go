package syntax

import (
	"strings"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/rmt/row"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenWord
	tokenQuotedName
	tokenNumber
	tokenString
	tokenSymbol
	tokenUnclosed // a quote or comment that runs to the end of the text
)

// A token is text[start:end], quotes included.
type token struct {
	kind       tokenKind
	start, end int
}

func isDigit(c byte) bool     { return c-'0' <= 9 }
func isWordStart(c byte) bool { return c|0x20-'a' < 26 || c == '_' }
func isWordPart(c byte) bool  { return isWordStart(c) || isDigit(c) || c == '$' }

// lex returns the first token at or after text[at].
func lex(text string, at int) token {
	at, closed := skipSpace(text, at)
	if !closed {
		return token{tokenUnclosed, at, len(text)}
	}
	if at == len(text) {
		return token{tokenEnd, at, at}
	}
	switch c := text[at]; {
	case isWordStart(c):
		return token{tokenWord, at, skipWord(text, at)}
	case isDigit(c):
		return token{tokenNumber, at, skipNumber(text, at)}
	case c == '\'':
		return lexQuoted(text, at, tokenString)
	case c == '$' && heredocTag(text[at:]) != "":
		return lexHeredoc(text, at)
	case c == '"', c == '`':
		return lexQuoted(text, at, tokenQuotedName)
	}
	for _, symbol := range [...]string{"<=>", "<=", ">=", "<>", "!=", "==", "||", "::", "->"} {
		if strings.HasPrefix(text[at:], symbol) {
			return token{tokenSymbol, at, at + len(symbol)}
		}
	}
	return token{tokenSymbol, at, at + 1}
}

func skipSpace(text string, at int) (next int, closed bool) {
	for at < len(text) {
		switch rest := text[at:]; {
		case rest[0] == ' ' || rest[0]-'\t' <= '\r'-'\t':
			at++
		case strings.HasPrefix(rest, "\ufeff"):
			at += len("\ufeff")
		case strings.HasPrefix(rest, "--"), strings.HasPrefix(rest, "# "), strings.HasPrefix(rest, "#!"):
			line, _, _ := strings.Cut(rest, "\n")
			at += len(line)
		case strings.HasPrefix(rest, "/*"):
			size := commentSize(rest)
			if size < 0 {
				return at, false
			}
			at += size
		default:
			return at, true
		}
	}
	return at, true
}

// commentSize measures a block comment, which may nest. It is -1 if that is not closed.
func commentSize(text string) int {
	for depth, i := 0, 0; i+1 < len(text); i++ {
		switch text[i : i+2] {
		case "/*":
			depth, i = depth+1, i+1
		case "*/":
			if depth, i = depth-1, i+1; depth == 0 {
				return i + 1
			}
		}
	}
	return -1
}

func skipWord(text string, at int) int {
	for at < len(text) && isWordPart(text[at]) {
		at++
	}
	return at
}

// skipNumber takes letters too, so that 12abc is one bad number and not 12 AS abc.
func skipNumber(text string, start int) int {
	at := skipWord(text, start)
	if start > 0 && text[start-1] == '.' || strings.ContainsAny(text[start:at], "xX") {
		if !strings.ContainsAny(text[at-1:at], "eE") || strings.ContainsAny(text[start:at], "xX") {
			return at // a tuple's index, a bare fraction, or hexadecimal
		}
	} else if at < len(text) && text[at] == '.' {
		at = skipWord(text, at+1)
	}
	if at+1 < len(text) && text[at-1]|0x20 == 'e' && (text[at] == '-' || text[at] == '+') {
		at = skipWord(text, at+1)
	}
	return at
}

func lexQuoted(text string, start int, kind tokenKind) token {
	quote := text[start]
	for i := start + 1; i < len(text); i++ {
		switch {
		case text[i] == '\\', text[i] == quote && i+1 < len(text) && text[i+1] == quote:
			i++
		case text[i] == quote:
			return token{kind, start, i + 1}
		}
	}
	return token{tokenUnclosed, start, len(text)}
}

// heredocTag returns the $tag$ that text starts with, or "".
func heredocTag(text string) string {
	end := 1
	for end < len(text) && (isWordStart(text[end]) || isDigit(text[end])) {
		end++
	}
	if end < len(text) && text[end] == '$' {
		return text[:end+1]
	}
	return ""
}

// lexHeredoc takes only UTF-8: a stored query needs escapes for other bytes, and a heredoc has none.
func lexHeredoc(text string, start int) token {
	tag := heredocTag(text[start:])
	body, _, closed := strings.Cut(text[start+len(tag):], tag)
	if !closed || !utf8.ValidString(body) {
		return token{tokenUnclosed, start, len(text)}
	}
	return token{tokenString, start, start + 2*len(tag) + len(body)}
}

// unquote returns what a string or quoted name stands for.
func unquote(quoted string) string {
	if quoted[0] == '$' {
		tag := heredocTag(quoted)
		return quoted[len(tag) : len(quoted)-len(tag)]
	}
	quote, body := quoted[0], quoted[1:len(quoted)-1]
	if strings.IndexByte(body, '\\') < 0 && strings.IndexByte(body, quote) < 0 {
		return body
	}
	var out []byte
	start := 0
	for i := 0; i < len(body); i++ {
		switch body[i] {
		case '\\':
			i++
		case quote:
			out = row.AppendUnescaped(out, []byte(body[start:i+1]))
			i++
			start = i + 1
		}
	}
	return string(row.AppendUnescaped(out, []byte(body[start:])))
}
