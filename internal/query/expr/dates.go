package expr

import (
	"fmt"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

const secondsPerDay = 86400

func floorDiv(a, b int64) int64 {
	if a%b < 0 {
		return a/b - 1
	}
	return a / b
}

// timeReader returns what reads a value as a time in its type's zone; a day is in UTC.
func timeReader(t row.Type) func(row.Value) time.Time {
	if isDay(t) {
		return func(v row.Value) time.Time { return time.Unix(v.Int()*secondsPerDay, 0).UTC() }
	}
	zone, unit, tick := t.Location(), tenTo[t.Scale].Int(), tenTo[9-t.Scale].Int()
	return func(v row.Value) time.Time { return time.Unix(v.Int()/unit, v.Int()%unit*tick).In(zone) }
}

// readerIn is like timeReader, but gives times in a zone, and a day as its first moment there.
func readerIn(t row.Type, zone string) func(row.Value) time.Time {
	t.Zone = zone
	if location := t.Location(); isDay(t) {
		return func(v row.Value) time.Time { return midnight(v.Int(), location) }
	}
	return timeReader(t)
}

// timeWriter undoes timeReader, rounding down. It does not check the range.
func timeWriter(t row.Type) func(time.Time) row.Value {
	if isDay(t) {
		return func(at time.Time) row.Value { return row.Int(floorDiv(wallSeconds(at), secondsPerDay)) }
	}
	unit, tick := tenTo[t.Scale], tenTo[9-t.Scale].Int()
	return func(at time.Time) row.Value {
		return exactSum(exactProduct(row.Int(at.Unix()), unit), row.Int(int64(at.Nanosecond())/tick))
	}
}

// wallSeconds counts from 1970 on the clock of at's zone.
func wallSeconds(at time.Time) int64 {
	_, offset := at.Zone()
	return at.Unix() + int64(offset)
}

func midnight(day int64, zone *time.Location) time.Time { return firstMoment(day*secondsPerDay, zone) }

// firstMoment returns when a zone's clock reached a reading, which it may skip or show twice.
func firstMoment(wall int64, zone *time.Location) time.Time {
	at := time.Date(1970, 1, 1, 0, 0, int(wall), 0, zone)
	if early := wall - wallSeconds(at); early > 0 {
		return at.Add(time.Duration(early) * time.Second)
	}
	if before := at.Add(-time.Hour); wallSeconds(before) == wall {
		return before
	}
	return at
}

// zeroDay returns a test of whether a value is on the day of its type's zero, and to is a type that
// has nothing earlier. An unmatched row of an outer join has that zero, so rounding it down must not fail.
func zeroDay(from, to row.Type) func(row.Value) bool {
	var ticks int64
	switch {
	case to.Kind != row.Date && to.Kind != row.DateTime:
	case isDay(from):
		ticks = 1
	case isMoment(from):
		ticks = secondsPerDay * tenTo[from.Scale].Int()
	}
	return func(v row.Value) bool { return v.Int() >= 0 && v.Int() < ticks }
}

// timed returns a call that computes a time of type t.
func (c *call) timed(t row.Type, compute func(f *frame) time.Time) *Node {
	write, name := timeWriter(t), c.name
	return c.strict(t, func(f *frame) row.Value {
		at := compute(f)
		v := write(at)
		if t.Check(v) != nil {
			fault.CannotConvert.Raise("Function %s gives %s, which is out of the range of %s: "+
				"filter such rows out, or use date_trunc or Date32 and DateTime64, which reach further", name, at.Format(time.DateTime), t)
		}
		return v
	})
}

func weekday(at time.Time) int { return (int(at.Weekday())+6)%7 + 1 }

func yyyymmdd(at time.Time) int {
	year, month, day := at.Date()
	return year*10000 + int(month)*100 + day
}

func dateFunctions() []function {
	return []function{
		{"toYear YEAR", 1, 2, risingPart(row.UInt16, time.Time.Year)},
		{"toYYYYMM", 1, 2, risingPart(row.UInt32, func(at time.Time) int { return yyyymmdd(at) / 100 })},
		{"toYYYYMMDD", 1, 2, risingPart(row.UInt32, yyyymmdd)},
		{"toYYYYMMDDhhmmss", 1, 2, part(row.UInt64, isTime, 1, func(at time.Time) int {
			return yyyymmdd(at)*1000000 + at.Hour()*10000 + at.Minute()*100 + at.Second()
		})},
		{"toQuarter QUARTER", 1, 2, part(row.UInt8, isTime, secondsPerDay, func(at time.Time) int { return int(at.Month()+2) / 3 })},
		{"toMonth MONTH", 1, 2, part(row.UInt8, isTime, secondsPerDay, func(at time.Time) int { return int(at.Month()) })},
		{"toDayOfYear DAYOFYEAR", 1, 2, part(row.UInt16, isTime, secondsPerDay, time.Time.YearDay)},
		{"toDayOfMonth DAY DAYOFMONTH", 1, 2, part(row.UInt8, isTime, secondsPerDay, time.Time.Day)},
		{"toDayOfWeek DAYOFWEEK", 1, 3, bindDayOfWeek},
		{"toISOYear", 1, 2, part(row.UInt16, isTime, secondsPerDay, func(at time.Time) int {
			year, _ := at.ISOWeek()
			return year
		})},
		{"toISOWeek", 1, 2, part(row.UInt8, isTime, secondsPerDay, func(at time.Time) int {
			_, week := at.ISOWeek()
			return week
		})},
		{"toHour HOUR", 1, 2, part(row.UInt8, isMoment, 3600, time.Time.Hour)},
		{"toMinute MINUTE", 1, 2, part(row.UInt8, isMoment, 60, time.Time.Minute)},
		{"toSecond SECOND", 1, 2, part(row.UInt8, isMoment, 1, time.Time.Second)},
		{"toMillisecond MILLISECOND", 1, 2, part(row.UInt16, isMoment, 0, func(at time.Time) int { return at.Nanosecond() / 1e6 })},
		{"toUnixTimestamp", 1, 2, func(c *call) *Node {
			seconds := c.Call("toDateTime", c.args...)
			return c.Cast(seconds, row.Type{Kind: row.UInt32, Nullable: seconds.Type.Nullable})
		}},
		{"fromUnixTimestamp FROM_UNIXTIME", 1, 3, func(c *call) *Node {
			at := c.Call("toDateTime", c.args[0])
			if len(c.args) == 1 {
				return at
			}
			return c.Call("formatDateTime", append([]*Node{at}, c.args[1:]...)...)
		}},
		{"toUnixTimestamp64Milli", 1, 1, toTicks(3)},
		{"toUnixTimestamp64Micro", 1, 1, toTicks(6)},
		{"toUnixTimestamp64Nano", 1, 1, toTicks(9)},
		{"fromUnixTimestamp64Nano", 1, 2, fromTicks(9)},
		{"fromUnixTimestamp64Milli", 1, 2, fromTicks(3)},
		{"fromUnixTimestamp64Micro", 1, 2, fromTicks(6)},
		{"toTimeZone", 2, 2, func(c *call) *Node {
			c.want(isMoment, isString)
			c.inZone(1)
			return c.args[0]
		}},
		{"formatDateTime date_format", 2, 3, bindFormatDateTime},
	}
}

// part binds a part of a time that changes at most once in that many seconds, or at any moment for 0.
func part(result row.Kind, accepts func(row.Type) bool, seconds int64, compute func(time.Time) int) func(*call) *Node {
	return func(c *call) *Node {
		c.want(accepts, isString)
		c.inZone(1)
		read := timeReader(c.typ(0))
		n := c.strict(row.Type{Kind: result}, func(f *frame) row.Value { return row.Int(int64(compute(read(f.v[0])))) })
		return grained(n, seconds)
	}
}

// bindDayOfWeek takes a mode: Monday is 1 or 0, or Sunday is 0 or 1.
func bindDayOfWeek(c *call) *Node {
	c.inZone(2)
	mode := 0
	if len(c.args) > 1 {
		mode = int(c.constant(1, isInteger).Int() & 3)
	}
	c.want(isTime, isInteger)
	read := timeReader(c.typ(0))
	return grained(c.strict(uint8Type, func(f *frame) row.Value {
		n := weekday(read(f.v[0]))
		return row.Int(int64([...]int{n, n - 1, n % 7, n%7 + 1}[mode]))
	}), secondsPerDay)
}

func risingPart(result row.Kind, compute func(time.Time) int) func(*call) *Node {
	return func(c *call) *Node { return rising(part(result, isTime, secondsPerDay, compute)(c)) }
}

func toTicks(scale int) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isMoment)
		from := c.typ(0).Scale
		return c.strict(int64Type, func(f *frame) row.Value { return checkDecimal(rescale(f.v[0], from, scale), 8) })
	}
}

