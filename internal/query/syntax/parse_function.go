package syntax

import (
	"slices"
	"strings"
)

// function reads a call from after its opening bracket.
func (p *parser) function(name, upper string) *Expr {
	e := p.keywordCall(name, upper)
	if e == nil {
		e = p.plainCall(name, upper)
	}
	if p.accept("FILTER ( WHERE") {
		params := e.Params
		e = p.call(e.Name+"If", append(e.Args, p.expr())...)
		e.Params = params
		p.expect(")")
	}
	e.Over = p.over()
	return e
}

// plainCall reads a list of arguments, or one of parameters and then one of arguments.
func (p *parser) plainCall(name, upper string) *Expr {
	var params []*Expr
	suffix, args := p.quantifier(), p.arguments(")")
	if len(args) > 0 && p.accept("(") {
		params, suffix, args = args, p.quantifier(), p.arguments(")")
	}
	if upper == "COUNT" && len(args) == 1 && args[0].Kind == Star {
		args = nil
	}
	e := p.call(name+suffix, slices.Concat(params, args)...) // so that the depth of both counts
	e.Params, e.Args = params, args
	return e
}

// quantifier reads DISTINCT or ALL, and returns what that adds to a function's name.
func (p *parser) quantifier() string {
	if p.accept("DISTINCT") {
		return "Distinct"
	}
	if !p.at("ALL )") && !p.at("ALL ,") {
		p.accept("ALL")
	}
	return ""
}

// keywordCall reads the calls that have keywords among their arguments. It is nil for others.
func (p *parser) keywordCall(name, upper string) (e *Expr) {
	switch upper {
	case "CAST":
		value := p.expr()
		if p.accept("AS") {
			e = p.call("CAST", value, NewString(p.typeText()))
		} else {
			p.expect(",")
			e = p.call("CAST", value, p.expr())
		}
	case "EXTRACT":
		field := strings.ToUpper(p.current())
		if extractors[field] == "" || !p.accept(field+" FROM") {
			return nil
		}
		e = p.extraction(field)
	case "DATE_PART", "DATEPART":
		field := strings.ToUpper(strings.Trim(p.current(), "'"))
		if extractors[field] == "" {
			p.fail("a part of a time, such as 'year'")
		}
		p.advance()
		p.expect(",")
		e = p.extraction(field)
	case "SUBSTRING":
		args := []*Expr{p.aliased()}
		for p.accept(",") || p.accept("FROM") || p.accept("FOR") {
			args = append(args, p.aliased())
		}
		e = p.call("substring", args...)
	case "TRIM":
		e = p.trim()
	case "POSITION":
		first := p.binary(levelConcat)
		if p.accept("IN") {
			e = p.call("position", p.expr(), first)
		} else {
			p.expect(",")
			e = p.call("position", append([]*Expr{first}, list(p, p.aliased)...)...)
		}
	case "DATEDIFF", "DATE_DIFF", "TIMESTAMPDIFF", "TIMESTAMP_DIFF":
		var args []*Expr
		if unit := intervalUnit(p.current()); unit != "" && p.accept(p.current()+" ,") {
			args = append(args, NewString(strings.ToLower(unit)))
		}
		e = p.call("dateDiff", append(args, list(p, p.aliased)...)...)
	case "DATEADD", "DATE_ADD", "TIMESTAMPADD", "TIMESTAMP_ADD":
		e = p.dateShift("plus")
	case "DATESUB", "DATE_SUB", "TIMESTAMPSUB", "TIMESTAMP_SUB":
		e = p.dateShift("minus")
	default:
		return nil
	}
	p.expect(")")
	return e
}

var extractors = map[string]string{
	"YEAR": "toYear", "QUARTER": "toQuarter", "MONTH": "toMonth", "DAY": "toDayOfMonth",
	"HOUR": "toHour", "MINUTE": "toMinute", "SECOND": "toSecond", "MILLISECOND": "toMillisecond",
	"WEEK": "toISOWeek", "ISOYEAR": "toISOYear", "DOY": "toDayOfYear", "DOW": "toDayOfWeek", "ISODOW": "toDayOfWeek", "EPOCH": "toUnixTimestamp",
}

// extraction reads the time of which a field is wanted.
func (p *parser) extraction(field string) *Expr {
	args := []*Expr{p.expr()}
	if field == "DOW" {
		sundayIsZero, _ := numberLiteral("2")
		args = append(args, sundayIsZero)
	}
	return p.call(extractors[field], args...)
}

// dateShift reads the arguments of dateAdd or dateSub: a unit, a count and a time, or a time and an interval.
func (p *parser) dateShift(function string) *Expr {
	unit := intervalUnit(p.current())
	if unit == "" || !p.accept(p.current()+" ,") {
		return p.call(function, list(p, p.aliased)...)
	}
	count := p.aliased()
	p.expect(",")
	return p.call(function, p.aliased(), p.call("toInterval"+unit, count))
}

func (p *parser) trim() *Expr {
	for _, side := range [...][2]string{{"BOTH", "trimBoth"}, {"LEADING", "trimLeft"}, {"TRAILING", "trimRight"}} {
		if p.accept(side[0]) {
			characters := p.expr()
			p.expect("FROM")
			return p.call(side[1], p.expr(), characters)
		}
	}
	return p.call("trimBoth", list(p, p.aliased)...)
}

func (p *parser) caseExpr() *Expr {
	name, args := "multiIf", []*Expr(nil)
	if !p.at("WHEN") {
		name, args = "caseWithExpression", []*Expr{p.expr()}
	}
	p.expect("WHEN")
	for more := true; more; more = p.accept("WHEN") {
		args = append(args, p.expr())
		p.expect("THEN")
		args = append(args, p.expr())
	}
	otherwise := newNull()
	if p.accept("ELSE") {
		otherwise = p.expr()
	}
	p.expect("END")
	return p.call(name, append(args, otherwise)...)
}

// intervalUnit returns the unit that word names, as in toIntervalDay, or "".
func intervalUnit(word string) string {
	for _, unit := range [...]string{"Nanosecond", "Microsecond", "Millisecond", "Second", "Minute", "Hour", "Day", "Week", "Month", "Quarter", "Year"} {
		if strings.EqualFold(word, unit) || strings.EqualFold(word, unit+"s") {
			return unit
		}
	}
	return ""
}

// atInterval tells INTERVAL 1 DAY from a column that is called interval.
func (p *parser) atInterval() bool {
	t := p.token
	switch {
	case t.kind == tokenNumber, t.kind == tokenString, p.at("("), p.at("{"):
		return true
	case p.at("-"):
		t = lex(p.text, t.end)
	case reserved[strings.ToUpper(p.current())], t.kind == tokenSymbol:
		return false
	}
	t = lex(p.text, t.end)
	return intervalUnit(p.text[t.start:t.end]) != "" || p.text[t.start:t.end] == "(" && !p.at("-")
}

func (p *parser) interval() *Expr {
	count := p.binary(levelAdd)
	if count.Kind == Literal && count.Value.Bytes() != nil {
		digits, word, _ := strings.Cut(strings.TrimSpace(string(count.Value.Bytes())), " ")
		number, ok := numberLiteral(digits)
		if unit := intervalUnit(word); ok && unit != "" {
			return p.call("toInterval"+unit, number)
		}
		if ok && word == "" {
			count = number
		}
	}
	unit := intervalUnit(p.current())
	if unit == "" {
		p.fail("a unit from NANOSECOND to YEAR")
	}
	p.advance()
	return p.call("toInterval"+unit, count)
}
