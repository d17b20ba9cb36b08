package syntax

import (
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// How tightly operators bind.
const (
	levelOr = iota + 1
	levelAnd
	levelNot
	levelIs
	levelBetween
	levelCompare
	levelConcat
	levelAdd
	levelMultiply
)

type operator struct {
	text, function string
	level          int
}

// The first spelling of a function is the one that is printed.
var operators = []operator{
	{"OR", "or", levelOr}, {"AND", "and", levelAnd},
	{"=", "equals", levelCompare}, {"==", "equals", levelCompare},
	{"!=", "notEquals", levelCompare}, {"<>", "notEquals", levelCompare},
	{"<", "less", levelCompare}, {"<=", "lessOrEquals", levelCompare},
	{">", "greater", levelCompare}, {">=", "greaterOrEquals", levelCompare},
	{"<=>", "isNotDistinctFrom", levelCompare}, {"IS NOT DISTINCT FROM", "isNotDistinctFrom", levelIs},
	{"IS DISTINCT FROM", "isDistinctFrom", levelIs},
	{"IS NULL", "isNull", levelIs}, {"IS NOT NULL", "isNotNull", levelIs},
	{"IS UNKNOWN", "isNull", levelIs}, {"IS NOT UNKNOWN", "isNotNull", levelIs},
	{"BETWEEN", "between", levelBetween}, {"NOT BETWEEN", "notBetween", levelBetween},
	{"LIKE", "like", levelCompare}, {"NOT LIKE", "notLike", levelCompare},
	{"ILIKE", "ilike", levelCompare}, {"NOT ILIKE", "notILike", levelCompare},
	{"REGEXP", "match", levelCompare},
	{"IN", "in", levelCompare}, {"NOT IN", "notIn", levelCompare},
	{"GLOBAL IN", "in", levelCompare}, {"GLOBAL NOT IN", "notIn", levelCompare},
	{"||", "concat", levelConcat}, {"+", "plus", levelAdd}, {"-", "minus", levelAdd},
	{"*", "multiply", levelMultiply}, {"/", "divide", levelMultiply}, {"%", "modulo", levelMultiply},
	{"MOD", "modulo", levelMultiply}, {"DIV", "intDiv", levelMultiply},
}

// The keywords that cannot be an alias without AS.
var reserved = wordSet(`ALL AND ANTI ANY ARRAY AS ASC ASCENDING ASOF BETWEEN BY COLLATE CROSS DESC DESCENDING ELSE END EXCEPT
	FETCH FINAL FOR FORMAT FROM FULL GLOBAL GROUP HAVING ILIKE IN INNER INTERSECT INTO IS JOIN LEFT LIKE LIMIT NATURAL NOT NULLS OFFSET
	ON OR ORDER OVER PASTE PREWHERE QUALIFY RIGHT SAMPLE SELECT SEMI SETTINGS THEN UNION USING WHEN WHERE WINDOW WITH`)

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

func (p *parser) call(name string, args ...*Expr) *Expr {
	e := NewCall(name, args...)
	for _, arg := range args {
		e.height = max(e.height, arg.height+1)
	}
	p.checkDepth(e.height)
	return e
}

func (p *parser) operation(name string, args ...*Expr) *Expr {
	e := p.call(name, args...)
	e.operator = true
	return e
}

// aliased reads an expression that may be named with AS.
func (p *parser) aliased() *Expr {
	e := p.expr()
	if p.accept("AS") {
		e.Alias = p.name()
	}
	return e
}

// alias reads a name that follows AS or stands alone, if there is one.
func (p *parser) alias() string {
	if p.accept("AS") || p.token.kind == tokenQuotedName || p.token.kind == tokenWord && !reserved[strings.ToUpper(p.current())] {
		return p.name()
	}
	return ""
}

func (p *parser) expr() *Expr {
	e := p.binary(levelOr)
	if !p.at("?") && !p.at("->") {
		return e
	}
	p.descend()
	defer p.ascend()
	if p.advance() == "->" {
		return p.call("lambda", p.call("tuple", e.Elements()...), p.expr())
	}
	then := p.expr()
	p.expect(":")
	return p.call("if", e, then, p.expr())
}

// binary reads operators of the given level and above.
func (p *parser) binary(level int) *Expr {
	left, chained := p.unary(), ""
	for {
		op := p.operator(level)
		switch {
		case op == nil && level <= levelIs && p.atTruthTest():
			left, chained = p.truthTest(left), ""
			continue
		case op == nil:
			return left
		case op.function == "isNull", op.function == "isNotNull":
			left = p.operation(op.function, left)
		case op.level == levelBetween:
			left = p.between(op.function == "between", left)
		case p.atQuantifier():
			left = p.quantified(op.function, left)
		case op.function == chained && (op.level <= levelAnd || op.level == levelConcat):
			right := p.binary(op.level + 1) // one flat call, so that a long chain is not deep
			left.Args, left.height = append(left.Args, right), max(left.height, right.height+1)
		default:
			left = p.operation(op.function, left, p.binary(op.level+1))
		}
		chained = op.function
	}
}

func (p *parser) operator(level int) *operator {
	if p.token.kind != tokenWord && p.token.kind != tokenSymbol {
		return nil
	}
	first := p.text[p.token.start] | 0x20
	for i := range operators {
		if op := &operators[i]; op.text[0]|0x20 == first && op.level >= level && p.accept(op.text) {
			return op
		}
	}
	return nil
}

func (p *parser) atTruthTest() bool {
	return p.at("IS TRUE") || p.at("IS FALSE") || p.at("IS NOT TRUE") || p.at("IS NOT FALSE")
}

func (p *parser) truthTest(e *Expr) *Expr {
	p.expect("IS")
	function := "isNotDistinctFrom"
	if p.accept("NOT") {
		function = "isDistinctFrom"
	}
	return p.operation(function, e, p.word())
}

func (p *parser) between(inside bool, e *Expr) *Expr {
	low := p.binary(levelCompare)
	p.expect("AND")
	high := p.binary(levelCompare)
	// e is used twice, so nesting would double the work of every walk at each level.
	size := 0
	e.Walk(func(*Expr) { size++ })
	if size > maxRepeatedSize {
		fault.TooBig.Raise("The left side of BETWEEN has more than %d parts, which is the limit", maxRepeatedSize)
	}
	if inside {
		return p.operation("and", p.operation("greaterOrEquals", e, low), p.operation("lessOrEquals", e, high))
	}
	return p.operation("or", p.operation("less", e, low), p.operation("greater", e, high))
}

const maxRepeatedSize = 1000

func (p *parser) unary() *Expr {
	p.descend()
	defer p.ascend()
	start := p.token.start
	switch {
	case p.accept("NOT"):
		return p.operation("not", p.binary(levelNot))
	case p.accept("+"):
		return p.unary()
	case !p.accept("-"):
		return p.postfix(p.primary(), start)
	case p.token.kind == tokenNumber:
		return p.postfix(p.number("-"+p.current()), start)
	}
	return p.operation("negate", p.unary())
}

func (p *parser) postfix(e *Expr, start int) *Expr {
	for {
		end := p.passed
		switch {
		case p.accept("::"):
			if text := p.text[start:end]; e.Kind == Literal && strings.Trim(text, "-.0123456789") == "" {
				e = NewString(text) // so that 0.1::Decimal does not pass through a float
			}
			e = p.call("CAST", e, NewString(p.typeText()))
		case p.accept("AT TIME ZONE"):
			e = p.call("toTimeZone", e, NewString(p.stringLiteral()))
		case p.accept("["):
			e = p.call("arrayElement", e, p.expr())
			p.expect("]")
		case p.accept("."):
			if p.token.kind != tokenNumber {
				p.fail("the number of a tuple's element")
			}
			e = p.call("tupleElement", e, p.number(p.current()))
		default:
			return e
		}
	}
}
