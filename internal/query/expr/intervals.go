package expr

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A unit is a fraction of a second, or a number of seconds, of days or of months.
type unit struct {
	name                  string
	seconds, days, months int64
	// digits is the places after the point of a second, for a fraction of one.
	digits int
}

var (
	nanosecond  = &unit{name: "Nanosecond", digits: 9}
	microsecond = &unit{name: "Microsecond", digits: 6}
	millisecond = &unit{name: "Millisecond", digits: 3}
	second      = &unit{name: "Second", seconds: 1}
	minute      = &unit{name: "Minute", seconds: 60}
	hour        = &unit{name: "Hour", seconds: 3600}
	day         = &unit{name: "Day", days: 1}
	week        = &unit{name: "Week", days: 7}
	month       = &unit{name: "Month", months: 1}
	quarter     = &unit{name: "Quarter", months: 3}
	year        = &unit{name: "Year", months: 12}
	units       = []*unit{nanosecond, microsecond, millisecond, second, minute, hour, day, week, month, quarter, year}
)

// Days since 1970-01-01, a Thursday.
const (
	firstSunday = 3
	firstMonday = 4
)

func intervalFunctions() []function {
	all := []function{
		{"toStartOfYear", 1, 2, startOf(year, 1, 0)},
		{"toStartOfQuarter", 1, 2, startOf(quarter, 1, 0)},
		{"toStartOfMonth", 1, 2, startOf(month, 1, 0)},
		{"toMonday", 1, 2, startOf(week, 1, firstMonday)},
		{"toStartOfWeek", 1, 3, bindStartOfWeek},
		{"toStartOfDay", 1, 2, startOf(day, 1, 0)},
		{"toStartOfHour", 1, 2, startOf(hour, 1, 0)},
		{"toStartOfFifteenMinutes", 1, 2, startOf(minute, 15, 0)},
		{"toStartOfTenMinutes", 1, 2, startOf(minute, 10, 0)},
		{"toStartOfFiveMinutes", 1, 2, startOf(minute, 5, 0)},
		{"toStartOfMinute", 1, 2, startOf(minute, 1, 0)},
		{"toStartOfInterval", 2, 3, bindStartOfInterval},
		{"dateTrunc date_trunc", 2, 3, bindDateTrunc},
		{"toStartOfSecond", 1, 2, startOfFraction(0)},
		{"toStartOfMillisecond", 1, 2, startOfFraction(3)},
		{"toStartOfMicrosecond", 1, 2, startOfFraction(6)},
		{"addDate", 2, 2, func(c *call) *Node { return c.Call("plus", c.args...) }},
		{"subDate", 2, 2, func(c *call) *Node { return c.Call("minus", c.args...) }},
	}
	for _, u := range units {
		all = append(all,
			function{"toInterval" + u.name, 1, 1, func(c *call) *Node {
				c.want(isInteger)
				n := c.strict(int64Type, func(f *frame) row.Value { return row.Int(f.v[0].Int()) })
				n.interval = u
				return n
			}},
			function{"add" + u.name + "s", 2, 2, func(c *call) *Node { return c.shift(u, 1) }},
			function{"subtract" + u.name + "s", 2, 2, func(c *call) *Node { return c.shift(u, -1) }},
		)
	}
	return all
}

// timeArithmetic binds + and - with a time on either side.
func timeArithmetic(c *call) *Node {
	if c.name == "plus" && !isTime(c.typ(0)) {
		c.args = []*Node{c.args[1], c.args[0]}
	}
	a, b, sign := c.typ(0), c.typ(1), int64(1)
	if c.name == "minus" {
		sign = -1
	}
	switch {
	case c.name == "multiply" || !isTime(a):
		return c.refuse()
	case c.args[1].interval != nil:
		return c.shift(c.args[1].interval, sign)
	case !isTime(b) && isDay(a):
		return c.shift(day, sign)
	case !isTime(b):
		return c.shift(second, sign)
	case sign > 0 || isDay(a) != isDay(b):
		return c.refuse()
	case a.Kind != row.DateTime64 && b.Kind != row.DateTime64:
		return c.strict(row.Type{Kind: row.Int32}, func(f *frame) row.Value { return row.Int(int64(int32(f.v[0].Int() - f.v[1].Int()))) })
	}
	t := row.Type{Kind: row.Decimal, Size: 18, Scale: max(a.Scale, b.Scale)}
	return c.strict(t, func(f *frame) row.Value {
		return checkDecimal(exactSum(rescale(f.v[0], a.Scale, t.Scale), exactNegative(rescale(f.v[1], b.Scale, t.Scale))), 8)
	})
}

