package expr

import (
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func calendarFunctions() []function {
	return []function{
		{"toLastDayOfMonth last_day", 1, 2, dayOf(lastOfMonth)},
		{"toLastDayOfWeek", 1, 3, func(c *call) *Node {
			return c.Call("addDays", c.Call("toStartOfWeek", c.args...), Constant(uint8Type, row.Int(6)))
		}},
		{"toStartOfISOYear", 1, 2, dayOf(func(at time.Time) time.Time {
			year, _ := at.ISOWeek()
			return time.Unix(isoWeeks.firstDay(year)*secondsPerDay, 0).UTC()
		})},
		{"toDaysInMonth", 1, 2, part(row.UInt8, isTime, secondsPerDay, func(at time.Time) int { return lastOfMonth(at).Day() })},
		{"toWeek week", 1, 3, weekNumber(uint8Type, 0, func(_, week int) int { return week })},
		{"toYearWeek yearweek", 1, 3, weekNumber(uint32Type, weeksFromOne, func(year, week int) int { return year*100 + week })},
		{"monthName", 1, 1, func(c *call) *Node { return c.Call("dateName", Constant(stringType, row.Text("month")), c.args[0]) }},
		{"dateName", 2, 3, bindDateName},
		{"makeDate", 3, 3, bindMakeDate},
		{"timezoneOffset timeZoneOffset", 1, 1, part(row.Int32, isMoment, secondsPerDay, func(at time.Time) int { return int(wallSeconds(at) - at.Unix()) })},
	}
}

func lastOfMonth(at time.Time) time.Time {
	return time.Date(at.Year(), at.Month()+1, 0, 0, 0, 0, 0, time.UTC)
}

// dayOf binds a function that gives a day for a time, and never an earlier one for a later time.
func dayOf(compute func(time.Time) time.Time) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isTime, isString)
		c.inZone(1)
		read := timeReader(c.typ(0))
		return rising(grained(c.timed(dateType, func(f *frame) time.Time { return compute(read(f.v[0])) }), secondsPerDay))
	}
}

// weekMode is a way of numbering weeks, as in MySQL.
type weekMode int64

const (
	weeksFromMonday weekMode = 1 << iota
	// weeksFromOne has no week 0: the days around New Year belong to a week of one of the two years.
	weeksFromOne
	// otherFirstWeek swaps the rules for week 1. Otherwise it has the year's first Sunday, or from Monday its 4 January.
	otherFirstWeek

	isoWeeks = weeksFromMonday | weeksFromOne
)

// firstDay returns the day on which week 1 of a year begins.
func (m weekMode) firstDay(year int) int64 {
	origin, inFirstWeek := int64(firstSunday), 7
	if m&weeksFromMonday != 0 {
		origin = firstMonday
	}
	if (m&weeksFromMonday != 0) != (m&otherFirstWeek != 0) {
		inFirstWeek = 4
	}
	today := floorDiv(time.Date(year, 1, inFirstWeek, 0, 0, 0, 0, time.UTC).Unix(), secondsPerDay)
	return origin + floorDiv(today-origin, 7)*7
}

func (m weekMode) week(at time.Time) (year, number int) {
	today, year := floorDiv(wallSeconds(at), secondsPerDay), at.Year()
	switch {
	case m&weeksFromOne == 0:
	case today < m.firstDay(year):
		year--
	case today >= m.firstDay(year+1):
		year++
	}
	return year, int(floorDiv(today-m.firstDay(year), 7)) + 1
}

func weekNumber(t row.Type, always weekMode, result func(year, week int) int) func(*call) *Node {
	return func(c *call) *Node {
		c.inZone(2)
		c.want(isTime, isInteger)
		mode, read := always, timeReader(c.typ(0))
		if len(c.args) > 1 {
			mode |= weekMode(c.constant(1, isInteger).Int())
		}
		if mode < 0 || mode > 7 {
			fault.BadArguments.Raise("Function %s takes a mode from 0 to 7", c.name)
		}
		return grained(c.strict(t, func(f *frame) row.Value { return row.Int(int64(result(mode.week(read(f.v[0]))))) }), secondsPerDay)
	}
}

func bindDateName(c *call) *Node {
	field := strings.ToLower(c.constantText(0))
	if format, ok := map[string]string{"month": "%M", "weekday": "%W"}[field]; ok {
		return c.Call("formatDateTime", append([]*Node{c.args[1], Constant(stringType, row.Text(format))}, c.args[2:]...)...)
	}
	function, ok := map[string]string{
		"year": "toYear", "quarter": "toQuarter", "week": "toISOWeek", "dayofyear": "toDayOfYear", "day": "toDayOfMonth",
		"hour": "toHour", "minute": "toMinute", "second": "toSecond",
	}[field]
	if !ok {
		fault.BadArguments.Raise("Function dateName takes year, quarter, month, week, dayofyear, day, weekday, hour, minute or second, not %q", field)
	}
	return c.Call("toString", c.Call(function, c.args[1:]...))
}

func bindMakeDate(c *call) *Node {
	c.want(isInteger)
	return c.timed(dateType, func(f *frame) time.Time {
		y, m, d := count(f.v[0]), time.Month(count(f.v[1])), count(f.v[2])
		at := time.Date(y, m, d, 0, 0, 0, 0, time.UTC)
		if at.Month() != m || at.Day() != d {
			fault.CannotConvert.Raise("Function makeDate is given %d-%d-%d, which is not a date", y, m, d)
		}
		return at
	})
}
