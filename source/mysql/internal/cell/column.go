// Package cell turns MySQL's values into rows.
//
// A value arrives in one form in the binlog and in another in a result set. Each is
// taken apart in its own file, and both are put together by the same code, so that
// the copy and the stream give the same bytes.
package cell

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
)

var errMalformed = errors.New("the value is not in its type's form")

// ValueError is a value that cannot be mirrored exactly.
type ValueError struct {
	Column string
	Err    error
}

func (e *ValueError) Error() string { return fmt.Sprintf("column %q: %v", e.Column, e.Err) }

// Charsets returns a character set by name. It gives nil for those that need no conversion.
type Charsets func(name string) (*Charset, error)

// column is a column's definition, with all that need not be looked up for each value.
type column struct {
	*schema.Column
	family  schema.Family
	size    int
	rowType row.Type
	charset *Charset
	isChar  bool
	scratch []byte
}

func newColumn(c *schema.Column, charsets Charsets) (column, error) {
	charset, err := charsets(c.Charset)
	return column{Column: c, family: c.Family(), size: c.Size(), rowType: c.RowType(), charset: charset, isChar: c.Type == "char"}, err
}

// keep returns text that was built in the scratch buffer. It is valid until the column's next value.
func (c *column) keep(text []byte) row.Value {
	if cap(text) <= 1<<20 {
		c.scratch = text[:0]
	}
	return row.Bytes(text)
}

func (c *column) integer(bits uint64) row.Value {
	if c.Unsigned {
		return row.Uint(bits)
	}
	unused := 64 - 8*c.size
	return row.Int(int64(bits<<unused) >> unused)
}

func (c *column) text(data []byte) (_ row.Value, err error) {
	if c.charset != nil && !c.charset.passes(data) {
		if data, err = c.charset.Append(c.scratch, data); err != nil {
			return row.Value{}, err
		}
		c.keep(data)
	}
	if c.isChar {
		data = bytes.TrimRight(data, " ")
	}
	return row.Bytes(data), nil
}

// address prints an INET4 or INET6 as MariaDB does.
func (c *column) address(data []byte) (row.Value, error) {
	address, ok := netip.AddrFromSlice(data)
	if !ok {
		return row.Value{}, errMalformed
	}
	if address.Is4() || address.Is4In6() {
		return c.keep(address.AppendTo(c.scratch)), nil
	}
	// Unlike RFC 5952, it shortens even one group of zeros, and knows the old form ::a.b.c.d.
	group := func(i int) uint64 { return uint64(data[2*i])<<8 | uint64(data[2*i+1]) }
	gap, gapLength := -1, 0
	for i, run := 0, 0; i < 8; i++ {
		run++
		if group(i) != 0 {
			run = 0
		} else if run > gapLength {
			gap, gapLength = i+1-run, run
		}
	}
	if gap == 0 && gapLength == 6 {
		return c.keep(netip.AddrFrom4([4]byte(data[12:])).AppendTo(append(c.scratch, "::"...))), nil
	}
	text := c.scratch
	for i := 0; i < 8; i++ {
		if i == gap {
			text, i = append(text, "::"...), i+gapLength-1
			continue
		}
		if len(text) > 0 && text[len(text)-1] != ':' {
			text = append(text, ':')
		}
		text = strconv.AppendUint(text, group(i), 16)
	}
	return c.keep(text), nil
}

func littleEndian(data []byte) (n uint64) {
	for i, b := range data {
		n |= uint64(b) << (8 * i)
	}
	return n
}

func bigEndian(data []byte) (n uint64) {
	for _, b := range data {
		n = n<<8 | uint64(b)
	}
	return n
}
