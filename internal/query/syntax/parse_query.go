package syntax

import "github.com/rmtsync/rmtsync/internal/query/fault"

// Compound is queries under UNION, INTERSECT or EXCEPT, taken from left to right.
type Compound struct {
	Operator string
	// Mode is ALL or DISTINCT, or empty where a setting decides.
	Mode    string
	Queries []*Select
}

func (p *parser) atQuery() bool { return p.at("SELECT") || p.at("WITH") }

// query reads a SELECT, or several under set operators. INTERSECT binds tighter than the other two.
func (p *parser) query() *Select {
	p.descend()
	defer p.ascend()
	return p.compound(func() *Select { return p.compound(p.simpleQuery, "INTERSECT") }, "UNION", "EXCEPT")
}

func (p *parser) compound(operand func() *Select, operators ...string) *Select {
	start, depth := p.token.start, p.depth
	s := operand()
	for chained := false; ; chained = true {
		operator := p.oneOf(operators...)
		if operator == "" {
			return s
		}
		mode := p.oneOf("ALL", "DISTINCT")
		if !chained || s.Compound.Operator != operator || s.Compound.Mode != mode {
			depth++
			p.checkDepth(depth)
			s = &Select{Compound: &Compound{Operator: operator, Mode: mode, Queries: []*Select{s}}}
		}
		next := operand()
		s.Compound.Queries = append(s.Compound.Queries, next)
		s.Settings, s.Text = next.Settings, p.text[start:p.passed]
	}
}

// oneOf accepts the first of the phrases that comes next, and returns it, or else "".
func (p *parser) oneOf(phrases ...string) string {
	for _, phrase := range phrases {
		if p.accept(phrase) {
			return phrase
		}
	}
	return ""
}

func (p *parser) simpleQuery() *Select {
	if p.at("(") {
		return p.bracketedQuery()
	}
	start := p.token.start
	s := p.clauses()
	s.Text = p.text[start:p.passed]
	return s
}

func (p *parser) bracketedQuery() *Select {
	p.expect("(")
	s := p.query()
	p.expect(")")
	return s
}

// storedQuery reads a query that is kept as text, where a parameter would have no value.
func (p *parser) storedQuery() *Select {
	before, values := p.parameters, p.Parameters
	p.Parameters = nil
	var s *Select
	err := fault.Catch(func() { s = p.query() })
	if p.Parameters = values; p.parameters > before {
		fault.Unsupported("A view with parameters")
	}
	fault.Syntax.Check(err)
	return s
}

func (p *parser) with(s *Select) {
	if p.at("RECURSIVE") {
		fault.Unsupported("WITH RECURSIVE")
	}
	for more := true; more; more = p.accept(",") {
		if !p.atNamedQuery() {
			s.With = append(s.With, p.aliased())
			continue
		}
		if s.WithTables == nil {
			s.WithTables = map[string]*Select{}
		}
		name, columns := p.name(), p.columnList()
		p.expect("AS")
		p.accept("MATERIALIZED")
		query := p.bracketedQuery()
		if columns != nil {
			query = &Select{Columns: []*Expr{{Kind: Star}}, From: &From{Select: query, Columns: columns}}
		}
		s.WithTables[name] = query
	}
}

// atNamedQuery looks ahead for name [(columns)] AS (.
func (p *parser) atNamedQuery() bool {
	ahead := parser{text: p.text, token: lex(p.text, p.token.end)}
	if ahead.accept("(") {
		for ahead.token.kind == tokenWord || ahead.token.kind == tokenQuotedName || ahead.at(",") {
			ahead.advance()
		}
		ahead.accept(")")
	}
	return ahead.at("AS (") || ahead.at("AS MATERIALIZED (")
}
