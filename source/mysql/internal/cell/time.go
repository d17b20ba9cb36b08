package cell

import (
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
)

const secondsPerDay = 86400

// clock is a date, a time or both, as MySQL keeps them: any field may be zero.
type clock struct {
	year, month, day, hour, minute, second, micro int
	negative                                      bool
}

// unpackDateTime reads the integer that DATETIME is built on: bit fields above 24 bits of microseconds.
func unpackDateTime(packed int64) clock {
	k := unpackTime(packed & (1<<41 - 1))
	months := int(packed >> 46)
	k.year, k.month, k.day = months/13, months%13, int(packed>>41&31)
	return k
}

func unpackTime(packed int64) (k clock) {
	k.negative = packed < 0
	if k.negative {
		packed = -packed
	}
	k.hour, k.minute, k.second, k.micro = int(packed>>36&1023), int(packed>>30&63), int(packed>>24&63), int(packed&(1<<24-1))
	return k
}

// microsPerUnit is by the bytes of a fraction, each of which holds two digits.
var microsPerUnit = [...]int64{0, 10000, 100, 1}

// loggedPacked reads a DATETIME or TIME, which is stored with an offset so that it sorts as bytes.
func loggedPacked(data []byte, wholeBytes int) int64 {
	n, sign := int64(bigEndian(data)-1<<(8*len(data)-1)), int64(1)
	if n < 0 {
		n, sign = -n, -1
	}
	fractionBytes := len(data) - wholeBytes
	return sign * (n>>(8*fractionBytes)<<24 + n&(1<<(8*fractionBytes)-1)*microsPerUnit[fractionBytes])
}

// moment returns a date or a point in time, or the source's text for one that no calendar has.
func (c *column) moment(k clock) row.Value {
	at := time.Date(k.year, time.Month(k.month), k.day, k.hour, k.minute, k.second, 0, time.UTC)
	switch exists := k.month > 0 && k.day > 0 && (k.day <= 28 || at.Day() == k.day); {
	case exists && c.family == schema.Date:
		return row.Int(at.Unix() / secondsPerDay)
	case exists:
		return row.Int(at.Unix()*1e6 + int64(k.micro))
	case c.family == schema.Date:
		return row.Verbatim(c.keep(k.appendDate(c.scratch)).Bytes())
	}
	return row.Verbatim(c.keep(k.appendTime(append(k.appendDate(c.scratch), ' '), c.Scale)).Bytes())
}

func (c *column) duration(k clock) row.Value { return c.keep(k.appendTime(c.scratch, c.Scale)) }

func (k clock) appendDate(dst []byte) []byte {
	dst = appendDigits(dst, k.year, 4)
	dst = appendDigits(append(dst, '-'), k.month, 2)
	return appendDigits(append(dst, '-'), k.day, 2)
}

func (k clock) appendTime(dst []byte, scale int) []byte {
	if k.negative {
		dst = append(dst, '-')
	}
	dst = appendDigits(dst, k.hour, 2+min(k.hour/100, 1))
	dst = appendDigits(append(dst, ':'), k.minute, 2)
	dst = appendDigits(append(dst, ':'), k.second, 2)
	if scale == 0 {
		return dst
	}
	dst = appendDigits(append(dst, '.'), k.micro, 6)
	return dst[:len(dst)-6+scale]
}

func appendDigits(dst []byte, n, width int) []byte {
	dst = append(dst, "000000"[:width]...)
	for i := 1; i <= width; i, n = i+1, n/10 {
		dst[len(dst)-i] = byte('0' + n%10)
	}
	return dst
}
