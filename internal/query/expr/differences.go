package expr

import (
	"cmp"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
)

func differenceFunctions() []function {
	return []function{
		{"dateDiff date_diff timestampDiff", 3, 4, difference((*unit).boundaries)},
		{"age", 3, 4, difference((*unit).wholeUnits)},
	}
}

// difference binds a function of a unit, two times and perhaps the zone to see both in.
func difference(count func(u *unit, from, to time.Time) int64) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString, isTime, isTime, isString)
		u := c.unit()
		reader := func(t row.Type) func(row.Value) time.Time {
			if len(c.args) == 4 {
				return readerIn(t, c.zone(3))
			}
			return readerIn(t, cmp.Or(t.Zone, c.Zone))
		}
		from, to := reader(c.typ(1)), reader(c.typ(2))
		return c.strict(int64Type, func(f *frame) row.Value { return row.Int(count(u, from(f.v[1]), to(f.v[2]))) })
	}
}

// boundaries counts the starts of a unit between two times.
func (u *unit) boundaries(from, to time.Time) int64 { return u.number(to) - u.number(from) }

// number says which unit, of all there have been, a time is in.
func (u *unit) number(at time.Time) int64 {
	switch {
	case u.digits > 0:
		return at.Unix()*tenTo[u.digits].Int() + int64(at.Nanosecond())/tenTo[9-u.digits].Int()
	case u.seconds > 0:
		offset := (wallSeconds(at) - at.Unix()) % u.seconds
		return floorDiv(at.Unix()+offset, u.seconds)
	case u.days > 0:
		return floorDiv(floorDiv(wallSeconds(at), secondsPerDay)-u.firstDay(), u.days)
	}
	return monthNumber(at) / u.months
}

// wholeUnits counts the units that have fully passed. Days and months pass on the clock.
func (u *unit) wholeUnits(from, to time.Time) int64 {
	if to.Before(from) {
		return -u.wholeUnits(to, from)
	}
	// Count in a base unit, less one if less of it has passed at the end than had at the start.
	base, size, passed := second, u.seconds, func(at time.Time) int64 { return int64(at.Nanosecond()) }
	switch {
	case u.digits > 0:
		base, size, passed = u, 1, func(at time.Time) int64 { return int64(at.Nanosecond()) % tenTo[9-u.digits].Int() }
	case u.days > 0:
		base, size, passed = day, u.days, nanosOfDay
	case u.months > 0:
		base, size, passed = month, u.months, func(at time.Time) int64 { return int64(at.Day())*secondsPerDay*1e9 + nanosOfDay(at) }
	}
	n := base.boundaries(from, to)
	if passed(to) < passed(from) {
		n--
	}
	return n / size
}

func nanosOfDay(at time.Time) int64 {
	return int64(at.Hour()*3600+at.Minute()*60+at.Second())*1e9 + int64(at.Nanosecond())
}
