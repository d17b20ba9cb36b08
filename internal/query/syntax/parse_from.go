package syntax

import (
	"cmp"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// From is one thing that a query reads: a table, a table function or a subquery.
type From struct {
	Table    TableName
	Function *Expr
	Select   *Select
	Alias    string
	// Columns renames the columns, in order.
	Columns []string
	Final   bool
}

// Join adds a table to those before it.
type Join struct {
	From *From
	// Kind is INNER, LEFT, RIGHT, FULL or CROSS, and Strictness is ALL, ANY, SEMI or ANTI.
	Kind, Strictness string
	On               *Expr
	Using            []string
}

// tables reads all that follows FROM.
func (p *parser) tables(s *Select) {
	s.From = p.from()
	for {
		p.arrayJoins(s)
		j, ok := p.joinOperator()
		if !ok {
			return
		}
		p.checkDepth(p.depth + len(s.Joins))
		j.From = p.from()
		p.joinCondition(&j)
		s.Joins = append(s.Joins, j)
	}
}

func (p *parser) joinOperator() (j Join, ok bool) {
	if p.accept(",") {
		return Join{Kind: "CROSS", Strictness: "ALL"}, true
	}
	before := p.passed
	p.accept("GLOBAL")
	strictness := func() string {
		p.refuse("ASOF JOIN", "ASOF LEFT JOIN", "ASOF INNER JOIN", "PASTE JOIN", "NATURAL")
		return p.oneOf("ALL", "ANY", "SEMI", "ANTI")
	}
	j.Strictness = strictness()
	j.Kind = p.oneOf("INNER", "LEFT", "RIGHT", "FULL", "CROSS")
	p.accept("OUTER")
	j.Strictness = cmp.Or(j.Strictness, strictness(), "ALL")
	p.accept("OUTER")
	if p.passed == before && !p.at("JOIN") {
		return j, false
	}
	p.expect("JOIN")
	if j.Strictness == "SEMI" || j.Strictness == "ANTI" {
		j.Kind = cmp.Or(j.Kind, "LEFT")
		if j.Kind != "LEFT" && j.Kind != "RIGHT" {
			fault.Syntax.Raise("Syntax error: a %s JOIN is LEFT or RIGHT", j.Strictness)
		}
	}
	j.Kind = cmp.Or(j.Kind, "INNER")
	return j, true
}

func (p *parser) joinCondition(j *Join) {
	switch {
	case j.Kind == "CROSS":
	case p.accept("ON"):
		j.On = p.expr()
	case !p.accept("USING"):
		p.fail("ON or USING")
	case p.at("("):
		j.Using = p.columnList()
	default:
		j.Using = list(p, p.name)
	}
}

func (p *parser) from() *From {
	f := p.source()
	f.Final = p.accept("FINAL")
	f.Alias = p.alias()
	if f.Alias != "" {
		f.Columns = p.columnList()
	}
	f.Final = p.accept("FINAL") || f.Final
	p.refuse("SAMPLE")
	return f
}

// columnList reads names in brackets, if those come next.
func (p *parser) columnList() []string {
	if !p.at("(") {
		return nil
	}
	return oneOrMore(p, p.name)
}

func (p *parser) source() *From {
	if p.at("(") {
		return &From{Select: p.bracketedQuery()}
	}
	name := p.tableName()
	if name.Database == "" && p.accept("(") {
		return &From{Function: p.call(name.Table, p.arguments(")")...)}
	}
	return &From{Table: name}
}