// shift moves the first argument by the second, in units of u.
func (c *call) shift(u *unit, sign int64) *Node {
	if u.digits > 0 {
		return c.shiftFraction(u, sign)
	}
	c.want(isTime, isInteger)
	t := c.typ(0)
	read := timeReader(t)
	if u.seconds > 0 && t.Kind == row.Date {
		t, read = row.Type{Kind: row.DateTime, Zone: c.Zone}, readerIn(t, c.Zone)
	} else if u.seconds > 0 && t.Kind == row.Date32 {
		t, read = row.Type{Kind: row.DateTime64, Scale: 3, Zone: c.Zone}, readerIn(t, c.Zone)
	}
	return c.timed(t, func(f *frame) time.Time {
		const farPastAnyDate = 1 << 40
		n := sign * int64(min(magnitude(f.v[1]), farPastAnyDate/uint64(u.seconds+u.days*secondsPerDay+u.months*28*secondsPerDay)))
		if isNegative(f.v[1]) {
			n = -n
		}
		return u.add(read(f.v[0]), n)
	})
}

// ticked returns a call that computes the ticks of a DateTime64 in the first argument's zone.
func (c *call) ticked(scale int, k kernel) *Node {
	t := row.Type{Kind: row.DateTime64, Scale: scale, Zone: c.typ(0).Zone}
	return c.strict(t, func(f *frame) row.Value {
		v := k(f)
		fault.CannotConvert.Check(t.Check(v))
		return v
	})
}

func (c *call) shiftFraction(u *unit, sign int64) *Node {
	c.want(isMoment, isInteger)
	from := c.typ(0).Scale
	scale := max(from, u.digits)
	return c.ticked(scale, func(f *frame) row.Value {
		return exactSum(rescale(f.v[0], from, scale), exactProduct(rescale(f.v[1], u.digits, scale), row.Int(sign)))
	})
}

// truncateFraction rounds down to a multiple of n times 10^-digits seconds.
func (c *call) truncateFraction(digits int, n int64, scale int) *Node {
	from := c.typ(0)
	if from.Kind != row.DateTime64 {
		c.refuse()
	}
	return rising(c.ticked(scale, func(f *frame) row.Value {
		ticks := checkDecimal(floorTicks(f.v[0], from.Scale, digits), 8).Int()
		return rescale(row.Int(floorDiv(ticks, n)*n), digits, scale)
	}))
}

// floorTicks is [rescale] that rounds down, also before 1970.
func floorTicks(v row.Value, from, to int) row.Value {
	if to < from {
		return row.Int(floorDiv(v.Int(), tenTo[from-to].Int()))
	}
	return rescale(v, from, to)
}

func startOfFraction(digits int) func(*call) *Node {
	return func(c *call) *Node {
		c.inZone(1)
		return c.truncateFraction(digits, 1, max(digits, c.typ(0).Scale))
	}
}

func (u *unit) add(at time.Time, n int64) time.Time {
	if u.seconds > 0 {
		return time.Unix(at.Unix()+n*u.seconds, int64(at.Nanosecond())).In(at.Location())
	}
	y, m, d := at.Date()
	if m += time.Month(n * u.months); u.months > 0 {
		d = min(d, time.Date(y, m+1, 0, 0, 0, 0, 0, time.UTC).Day())
	}
	return time.Date(y, m, d+int(n*u.days), at.Hour(), at.Minute(), at.Second(), at.Nanosecond(), at.Location())
}

