package syntax

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func (p *parser) primary() *Expr {
	switch {
	case p.token.kind == tokenNumber:
		return p.number(p.current())
	case p.token.kind == tokenString:
		return NewString(p.stringLiteral())
	case p.token.kind == tokenQuotedName:
		return p.reference(p.name())
	case p.token.kind == tokenWord:
		return p.word()
	case p.at("{"):
		e := p.parameter()
		if e.Kind == Name {
			return p.reference(e.Name)
		}
		return e
	case p.accept("*"):
		return p.star(nil)
	case p.accept("["):
		return p.operation("array", p.arguments("]")...)
	case p.accept("."):
		return p.number("." + p.current())
	case !p.accept("("):
		p.fail("an expression")
	case p.atQuery():
		return p.subquery()
	}
	return p.parenthesized()
}

func (p *parser) parenthesized() *Expr {
	if p.accept(")") {
		return p.operation("tuple")
	}
	first := p.aliased()
	if p.accept(",") {
		return p.operation("tuple", append([]*Expr{first}, p.arguments(")")...)...)
	}
	p.expect(")")
	return first
}

// subquery reads up to and including the closing bracket.
func (p *parser) subquery() *Expr {
	p.subqueries++
	e := &Expr{Kind: Subquery, Name: "_subquery_" + strconv.Itoa(p.subqueries), Select: p.query()}
	p.expect(")")
	return e
}

func (p *parser) arguments(closing string) (args []*Expr) {
	for !p.accept(closing) {
		if p.atQuery() && closing == ")" {
			return append(args, p.subquery())
		}
		args = append(args, p.aliased())
		if !p.at(closing) && !p.accept(",") {
			p.fail("a comma or " + closing)
		}
	}
	return args
}

// number reads the current token as text, which may add a sign or a point to it.
func (p *parser) number(text string) *Expr {
	e, ok := numberLiteral(text)
	if !ok || p.token.kind != tokenNumber {
		p.fail("a number")
	}
	p.advance()
	return e
}

func numberLiteral(text string) (*Expr, bool) {
	digits, negative := strings.CutPrefix(strings.ReplaceAll(text, "_", ""), "-")
	base := 10
	if len(digits) > 2 && digits[0] == '0' && (digits[1]|0x20 == 'x' || digits[1]|0x20 == 'b') {
		base = 0
	}
	switch n, err := strconv.ParseUint(digits, base, 64); {
	case err == nil && (!negative || n == 0):
		return &Expr{Value: row.Uint(n), Type: row.Type{Kind: row.UInt8 + widthStep(n)}}, true
	case err == nil && n <= 1<<63:
		return &Expr{Value: row.Int(int64(-n)), Type: row.Type{Kind: row.Int8 + widthStep((n-1)<<1)}}, true
	}
	f, err := strconv.ParseFloat(digits, 64)
	if negative {
		f = -f
	}
	return floatLiteral(f), err == nil || errors.Is(err, strconv.ErrRange)
}

// widthStep is 0, 1, 2 or 3 for a number that needs 8, 16, 32 or 64 bits.
func widthStep(n uint64) (step row.Kind) {
	for step < 3 && n>>(8<<step) != 0 {
		step++
	}
	return step
}

func floatLiteral(f float64) *Expr {
	return &Expr{Value: row.Float(f), Type: row.Type{Kind: row.Float64}}
}

func (p *parser) parameter() *Expr {
	p.expect("{")
	if p.token.kind != tokenWord {
		p.fail("a parameter's name")
	}
	name := p.advance()
	p.expect(":")
	typeText := p.typeText()
	p.expect("}")
	p.parameters++
	text, ok := p.Parameters[name]
	if !ok {
		fault.UnknownParameter.Raise("Substitution `%s` is not set: pass it as param_%s", name, name)
	}
	if typeText == "Identifier" {
		if text == "" || !utf8.ValidString(text) {
			fault.BadParameter.Raise("Parameter %s is an Identifier and must be UTF-8 and not empty", name)
		}
		return NewName(text)
	}
	e := &Expr{Type: ParseType(typeText), parameter: true}
	data := []byte(text)
	switch {
	case e.Type.Nullable && (text == `\N` || text == "NULL" && e.Type.Kind != row.String):
		return e
	case e.Type.Kind < row.Array:
		data = row.AppendUnescaped(nil, data)
	}
	e.Name = string(data)
	var err error
	if e.Value, err = row.ParseText(&e.Type, data); err != nil {
		fault.BadParameter.Raise("Parameter %s: %v", name, err)
	}
	return e
}

// The keywords that cannot name a column without quotes. Catching them here gives a
// syntax error at the right place for a missing operand.
var clauseWords = wordSet("SELECT FROM WHERE AS THEN WHEN ELSE AND OR")

func (p *parser) word() *Expr {
	upper := strings.ToUpper(p.current())
	next := lex(p.text, p.token.end)
	isCall := p.text[next.start:next.end] == "("
	if clauseWords[upper] && (!isCall || upper != "AND" && upper != "OR") {
		p.fail("an expression")
	}
	name := p.advance()
	switch {
	case upper == "NULL":
		return newNull()
	case upper == "TRUE":
		return &Expr{Value: row.Int(1), Type: row.Type{Kind: row.Bool}}
	case upper == "FALSE":
		return &Expr{Value: row.Int(0), Type: row.Type{Kind: row.Bool}}
	case upper == "INF":
		return floatLiteral(math.Inf(1))
	case upper == "NAN":
		return floatLiteral(math.NaN())
	case upper == "CASE":
		return p.caseExpr()
	case upper == "INTERVAL" && p.atInterval():
		return p.interval()
	case upper == "DATE" && next.kind == tokenString:
		return p.call("toDate", NewString(p.stringLiteral()))
	case upper == "TIMESTAMP" && next.kind == tokenString:
		return p.call("toDateTime", NewString(p.stringLiteral()))
	case isCall:
		p.advance()
		return p.function(name, upper)
	}
	return p.reference(name)
}

func (p *parser) reference(name string) *Expr {
	e := NewName(name)
	for p.at(".") && lex(p.text, p.token.end).kind != tokenNumber {
		p.advance()
		if e.Path = append(e.Path, e.Name); p.accept("*") {
			return p.star(e.Path)
		}
		e.Name = p.name()
	}
	return e
}

func (p *parser) star(path []string) *Expr {
	e := &Expr{Kind: Star, Path: path}
	for {
		switch {
		case p.at("APPLY"):
			fault.Unsupported("APPLY")
		case p.at("EXCEPT SELECT"), p.at("EXCEPT ( SELECT"):
			return e
		case p.accept("EXCEPT"):
			e.Except = append(e.Except, oneOrMore(p, p.name)...)
		case p.accept("REPLACE"):
			e.Args = append(e.Args, oneOrMore(p, p.replacement)...)
		default:
			return e
		}
	}
}

func (p *parser) replacement() *Expr {
	e := p.expr()
	p.expect("AS")
	e.Alias = p.name()
	return e
}

// oneOrMore reads one item, or a list in brackets.
func oneOrMore[T any](p *parser, item func() T) []T {
	if !p.accept("(") {
		return []T{item()}
	}
	items := list(p, item)
	p.expect(")")
	return items
}
