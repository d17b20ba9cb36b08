package syntax

// ArrayJoin repeats each row for the elements of arrays, which it goes through side by side.
type ArrayJoin struct {
	Arrays []*Expr
	// Left keeps a row whose arrays are empty.
	Left bool
}

func (p *parser) atArrayJoin() bool {
	return p.at("ARRAY JOIN") || p.at("LEFT ARRAY JOIN") || p.at("INNER ARRAY JOIN")
}

func (p *parser) arrayJoins() (joins []ArrayJoin) {
	for p.atArrayJoin() {
		left := p.accept("LEFT")
		p.accept("INNER")
		p.expect("ARRAY JOIN")
		joins = append(joins, ArrayJoin{Left: left, Arrays: list(p, p.aliased)})
	}
	return joins
}
