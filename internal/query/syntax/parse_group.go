package syntax

import "slices"

// Grouping is what a query asks for beyond one group for each value of its keys.
type Grouping struct {
	Rollup, Cube, Totals bool
	// Sets are those of GROUPING SETS. All their members are in [Select.GroupBy] too.
	Sets [][]*Expr
}

// HasSets reports whether some groups lack some of the keys.
func (g Grouping) HasSets() bool { return g.Rollup || g.Cube || g.Sets != nil }

func (p *parser) groupBy(s *Select) {
	g := &s.Grouping
	switch {
	case !p.accept("GROUP BY"):
	case p.accept("ALL"):
		s.GroupByAll = true
	case p.accept("ROLLUP ("):
		g.Rollup, s.GroupBy = true, p.arguments(")")
	case p.accept("CUBE ("):
		g.Cube, s.GroupBy = true, p.arguments(")")
	case p.accept("GROUPING SETS ("):
		g.Sets = list(p, func() []*Expr { return p.aliased().Elements() })
		s.GroupBy = slices.Concat(g.Sets...)
		p.expect(")")
	default:
		s.GroupBy = list(p, p.aliased)
	}
	if !g.HasSets() {
		g.Rollup = p.accept("WITH ROLLUP")
		g.Cube = !g.Rollup && p.accept("WITH CUBE")
	}
	g.Totals = p.accept("WITH TOTALS")
}
