package syntax

// ArrayJoin repeats each row for the elements of arrays, which it goes through side by side.
type ArrayJoin struct {
	Arrays []*Expr
	// Left keeps a row whose arrays are empty.
	Left bool
	// After is how many of the query's joins come before it.
	After int
}

func (p *parser) atArrayJoin() bool {
	return p.at("ARRAY JOIN") || p.at("LEFT ARRAY JOIN") || p.at("INNER ARRAY JOIN")
}

func (p *parser) arrayJoins(s *Select) {
	for p.atArrayJoin() {
		left := p.accept("LEFT")
		p.accept("INNER")
		p.expect("ARRAY JOIN")
		s.ArrayJoins = append(s.ArrayJoins, ArrayJoin{Left: left, After: len(s.Joins), Arrays: list(p, p.aliased)})
	}
}
