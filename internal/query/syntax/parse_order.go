package syntax

import "github.com/rmtsync/rmtsync/internal/query/fault"

// Fill is WITH FILL. Any of its fields may be nil.
type Fill struct{ From, To, Step *Expr }

// Interpolation says what filled rows hold in the columns that they are not ordered by.
type Interpolation struct {
	// All repeats every such column from the row before.
	All bool
	// Values are computed from the row before. Each has its column's name for an alias.
	Values []*Expr
}

func (p *parser) orderBy(s *Select) {
	if !p.accept("ORDER BY") {
		return
	}
	s.OrderBy = list(p, p.order)
	if !p.accept("INTERPOLATE") {
		return
	}
	if s.Interpolate.All = !p.accept("("); !s.Interpolate.All {
		s.Interpolate.Values = list(p, p.interpolated)
		p.expect(")")
	}
}

func (p *parser) order() Order {
	if p.accept("ALL") {
		return p.direction(nil)
	}
	o := p.direction(p.aliased())
	if p.accept("WITH FILL") {
		o.Fill = &Fill{From: p.exprAfter("FROM"), To: p.exprAfter("TO"), Step: p.exprAfter("STEP")}
		p.refuse("STALENESS")
	}
	return o
}

func (p *parser) direction(e *Expr) Order {
	o := Order{Expr: e}
	if o.Descending = p.accept("DESC") || p.accept("DESCENDING"); !o.Descending && !p.accept("ASC") {
		p.accept("ASCENDING")
	}
	if o.NullsFirst = p.accept("NULLS FIRST"); !o.NullsFirst {
		o.saysNullsLast = p.accept("NULLS LAST")
	}
	p.refuse("COLLATE")
	return o
}

func (p *parser) exprAfter(keyword string) *Expr {
	if !p.accept(keyword) {
		return nil
	}
	return p.expr()
}

func (p *parser) interpolated() *Expr {
	name := p.name()
	e := NewName(name)
	if p.accept("AS") {
		e = p.expr()
	}
	e.Alias = name
	return e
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
		p.acceptRows()
	}
	fetches := s.Limit.Count == nil && (p.accept("FETCH FIRST") || p.accept("FETCH NEXT"))
	if fetches {
		s.Limit.Count = p.fetchCount()
	}
	if s.WithTies = s.Limit.Count != nil && p.accept("WITH TIES"); fetches && !s.WithTies {
		p.expect("ONLY")
	}
	if s.WithTies && s.OrderBy == nil {
		fault.TiesWithoutOrder.Raise("WITH TIES needs an ORDER BY, which says what a tie is")
	}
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

func (p *parser) acceptRows() bool { return p.accept("ROWS") || p.accept("ROW") }

func (p *parser) fetchCount() *Expr {
	if p.acceptRows() {
		return one()
	}
	count := p.expr()
	if !p.acceptRows() {
		p.fail("ROW or ROWS")
	}
	return count
}
