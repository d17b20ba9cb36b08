package expr

import (
	"cmp"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// What a cast gives for a string that it cannot read.
type fallback uint8

const (
	orFail fallback = iota
	orNull
	orZero
)

func castFunctions() []function {
	var all []function
	add := func(name string, least, most int, target func(*call) row.Type) {
		for how, suffix := range [...]string{orFail: "", orNull: "OrNull", orZero: "OrZero"} {
			all = append(all, function{name + suffix, least, most, func(c *call) *Node {
				if fallback(how) != orFail && !isString(c.typ(0)) {
					c.refuse()
				}
				t := target(c)
				t.Nullable = c.args[0].Type.Nullable || fallback(how) == orNull
				return c.cast(c.args[0], t, fallback(how))
			}})
		}
	}
	for _, kind := range []row.Kind{
		row.Bool, row.Int8, row.Int16, row.Int32, row.Int64, row.UInt8, row.UInt16, row.UInt32, row.UInt64, row.Float32, row.Float64, row.UUID,
	} {
		add("to"+kind.String(), 1, 1, func(*call) row.Type { return row.Type{Kind: kind} })
	}
	for _, name := range []string{"Decimal32", "Decimal64", "Decimal128", "Decimal256"} {
		add("to"+name, 2, 2, func(c *call) row.Type { return c.typeWith(name, 1) })
	}
	add("toDate", 1, 2, func(c *call) row.Type { return c.dayType(row.Date) })
	add("toDate32", 1, 2, func(c *call) row.Type { return c.dayType(row.Date32) })
	add("toDateTime", 1, 2, func(c *call) row.Type { return row.Type{Kind: row.DateTime, Zone: c.zone(1)} })
	add("toDateTime64", 2, 3, (*call).preciseType)
	add("parseDateTimeBestEffort", 1, 2, func(c *call) row.Type { return row.Type{Kind: row.DateTime, Zone: c.zone(1)} })
	add("parseDateTime64BestEffort", 1, 3, func(c *call) row.Type {
		t := c.preciseType()
		if t.Scale == 0 {
			t.Kind = row.DateTime
		}
		return t
	})
	return append(all,
		function{"DATE", 1, 1, func(c *call) *Node { return c.Call("toDate", c.args...) }},
		function{"toString", 1, 2, func(c *call) *Node {
			c.inZone(1)
			return c.Cast(c.args[0], row.Type{Kind: row.String, Nullable: c.anyNullable()})
		}},
		function{"toFixedString", 2, 2, func(c *call) *Node {
			t := c.typeWith("FixedString", 1)
			t.Nullable = c.anyNullable()
			return c.Cast(c.args[0], t)
		}},
		function{"toLowCardinality", 1, 1, func(c *call) *Node {
			t := c.args[0].Type
			t.LowCardinality = true
			return c.retyped(t)
		}},
	)
}

func bindCast(c *call) *Node {
	t, how := syntax.ParseType(c.constantText(1)), orFail
	if t.Nullable && isString(c.typ(0)) {
		how = orNull
	}
	if isMoment(t) && t.Zone == "" {
		t.Zone = c.typ(0).Zone
	}
	return c.cast(c.args[0], c.Local(t), how)
}

// typeWith returns the named type with argument i as its parameter.
func (c *call) typeWith(name string, i int) row.Type {
	return syntax.ParseType(name + "(" + string(row.AppendText(nil, &int64Type, c.constant(i, isInteger))) + ")")
}

// preciseType returns the DateTime64 of the scale and the zone that may follow the first argument.
func (c *call) preciseType() row.Type {
	t := row.Type{Kind: row.DateTime64, Scale: 3}
	if len(c.args) > 1 {
		t = c.typeWith("DateTime64", 1)
	}
	t.Zone = c.zone(2)
	return t
}

func (c *call) dayType(kind row.Kind) row.Type {
	c.inZone(1)
	return row.Type{Kind: kind}
}

// zone returns the time zone that argument i names, or else the first argument's, or else that of the rules.
func (c *call) zone(i int) string {
	switch {
	case i < len(c.args):
		return syntax.ParseType("DateTime(" + syntax.QuoteString(c.constantText(i)) + ")").Zone
	case len(c.args) > 0:
		return cmp.Or(c.typ(0).Zone, c.Zone)
	}
	return c.Zone
}

// inZone moves the first argument to the zone that argument i names, if there is one, and drops that.
func (c *call) inZone(i int) {
	if i >= len(c.args) {
		return
	}
	first, zone := c.args[0], c.zone(i)
	if t := first.Type; isMoment(t) {
		t.Zone = zone
		first = c.Cast(first, t)
	} else if isInteger(t) && strings.HasPrefix(c.name, "toDate") {
		first = c.Cast(first, row.Type{Kind: row.DateTime, Zone: zone, Nullable: t.Nullable})
	}
	c.args = append([]*Node{first}, c.args[1:i]...)
}

// Cast returns n as a value of type t, by the rules of CAST.
func (e *Env) Cast(n *Node, t row.Type) *Node { return e.cast(n, t, orFail) }

func (e *Env) cast(n *Node, t row.Type, how fallback) *Node {
	if n.Type.Equal(t) {
		return n
	}
	c := &call{Env: e, name: [...]string{orFail: "CAST", orNull: "castOrNull", orZero: "castOrZero"}[how], args: []*Node{n}}
	from, to := plain(n.Type), plain(t)
	if isDay(to) && isNumber(from) {
		to.Zone = e.Zone // in which seconds become a day
	}
	convert, failure := newConversion(from, to), fault.CannotConvert
	if isString(from) {
		failure = fault.CannotParseText
	}
	result := c.guarded(t, passAll, func(f *frame) row.Value {
		if f.v[0].IsNull() {
			if !t.Nullable {
				fault.NullInPlainColumn.Raise("Cannot convert NULL to %s", t)
			}
			return row.Null()
		}
		v, err := convert(f, f.v[0])
		switch {
		case err == nil:
			return v
		case how == orNull:
			return row.Null()
		case how == orZero:
			return Default(to)
		}
		panic(failure.Wrap(err))
	})
	result = vectored(result, castKernel(n.Type, t))
	if isDay(to) {
		result = grained(result, secondsPerDay)
	}
	if isTime(from) && isTime(to) || to.Holds(from) && !isFloat(to) {
		return rising(result)
	}
	return result
}

// Exactly returns n, a constant, as a value of type t. It is for data, so a number or
// string that t cannot hold is an error, where CAST would wrap or cut it.
func (e *Env) Exactly(n *Node, t row.Type) row.Value {
	from, to := n.Type, plain(t)
	if n.Value.IsNull() {
		return n.Value
	}
	if isTime(from) || isEnum(from) || isFloat(to) && isNumber(from) || isTime(to) && isNumber(from) {
		return e.Cast(n, to).Value
	}
	v, err := row.Convert(n.Value, &from, &to)
	fault.TypeMismatch.Check(err)
	return v
}
