package syntax

import (
	"strings"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Options say how text is read.
type Options struct {
	// MaxDepth bounds nesting, here and so in all that walks the result.
	MaxDepth int
	// Parameters are the values of {name:Type}, escaped as in TabSeparated.
	Parameters map[string]string
}

// Stored is for text that was accepted once and kept: lowering a limit must not break a table.
var Stored = Options{MaxDepth: 100_000}

// Parsed is a statement and the clauses that may end any.
type Parsed struct {
	Statement Statement
	Format    string
	Settings  []Setting
}

// Parse reads one statement. It stops where the data of an INSERT begins.
func Parse(text string, options Options) Parsed {
	p := newParser(text, options)
	p.parsed.Statement = p.statement()
	switch s := p.parsed.Statement.(type) {
	case *Insert:
		if s.Select == nil {
			return p.parsed
		}
		p.parsed.Settings = append(p.parsed.Settings, s.Select.Settings...)
	case *Select:
		p.parsed.Settings = s.Settings
	}
	for range 2 { // in either order
		if p.accept("FORMAT") {
			p.parsed.Format = p.name()
		}
		p.statementSettings()
	}
	p.end()
	return p.parsed
}

// ParseExpr reads one expression.
func ParseExpr(text string, options Options) *Expr {
	p := newParser(text, options)
	e := p.expr()
	p.end()
	return e
}

// ParseSelect reads one query.
func ParseSelect(text string, options Options) *Select {
	p := newParser(text, options)
	s := p.query()
	p.end()
	return s
}

type parser struct {
	Options
	text       string
	token      token
	passed     int // where the token before this one ended
	depth      int
	subqueries int
	parameters int // how many were substituted
	parsed     Parsed
}

func newParser(text string, options Options) *parser {
	return &parser{Options: options, text: text, token: lex(text, 0)}
}

func (p *parser) current() string { return p.text[p.token.start:p.token.end] }

func (p *parser) advance() string {
	text := p.current()
	p.passed, p.token = p.token.end, lex(p.text, p.token.end)
	return text
}

// match returns the last token of a phrase of keywords and symbols, if that comes next.
func (p *parser) match(phrase string) (token, bool) {
	for t := p.token; ; t = lex(p.text, t.end) {
		size := t.end - t.start
		if size == 0 || size > len(phrase) || size < len(phrase) && phrase[size] != ' ' ||
			!strings.EqualFold(p.text[t.start:t.end], phrase[:size]) {
			return t, false
		}
		if size == len(phrase) {
			return t, true
		}
		phrase = phrase[size+1:]
	}
}

func (p *parser) at(phrase string) bool {
	_, ok := p.match(phrase)
	return ok
}

func (p *parser) accept(phrase string) bool {
	last, ok := p.match(phrase)
	if ok {
		p.token = last
		p.advance()
	}
	return ok
}

func (p *parser) expect(phrase string) {
	if !p.accept(phrase) {
		p.fail(phrase)
	}
}

func (p *parser) fail(expected string) {
	found := "the end of the statement"
	switch p.token.kind {
	case tokenEnd:
	case tokenUnclosed:
		found = "a quote or comment that is not closed"
	default:
		found = string(row.AppendQuoted(nil, []byte(p.text[p.token.start:min(p.token.end, p.token.start+60)])))
	}
	before := p.text[:p.token.start]
	fault.Syntax.Raise("Syntax error at line %d, column %d: expected %s, found %s",
		strings.Count(before, "\n")+1, len(before)-strings.LastIndexByte(before, '\n'), expected, found)
}

// refuse names the first of the constructs that comes next, if any does.
func (p *parser) refuse(constructs ...string) {
	for _, construct := range constructs {
		if p.at(construct) {
			fault.Unsupported(construct)
		}
	}
}

func (p *parser) end() {
	p.refuse("INTO OUTFILE")
	ended := false
	for p.accept(";") {
		ended = true
	}
	switch {
	case p.token.kind == tokenEnd:
	case ended:
		fault.Syntax.Raise("Syntax error: Multi-statements are not allowed: send one statement at a time")
	default:
		p.fail("the end of the statement")
	}
}

func (p *parser) descend() {
	p.depth++
	p.checkDepth(p.depth)
}

func (p *parser) ascend() { p.depth-- }

func (p *parser) checkDepth(depth int) {
	if depth > p.MaxDepth {
		fault.TooDeep.Raise("The statement nests more than %d deep, which is the limit", p.MaxDepth)
	}
}

func (p *parser) name() string {
	switch {
	case p.token.kind == tokenWord:
		return p.advance()
	case p.token.kind == tokenQuotedName && len(p.current()) > 2:
		if name := unquote(p.current()); utf8.ValidString(name) {
			p.advance()
			return name
		}
	case p.at("{"):
		if e := p.parameter(); e.Kind == Name {
			return e.Name
		}
	}
	p.fail("a name")
	return ""
}

func (p *parser) tableName() TableName {
	name := TableName{Table: p.name()}
	if p.accept(".") {
		name = TableName{Database: name.Table, Table: p.name()}
	}
	return name
}

func (p *parser) stringLiteral() string {
	if p.token.kind != tokenString {
		p.fail("a string in single quotes")
	}
	return unquote(p.advance())
}

// list reads one or more items with commas between them.
func list[T any](p *parser, item func() T) []T {
	items := []T{item()}
	for p.accept(",") {
		items = append(items, item())
	}
	return items
}

// bracketed returns the text of a pair of round brackets, if one comes next.
func (p *parser) bracketed() string {
	start := p.token.start
	if !p.accept("(") {
		return ""
	}
	for open := 1; open > 0; {
		if p.token.kind == tokenEnd || p.token.kind == tokenUnclosed {
			p.fail(")")
		}
		switch p.advance() {
		case "(":
			open++
		case ")":
			open--
		}
	}
	return p.text[start:p.passed]
}

func (p *parser) typeText() string {
	if p.token.kind != tokenWord {
		p.fail("a type")
	}
	name := p.advance()
	if p.at("PRECISION") || p.at("VARYING") || p.at("UNSIGNED") {
		name = strings.ToUpper(name + " " + p.advance())
	}
	return name + p.bracketed()
}

// ParseType is [row.ParseType], failing as this package does.
func ParseType(text string) row.Type {
	t, err := row.ParseType(text)
	fault.UnknownType.Check(err)
	return t
}

// settings stops before a comma that leads to something else, as in ALTER TABLE.
func (p *parser) settings() []Setting {
	all := []Setting{p.setting()}
	for p.at(",") {
		if sign := lex(p.text, lex(p.text, p.token.end).end); p.text[sign.start:sign.end] != "=" {
			break
		}
		p.advance()
		all = append(all, p.setting())
	}
	return all
}

func (p *parser) setting() Setting {
	name := p.name()
	p.expect("=")
	if p.token.kind == tokenWord {
		return Setting{name, p.advance()}
	}
	if start := p.token.start; p.atStringMap() {
		p.stringMap()
		return Setting{name, p.text[start:p.passed]}
	}
	e := p.unary()
	if e.Kind != Literal {
		fault.Syntax.Raise("Syntax error: setting %s needs a plain value", name)
	}
	return Setting{name, string(row.AppendText(nil, &e.Type, e.Value))}
}

func (p *parser) statementSettings() {
	if p.accept("SETTINGS") {
		p.parsed.Settings = append(p.parsed.Settings, p.settings()...)
	}
}
