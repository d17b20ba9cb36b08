package syntax

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// ColumnName returns what ClickHouse calls the column that e computes. It asks label what each name in e is called.
func (e *Expr) ColumnName(label func(name *Expr) string) string {
	return string(e.appendName(nil, label))
}

func (e *Expr) appendName(dst []byte, label func(*Expr) string) []byte {
	switch {
	case e.Alias != "":
		return append(dst, e.Alias...)
	case e.Kind == Literal:
		return e.appendLiteral(dst)
	case e.Kind == Star:
		return append(dst, '*')
	case e.Kind == Name:
		return append(dst, label(e)...)
	case e.Kind != Call:
		return append(dst, e.Name...)
	}
	return e.appendCall(dst, func(arg *Expr, dst []byte) []byte { return arg.appendName(dst, label) })
}

func (e *Expr) appendCall(dst []byte, appendArg func(*Expr, []byte) []byte) []byte {
	closing := byte(')')
	switch {
	case e.operator && e.Name == "array":
		dst, closing = append(dst, '['), ']'
	case e.operator && e.Name == "tuple" && len(e.Args) > 1:
		dst = append(dst, '(')
	default:
		if dst = append(append(dst, e.Name...), '('); len(e.Params) > 0 {
			dst = append(appendList(dst, e.Params, appendArg), ")("...)
		}
	}
	return e.Over.appendTo(append(appendList(dst, e.Args, appendArg), closing), appendArg)
}

func appendList(dst []byte, list []*Expr, appendOne func(*Expr, []byte) []byte) []byte {
	for i, e := range list {
		if i > 0 {
			dst = append(dst, ", "...)
		}
		dst = appendOne(e, dst)
	}
	return dst
}

func (e *Expr) appendLiteral(dst []byte) []byte {
	start := len(dst)
	switch {
	case e.parameter && e.Type.Kind != row.String:
		text := row.AppendQuoted(nil, row.AppendText(nil, &e.Type, e.Value))
		if e.Value.IsNull() || e.Type.Kind.IsInteger() {
			text = row.AppendText(nil, &e.Type, e.Value)
		}
		dst = append(append(append(dst, "_CAST("...), text...), ", "...)
		return append(row.AppendQuoted(dst, []byte(e.Type.String())), ')')
	case !e.Type.Kind.IsFloat():
		return row.AppendLiteral(dst, &e.Type, e.Value)
	}
	if dst = row.AppendText(dst, &e.Type, e.Value); !bytes.ContainsAny(dst[start:], ".en") {
		dst = append(dst, '.')
	}
	return dst
}

// String returns SQL that reads back as e.
func (e *Expr) String() string { return Portable(string(e.appendSQL(nil))) }

// Portable escapes the bytes in the strings of sql that are not UTF-8, so that it can be kept in JSON.
func Portable(sql string) string {
	if utf8.ValidString(sql) {
		return sql
	}
	var out []byte
	for sql != "" {
		r, size := utf8.DecodeRuneInString(sql)
		if r == utf8.RuneError && size == 1 {
			out = fmt.Appendf(out, `\x%02X`, sql[0])
		} else {
			out = append(out, sql[:size]...)
		}
		sql = sql[size:]
	}
	return string(out)
}

func (e *Expr) appendSQL(dst []byte) []byte {
	if e.Alias != "" {
		bare := *e
		bare.Alias = ""
		return append(append(append(bare.appendSQL(append(dst, '(')), " AS "...), QuoteName(e.Alias)...), ')')
	}
	for _, part := range e.Path {
		dst = append(append(dst, QuoteName(part)...), '.')
	}
	switch {
	case e.Kind == Literal:
		return e.appendLiteral(dst)
	case e.Kind == Name:
		return append(dst, QuoteName(e.Name)...)
	case e.Kind == Star:
		return append(dst, '*')
	case e.Kind == Subquery:
		return append(append(append(dst, '('), e.Select.Text...), ')')
	case !e.isOperation():
		return e.appendCall(dst, (*Expr).appendSQL)
	case e.Name == "not":
		return e.Args[0].appendOperand(append(dst, "NOT "...))
	case e.Name == "negate" && e.Args[0].Kind == Literal:
		return append(e.Args[0].appendSQL(append(dst, "-("...)), ')')
	case e.Name == "negate":
		return e.Args[0].appendOperand(append(dst, '-'))
	}
	text := operators[slices.IndexFunc(operators, func(op operator) bool { return op.function == e.Name })].text
	dst = e.Args[0].appendOperand(dst)
	if len(e.Args) == 1 {
		return append(append(dst, ' '), text...)
	}
	for _, arg := range e.Args[1:] {
		dst = arg.appendOperand(append(append(append(dst, ' '), text...), ' '))
	}
	return dst
}

func (e *Expr) isOperation() bool { return e.operator && e.Name != "tuple" && e.Name != "array" }

func (e *Expr) appendOperand(dst []byte) []byte {
	if e.isOperation() && e.Alias == "" {
		return append(e.appendSQL(append(dst, '(')), ')')
	}
	return e.appendSQL(dst)
}

// The words besides the reserved ones that would not read back as a name.
var valueWords = wordSet("NULL TRUE FALSE INF NAN CASE INTERVAL DISTINCT BOTH LEADING TRAILING")

// QuoteName returns name as it must be written in SQL.
func QuoteName(name string) string {
	upper := strings.ToUpper(name)
	if name != "" && isWordStart(name[0]) && skipWord(name, 0) == len(name) && !reserved[upper] && !valueWords[upper] {
		return name
	}
	return Backquote(name)
}

var backquoteEscaper = strings.NewReplacer("`", "\\`", `\'`, "'")

// Backquote returns name in backquotes.
func Backquote(name string) string {
	return "`" + backquoteEscaper.Replace(string(row.AppendEscaped(nil, []byte(name)))) + "`"
}

// QuoteString returns a string literal.
func QuoteString(s string) string { return string(row.AppendQuoted(nil, []byte(s))) }
