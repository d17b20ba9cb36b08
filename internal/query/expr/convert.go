package expr

import (
	"bytes"
	"fmt"
	"math"
	"math/big"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A conversion changes the type of a value that is not NULL. The result may be in f's buffer.
type conversion func(f *frame, v row.Value) (row.Value, error)

func newConversion(from, to row.Type) conversion {
	if from.Kind == row.Nothing || to.Holds(from) {
		return func(_ *frame, v row.Value) (row.Value, error) { return v, nil }
	}
	convert := plainConversion(from, to)
	if convert == nil {
		fault.CannotConvert.Raise("Cannot convert %s to %s", from, to)
	}
	return func(f *frame, v row.Value) (row.Value, error) {
		switch {
		case !v.IsVerbatim():
			return convert(f, v)
		case to.Kind == row.String:
			return row.Bytes(v.Bytes()), nil
		}
		return row.Convert(v, &from, &to)
	}
}

func plainConversion(from, to row.Type) conversion {
	switch {
	case from.Kind == row.FixedString && to.Kind == row.String:
		return func(_ *frame, v row.Value) (row.Value, error) { return row.Bytes(unpadded(v.Bytes())), nil }
	case to.Kind == row.String:
		return func(f *frame, v row.Value) (row.Value, error) {
			return f.text(row.AppendText(f.empty(), &from, v)), nil
		}
	case isString(from) && to.Kind == row.FixedString:
		return func(f *frame, v row.Value) (row.Value, error) {
			f.reserve(to.Size)
			return row.ParseText(&to, v.Bytes())
		}
	case from.Kind == row.FixedString:
		return func(f *frame, v row.Value) (row.Value, error) { return parseLeniently(f, &to, unpadded(v.Bytes())) }
	case from.Kind == row.String:
		return func(f *frame, v row.Value) (row.Value, error) { return parseLeniently(f, &to, v.Bytes()) }
	case from.Kind >= row.Array:
		return listConversion(from, to)
	case from.Kind == row.UUID:
		return nil
	case isTime(to):
		return timeConversion(from, to)
	case isEnum(to) && isEnum(from):
		return func(_ *frame, v row.Value) (row.Value, error) { return row.Convert(v, &from, &to) }
	case isEnum(to) && isInteger(from):
		return func(_ *frame, v row.Value) (row.Value, error) { return v, to.Check(v) }
	case isNumber(to):
		return numberConversion(from, to)
	}
	return nil
}

// parseLeniently drops the digits that t has no room for, as ClickHouse's casts do.
func parseLeniently(f *frame, t *row.Type, text []byte) (row.Value, error) {
	const dateLength = len("2006-01-02")
	switch point := bytes.IndexByte(text, '.'); {
	case t.Kind.IsInteger() && bytes.ContainsAny(text, ".eE"):
		return row.Value{}, fmt.Errorf("cannot read %.80q as %s: it is not an integer", text, t)
	case isDay(*t) && len(text) == len("20060102") && bytes.IndexByte(text, '-') < 0:
		text = f.text(fmt.Appendf(f.empty(), "%s-%s-%s", text[:4], text[4:6], text[6:])).Bytes()
	case isDay(*t) && len(text) > dateLength && (text[dateLength] == ' ' || text[dateLength] == 'T') && !bytes.HasSuffix(text, []byte(" BC")):
		text = text[:dateLength]
	case point >= 0 && (isMoment(*t) || isDecimal(*t) && !bytes.ContainsAny(text, "eE")):
		rest := bytes.TrimLeft(text[point+1:], "0123456789")
		if keep := point + 1 + t.Scale; keep < len(text)-len(rest) {
			text = f.text(append(append(append(f.empty(), text[:keep]...), '0'), rest...)).Bytes()
		}
	}
	return row.ParseText(t, text)
}

func listConversion(from, to row.Type) conversion {
	if from.Kind != to.Kind || len(from.Elems) != len(to.Elems) {
		return nil
	}
	elems := make([]conversion, len(to.Elems))
	for i := range elems {
		elems[i] = newConversion(plain(from.Elems[i]), plain(to.Elems[i]))
	}
	return func(f *frame, v row.Value) (_ row.Value, err error) {
		out, inner := row.Row(f.empty()), new(frame)
		for i, cells := 0, v.List(); len(cells) > 0; i = min(i+1, len(elems)-1) {
			if v, cells = cells.Next(); !v.IsNull() {
				v, err = elems[i](inner, v)
			} else {
				err = to.Elems[i].Check(v)
			}
			if err != nil {
				return v, err
			}
			f.reserve(len(out) + len(v.Bytes()))
			out = out.Append(v)
		}
		return f.list(out), nil
	}
}

func outOfRange(from, to *row.Type, v row.Value) error {
	hint := ""
	if to.Kind == row.Date || to.Kind == row.DateTime {
		hint = ": Date32 and DateTime64 reach further"
	}
	return fmt.Errorf("%s is out of the range of %s%s", row.AppendText(nil, from, v), to, hint)
}

// numberConversion also takes enums and times, as the numbers that they are stored as.
func numberConversion(from, to row.Type) conversion {
	read := floater(from)
	switch to.Kind {
	case row.Bool:
		return func(_ *frame, v row.Value) (row.Value, error) { return boolean(read(v) != 0), nil }
	case row.Float32:
		return func(_ *frame, v row.Value) (row.Value, error) { return row.Float(float64(float32(read(v)))), nil }
	case row.Float64:
		return func(_ *frame, v row.Value) (row.Value, error) { return row.Float(read(v)), nil }
	}
	scaled, wrap := scaler(from, to.Scale), wrapper(to)
	return func(_ *frame, v row.Value) (row.Value, error) {
		n, ok := scaled(v)
		switch {
		case ok && isInteger(to) && !isDecimal(from) && n.Bytes() == nil:
			return wrap(n.Uint()), nil
		case ok && to.Check(n) == nil:
			return n, nil
		}
		return v, outOfRange(&from, &to, v)
	}
}

// scaler returns what gives a number times 10^scale, without its fraction.
func scaler(from row.Type, scale int) func(row.Value) (row.Value, bool) {
	if !isFloat(from) {
		return func(v row.Value) (row.Value, bool) { return rescale(v, from.Scale, scale), true }
	}
	unit := math.Pow10(scale)
	return func(v row.Value) (row.Value, bool) {
		x := v.Float() * unit
		if from.Kind == row.Float32 {
			x = float64(float32(v.Float()) * float32(unit))
		}
		switch {
		case math.Abs(x) < 1<<63:
			return row.Int(int64(x)), true
		case math.IsNaN(x) || math.IsInf(x, 0):
			return v, false
		}
		n, _ := big.NewFloat(x).Int(nil)
		return row.BigInt(n), true
	}
}

// The numbers up to these are days in a cast to Date or Date32; larger ones are seconds.
const (
	lastDayOfDate   = math.MaxUint16
	lastDayOfDate32 = 120529
)

// timeConversion refuses a time outside the target's range, where ClickHouse gives another time.
func timeConversion(from, to row.Type) conversion {
	var convert func(row.Value) (row.Value, bool)
	switch {
	case isTime(from):
		read, write := timeReader(from), timeWriter(to)
		convert = func(v row.Value) (row.Value, bool) { return write(read(v)), true }
		if zone := to.Location(); isDay(from) && isMoment(to) {
			convert = func(v row.Value) (row.Value, bool) { return write(midnight(v.Int(), zone)), true }
		}
	case isMoment(to):
		convert = scaler(from, to.Scale)
	default:
		whole, lastDay := scaler(from, 0), int64(lastDayOfDate)
		zone := to.Location()
		if to.Kind == row.Date32 {
			lastDay = lastDayOfDate32
		}
		convert = func(v row.Value) (row.Value, bool) {
			n, ok := whole(v)
			if n.IsInt64() && n.Int() > lastDay {
				n = row.Int(wallSeconds(time.Unix(n.Int(), 0).In(zone)) / secondsPerDay)
			}
			return n, ok
		}
	}
	isZero := zeroDay(from, to)
	return func(_ *frame, v row.Value) (row.Value, error) {
		if n, ok := convert(v); ok && to.Check(n) == nil {
			return n, nil
		} else if isZero(v) {
			return row.Int(0), nil
		}
		return v, outOfRange(&from, &to, v)
	}
}