func fromTicks(scale int) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isInteger, isString)
		t := row.Type{Kind: row.DateTime64, Scale: scale, Zone: c.zone(1)}
		return c.strict(t, func(f *frame) row.Value {
			fault.CannotConvert.Check(t.Check(f.v[0]))
			return f.v[0]
		})
	}
}

// The directives of formatDateTime that Go has a layout for.
var timeLayouts = map[byte]string{
	'a': "Mon", 'b': "Jan", 'c': "01", 'd': "02", 'D': "01/02/06", 'e': "_2", 'F': time.DateOnly, 'h': "03", 'H': "15", 'i': "04", 'I': "03",
	'j': "002", 'm': "01", 'M': "January", 'p': "PM", 'R': "15:04", 's': "05", 'S': "05", 'T': time.TimeOnly, 'W': "Monday",
	'y': "06", 'Y': "2006", 'z': "-0700", 'k': "15", 'l': "03", 'r': "03:04 PM", 'n': "\n", 't': "\t",
}

func bindFormatDateTime(c *call) *Node {
	c.want(isTime, isString)
	c.inZone(2)
	var steps []func([]byte, time.Time) []byte
	for rest := c.constantText(1); rest != ""; {
		text, after, found := strings.Cut(rest, "%")
		steps, rest = append(steps, func(dst []byte, _ time.Time) []byte { return append(dst, text...) }), ""
		if found && after == "" {
			fault.BadArguments.Raise("The format of formatDateTime ends in %%: write %%%% for that sign")
		} else if found {
			steps, rest = append(steps, timeDirective(after[0])), after[1:]
		}
	}
	read := timeReader(c.typ(0))
	return c.strict(stringType, func(f *frame) row.Value {
		out, at := f.empty(), read(f.v[0])
		for _, step := range steps {
			out = step(out, at)
		}
		return f.text(out)
	})
}

func timeDirective(letter byte) func([]byte, time.Time) []byte {
	switch letter {
	case '%':
		return func(dst []byte, _ time.Time) []byte { return append(dst, '%') }
	case 'f':
		return func(dst []byte, at time.Time) []byte { return fmt.Appendf(dst, "%06d", at.Nanosecond()/1000) }
	case 'u':
		return func(dst []byte, at time.Time) []byte { return append(dst, byte('0'+weekday(at))) }
	case 'w':
		return func(dst []byte, at time.Time) []byte { return append(dst, byte('0'+at.Weekday())) }
	case 'G', 'V':
		return func(dst []byte, at time.Time) []byte {
			year, week := at.ISOWeek()
			if letter == 'G' {
				return fmt.Appendf(dst, "%04d", year)
			}
			return fmt.Appendf(dst, "%02d", week)
		}
	case 'Q':
		return func(dst []byte, at time.Time) []byte { return append(dst, byte('0'+(at.Month()+2)/3)) }
	}
	layout, ok := timeLayouts[letter]
	if !ok {
		fault.NotImplemented.Raise("%%%c in formatDateTime is not supported: write that part with another function", letter)
	}
	return func(dst []byte, at time.Time) []byte { return at.AppendFormat(dst, layout) }
}
