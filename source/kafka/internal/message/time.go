package message

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// inDays is the unit of a date. The other units are digits after the second's point.
const inDays = -1

const secondsPerDay = 24 * 60 * 60

// What Debezium sends for Postgres's infinities: the ends of an int64, the JDBC driver's
// constants, and for a date what is left of those in 32 bits.
var (
	infiniteTimes = map[int64]string{
		math.MaxInt64: "infinity", 9223372036825200000: "infinity",
		math.MinInt64: "-infinity", -9223372036832400000: "-infinity",
	}
	infiniteDays = map[int64]string{2146033979: "infinity", -2147472692: "infinity", -2147472691: "-infinity"}
)

var (
	int64Type      = row.Type{Kind: row.Int64}
	ticksPerSecond = [...]int64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9}
)

func unitOf(t *row.Type) int {
	if t.Kind == row.Date || t.Kind == row.Date32 {
		return inDays
	}
	return t.Scale
}

// ownUnit stands for the unit of the column's type, where no other is known.
const ownUnit = -2

// momentReader reads a count of unit since 1970, or text. keepAny keeps what a
// database can hold and t cannot, in the form that Postgres prints.
func momentReader(t *row.Type, unit int, keepAny bool) reader {
	var in unquoter
	// Where the unit is only assumed, a distant year more likely shows that it is wrong.
	keepDistant := keepAny && (unit != ownUnit || unitOf(t) == inDays)
	if unit == ownUnit {
		unit = unitOf(t)
	}
	return func(json []byte) (row.Value, error) {
		if json[0] == '"' {
			text, err := in.text(json)
			if err != nil {
				return row.Value{}, err
			}
			return parseMoment(t, text, keepAny)
		}
		count, err := row.ParseText(&int64Type, json)
		if err != nil && unit == seconds && unitOf(t) != inDays {
			return row.ParseText(t, json)
		} else if err != nil {
			return row.Value{}, fmt.Errorf("%.80q is not a whole count of the unit of %s; seconds with a fraction need encoding: seconds", json, t)
		}
		at, infinity := momentOf(count.Int(), unit)
		if keepAny && infinity != "" {
			return row.Verbatim([]byte(infinity)), nil
		}
		return fitMoment(t, at, keepDistant)
	}
}

func momentOf(count int64, unit int) (at time.Time, infinity string) {
	const farthest = 1 << 40 // in days; it keeps the arithmetic from wrapping, and no type holds it
	if unit == inDays {
		if count > math.MaxInt32/2 || count < math.MinInt32/2 {
			infinity = infiniteDays[count]
		}
		return time.Unix(min(max(count, -farthest), farthest)*secondsPerDay, 0).UTC(), infinity
	}
	if count > math.MaxInt64/2 || count < math.MinInt64/2 {
		infinity = infiniteTimes[count]
	}
	per := ticksPerSecond[unit]
	whole := min(max(count/per, -farthest*secondsPerDay), farthest*secondsPerDay)
	return time.Unix(whole, count%per*ticksPerSecond[nanos-unit]).UTC(), infinity
}

func fitMoment(t *row.Type, at time.Time, keepAny bool) (row.Value, error) {
	const lastYear = 5874897 // of Postgres's dates
	unit, year := unitOf(t), at.Year()
	var ticks int64
	switch {
	case unit == inDays && (at.Unix()%secondsPerDay != 0 || at.Nanosecond() != 0),
		unit != inDays && int64(at.Nanosecond())%ticksPerSecond[nanos-unit] != 0:
		return row.Value{}, fmt.Errorf("%s cannot hold %s: digits would be lost", t, at.Format(time.RFC3339Nano))
	case keepAny && (year < 1 || year > 9999) && year > -lastYear && year <= lastYear && (t.Kind == row.Date32 || t.Kind == row.DateTime64):
		return row.Verbatim(distantMoment(at, unit == inDays)), nil
	case unit == inDays:
		ticks = at.Unix() / secondsPerDay
	default:
		per := ticksPerSecond[unit]
		ticks = at.Unix()*per + int64(at.Nanosecond())/ticksPerSecond[nanos-unit]
	}
	v := row.Int(ticks)
	// Reading the value back shows whether the multiplication wrapped.
	if back, _ := momentOf(ticks, unit); t.Check(v) != nil || !back.Equal(at) {
		return row.Value{}, fmt.Errorf("%s cannot hold %s: it is out of range, or in another unit", t, at.Format(time.RFC3339Nano))
	}
	return v, nil
}

func distantMoment(at time.Time, isDate bool) []byte {
	year, era, layout := at.Year(), "", "-01-02 15:04:05.999999999"
	if year < 1 {
		year, era = 1-year, " BC"
	}
	if isDate {
		layout = "-01-02"
	}
	return fmt.Appendf(nil, "%04d%s%s", year, at.Format(layout), era)
}

func parseMoment(t *row.Type, text []byte, keepAny bool) (row.Value, error) {
	if !keepAny {
		return row.ParseText(t, text)
	}
	if string(text) == "infinity" || string(text) == "-infinity" {
		return row.Verbatim(text), nil
	}
	if unitOf(t) == inDays && !bytes.ContainsAny(text, "T ") {
		text = bytes.TrimSuffix(text, []byte("Z"))
	}
	if len(text) == 0 || text[0] != '+' && text[0] != '-' && !bytes.HasPrefix(text, []byte("0000-")) {
		return row.ParseText(t, text)
	}
	// ISO 8601 gives a sign to years that have not four digits. The calendar repeats
	// every 400 years, so the rest can be read in a year that has.
	digits, rest, _ := bytes.Cut(text[1:], []byte("-"))
	year, err := strconv.ParseInt(string(text[:1+len(digits)]), 10, 32)
	if err != nil {
		return row.ParseText(t, text)
	}
	near, exact := 2000+int(year%400), row.Type{Kind: row.DateTime64, Scale: micros}
	v, err := row.ParseText(&exact, fmt.Appendf(nil, "%d-%s", near, rest))
	if err != nil {
		return row.Value{}, fmt.Errorf("cannot read %.80q as %s", text, t)
	}
	return fitMoment(t, exact.Time(v).AddDate(int(year)-near, 0, 0), true)
}

// timeOfDayReader prints a count of unit since midnight. MySQL's may be negative, or above a day.
func timeOfDayReader(unit int) reader {
	var text []byte
	return func(json []byte) (row.Value, error) {
		v, err := row.ParseText(&int64Type, json)
		if err != nil || v.Int() == math.MinInt64 {
			return row.Value{}, errors.Join(errors.New("it is not a time of day"), err)
		}
		count, per := v.Int(), ticksPerSecond[unit]
		text = text[:0]
		if count < 0 {
			count, text = -count, append(text, '-')
		}
		whole := count / per
		text = fmt.Appendf(text, "%02d:%02d:%02d.%0*d", whole/3600, whole/60%60, whole%60, unit, count%per)
		return row.Bytes(bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte("."))), nil
	}
}
