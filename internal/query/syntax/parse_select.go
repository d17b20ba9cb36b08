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
	if p.accept("GROUP BY") {
		p.refuse("ROLLUP", "CUBE", "GROUPING SETS")
		if s.GroupByAll = p.accept("ALL"); !s.GroupByAll {
			s.GroupBy = list(p, p.aliased)
		}
	}
	p.refuse("WITH TOTALS", "WITH ROLLUP", "WITH CUBE")
	if p.accept("HAVING") {
		s.Having = p.aliased()
	}
	p.refuse("WINDOW", "QUALIFY")
	if p.accept("ORDER BY") {
		s.OrderBy = list(p, p.order)
	}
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

func (p *parser) order() (o Order) {
	if !p.accept("ALL") {
		o.Expr = p.aliased()
	}
	if o.Descending = p.accept("DESC") || p.accept("DESCENDING"); !o.Descending && !p.accept("ASC") {
		p.accept("ASCENDING")
	}
	if o.NullsFirst = p.accept("NULLS FIRST"); !o.NullsFirst {
		p.accept("NULLS LAST")
	}
	p.refuse("COLLATE", "WITH FILL")
	return o
}

func (p *parser) limits(s *Select) {
	if p.accept("LIMIT") {
		s.Limit = p.limit()
		if s.By == nil && p.accept("BY") {
			s.LimitBy, s.Limit, s.By = s.Limit, Limit{}, list(p, p.aliased)
			if p.accept("LIMIT") {
				s.Limit = p.limit()
			}
		}
	}
	if s.Limit.Offset == nil && p.accept("OFFSET") {
		s.Limit.Offset = p.expr()
		if !p.accept("ROWS") {
			p.accept("ROW")
		}
	}
	p.refuse("WITH TIES", "FETCH")
}

func (p *parser) limit() Limit {
	l := Limit{Count: p.expr()}
	if p.accept(",") {
		l.Offset, l.Count = l.Count, p.expr()
	} else if p.accept("OFFSET") {
		l.Offset = p.expr()
	}
	return l
}