func monthNumber(at time.Time) int64 { return int64(at.Year())*12 + int64(at.Month()) - 1 }

// start returns when the span of n units that holds at began. Spans of days are counted from firstDay.
func (u *unit) start(at time.Time, n, firstDay int64) time.Time {
	wall := wallSeconds(at)
	today := floorDiv(wall, secondsPerDay)
	switch {
	case u == hour && n > 1: // counted from midnight
		return firstMoment(today*secondsPerDay+int64(at.Hour())/n*n*u.seconds, at.Location())
	case u == hour:
		return time.Unix(at.Unix()-(wall-floorDiv(wall, u.seconds)*u.seconds), 0)
	case u.seconds > 0:
		return time.Unix(floorDiv(at.Unix(), n*u.seconds)*n*u.seconds, 0)
	case u.days > 0:
		return midnight(firstDay+floorDiv(today-firstDay, n*u.days)*n*u.days, at.Location())
	}
	origin := int64(1900 * 12)
	if u == year {
		origin = 0
	}
	months := origin + floorDiv(monthNumber(at)-origin, n*u.months)*n*u.months
	return time.Date(0, time.Month(months+1), 1, 0, 0, 0, 0, time.UTC)
}

// truncate rounds the only argument down. With wide, Date32 and DateTime64 keep their range.
func (c *call) truncate(u *unit, n, firstDay int64, wide bool) *Node {
	if u.digits > 0 {
		return c.truncateFraction(u.digits, n, u.digits)
	}
	from := c.typ(0)
	if !isTime(from) || isDay(from) && u.seconds > 0 {
		c.refuse()
	}
	t, zone := dateType, from.Zone
	if isDay(from) {
		zone = c.Zone
	}
	if u.seconds > 0 || u == day {
		t = row.Type{Kind: row.DateTime, Zone: zone}
	}
	if wide && (from.Kind == row.Date32 || from.Kind == row.DateTime64) {
		t.Kind++
	}
	read := readerIn(from, zone)
	write, isZero := timeWriter(t), zeroDay(from, t)
	start := c.timed(t, func(f *frame) time.Time {
		at := u.start(read(f.v[0]), n, firstDay)
		if isZero(f.v[0]) && write(at).Int() < 0 {
			return time.Unix(0, 0).UTC()
		}
		return at
	})
	return rising(grained(start, cmp.Or(u.seconds, secondsPerDay)))
}

func startOf(u *unit, n, firstDay int64) func(*call) *Node {
	return func(c *call) *Node {
		c.inZone(1)
		return c.truncate(u, n, firstDay, false)
	}
}

func bindStartOfWeek(c *call) *Node {
	c.inZone(2)
	if len(c.args) > 1 && c.constant(1, isInteger).Int()%2 == 1 {
		return c.truncate(week, 1, firstMonday, false)
	}
	return c.truncate(week, 1, firstSunday, false)
}

func (u *unit) firstDay() int64 {
	if u == week {
		return firstMonday
	}
	return 0
}

func bindStartOfInterval(c *call) *Node {
	c.inZone(2)
	u, n := c.args[1].interval, c.constant(1, isInteger).Int()
	if u == nil || n <= 0 || n > 1<<32 {
		fault.BadArguments.Raise("Argument 2 of function %s must be a positive INTERVAL", c.name)
	}
	return c.truncate(u, n, u.firstDay(), false)
}

func (c *call) unit() *unit {
	name := c.constantText(0)
	i := slices.IndexFunc(units, func(u *unit) bool { return strings.EqualFold(name, u.name) || strings.EqualFold(name, u.name+"s") })
	if i < 0 {
		fault.BadArguments.Raise("Function %s takes a unit from nanosecond to year, not %q", c.name, name)
	}
	return units[i]
}

func bindDateTrunc(c *call) *Node {
	u, name := c.unit(), c.args[0]
	c.args = c.args[1:]
	c.inZone(1)
	c.args = []*Node{c.args[0], name}
	return c.truncate(u, 1, u.firstDay(), true)
}
