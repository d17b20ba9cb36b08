package syntax

import (
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

func (p *parser) atQuantifier() bool {
	return p.at("ANY ( SELECT") || p.at("ALL ( SELECT") || p.at("SOME ( SELECT")
}

// quantified reads the right side of x > ALL (SELECT ...) and the like. As in ClickHouse,
// that is IN, or a comparison with the least or the greatest value.
func (p *parser) quantified(comparison string, left *Expr) *Expr {
	all := p.oneOf("ANY", "SOME", "ALL") == "ALL"
	p.expect("(")
	right := p.subquery()
	isLess := strings.HasPrefix(comparison, "less")
	switch {
	case comparison == "equals" && !all:
		return p.operation("in", left, right)
	case comparison == "notEquals" && all:
		return p.operation("notIn", left, right)
	case !isLess && !strings.HasPrefix(comparison, "greater"):
		fault.NotImplemented.Raise("ANY and ALL go with <, <=, > and >=, and as = ANY and != ALL: write others with EXISTS")
	}
	extreme := "max"
	if isLess == all {
		extreme = "min"
	}
	right.Select = &Select{
		Columns: []*Expr{NewCall(extreme, NewName("value"))},
		From:    &From{Select: right.Select, Columns: []string{"value"}},
		Text:    "SELECT " + extreme + "(value) FROM (" + right.Select.Text + ") AS quantified (value)",
	}
	return p.operation(comparison, left, right)
}
