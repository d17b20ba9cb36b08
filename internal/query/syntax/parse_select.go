package syntax

import (
	"cmp"
)

func (p *parser) clauses() *Select {
	s := new(Select)
	if p.accept("WITH") {
		p.with(s)
	}
	p.expect("SELECT")
	if p.accept("DISTINCT ON (") {
		s.By, s.LimitBy.Count = p.arguments(")"), one()
	} else if s.Distinct = p.accept("DISTINCT"); !s.Distinct {
		p.accept("ALL")
	}
	for more := true; more; more = p.accept(",") && !p.at("FROM") {
		s.Columns = append(s.Columns, p.selected())
	}
	if p.accept("FROM") {
		p.tables(s)
	}
	p.arrayJoins(s) // which needs no FROM
	p.filters(s)
	p.groupBy(s)
	if p.accept("HAVING") {
		s.Having = p.aliased()
	}
	if p.accept("WINDOW") {
		s.Windows = p.namedWindows()
	}
	if p.accept("QUALIFY") {
		s.Qualify = p.aliased()
	}
	p.orderBy(s)
	p.limits(s)
	if p.accept("SETTINGS") {
		s.Settings = p.settings()
	}
	return s
}

func one() *Expr {
	e, _ := numberLiteral("1")
	return e
}

func (p *parser) selected() *Expr {
	e := p.expr()
	e.Alias = cmp.Or(p.alias(), e.Alias)
	return e
}

func (p *parser) filters(s *Select) {
	if p.accept("PREWHERE") {
		s.Where = p.aliased()
	}
	if !p.accept("WHERE") {
		return
	}
	if where := p.aliased(); s.Where == nil {
		s.Where = where
	} else {
		s.Where = p.operation("and", s.Where, where)
	}
}
