package cell

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

// ResultDecoder makes rows of a result set in the binary protocol.
type ResultDecoder struct {
	columns []selectedColumn
}

type selectedColumn struct {
	column
	// fieldType is what the server must announce, or 0 for any that is sent as a string.
	fieldType byte
	// fixed is the bytes of a value that has no length before it.
	fixed int
}

type fieldForm struct {
	fieldType byte
	fixed     int
}

var fieldForms = map[string]fieldForm{
	"tinyint": {mysql.MYSQL_TYPE_TINY, 1}, "smallint": {mysql.MYSQL_TYPE_SHORT, 2}, "mediumint": {mysql.MYSQL_TYPE_INT24, 4},
	"int": {mysql.MYSQL_TYPE_LONG, 4}, "bigint": {mysql.MYSQL_TYPE_LONGLONG, 8}, "year": {mysql.MYSQL_TYPE_YEAR, 2},
	"float": {mysql.MYSQL_TYPE_FLOAT, 4}, "double": {mysql.MYSQL_TYPE_DOUBLE, 8},
	"decimal": {mysql.MYSQL_TYPE_NEWDECIMAL, 0}, "bit": {mysql.MYSQL_TYPE_BIT, 0}, "date": {mysql.MYSQL_TYPE_DATE, 0},
	"datetime": {mysql.MYSQL_TYPE_DATETIME, 0}, "timestamp": {mysql.MYSQL_TYPE_TIMESTAMP, 0}, "time": {mysql.MYSQL_TYPE_TIME, 0},
}

// NewResultDecoder returns a decoder of the given columns.
func NewResultDecoder(columns []*schema.Column, charsets Charsets) (*ResultDecoder, error) {
	d := new(ResultDecoder)
	for _, definition := range columns {
		c, err := newColumn(definition, charsets)
		if err != nil {
			return nil, err
		}
		form := fieldForms[c.Type]
		if c.family == schema.Integer {
			c.size = form.fixed
		}
		d.columns = append(d.columns, selectedColumn{column: c, fieldType: form.fieldType, fixed: form.fixed})
	}
	return d, nil
}

// SelectList returns what to select. It names each column, since * leaves out invisible ones.
func (d *ResultDecoder) SelectList() string {
	items := make([]string, len(d.columns))
	for i, c := range d.columns {
		items[i] = wire.Quote(c.Name)
		if c.family == schema.UUID || c.family == schema.Inet {
			items[i] = fmt.Sprintf("CAST(%s AS BINARY(%d))", items[i], c.size)
		}
	}
	return strings.Join(items, ", ")
}

var errChanged = errors.New("the table's columns have changed since it was described")

// Check returns an error unless the result's fields are the columns as they were described.
func (d *ResultDecoder) Check(fields []*mysql.Field) error {
	if len(fields) != len(d.columns) {
		return errChanged
	}
	for i, f := range fields {
		c := &d.columns[i]
		isString := f.Type == mysql.MYSQL_TYPE_VARCHAR || f.Type >= mysql.MYSQL_TYPE_VECTOR && f.Type != mysql.MYSQL_TYPE_NEWDECIMAL
		if c.fieldType == 0 && !isString || c.fieldType != 0 && c.fieldType != f.Type ||
			c.family == schema.Integer && c.Unsigned != (f.Flag&mysql.UNSIGNED_FLAG != 0) {
			return errChanged
		}
	}
	return nil
}

// Append adds the cells of one row's packet to dst.
func (d *ResultDecoder) Append(dst row.Row, packet []byte) (row.Row, error) {
	const reservedBits = 2
	start := 1 + (len(d.columns)+reservedBits+7)/8
	if len(packet) < start {
		return nil, mysql.ErrMalformPacket
	}
	nulls, rest := packet[1:start], packet[start:]
	for i := range d.columns {
		c := &d.columns[i]
		if bit := i + reservedBits; nulls[bit>>3]&(1<<(bit&7)) != 0 {
			if !c.Nullable {
				return nil, errChanged
			}
			dst = dst.Append(row.Null())
			continue
		}
		skip, size := 0, c.fixed
		if size == 0 {
			skip, size = counted(rest)
		}
		if size < 0 || size > len(rest)-skip {
			return nil, mysql.ErrMalformPacket
		}
		v, err := c.value(rest[skip : skip+size])
		if err != nil {
			return nil, &ValueError{Column: c.Name, Err: err}
		}
		dst, rest = dst.Append(v), rest[skip+size:]
	}
	return dst, nil
}

// counted reads the length before a value. The size is negative if the length is cut short.
func counted(data []byte) (skip, size int) {
	if len(data) == 0 {
		return 0, -1
	}
	if data[0] < 0xfb {
		return 1, int(data[0])
	}
	if skip = [...]int{0, 3, 4, 9, 0}[data[0]-0xfb]; skip == 0 || skip > len(data) {
		return 0, -1
	}
	return skip, int(littleEndian(data[1:skip]))
}

func (c *selectedColumn) value(data []byte) (row.Value, error) {
	switch c.family {
	case schema.Integer:
		return c.integer(littleEndian(data)), nil
	case schema.Text, schema.Enum, schema.Set:
		return c.text(data)
	case schema.Decimal:
		return row.ParseText(&c.rowType, data)
	case schema.Float:
		return float(data), nil
	case schema.Bit:
		return row.Uint(bigEndian(data)), nil
	case schema.Year:
		return row.Uint(littleEndian(data)), nil
	case schema.Inet:
		return c.address(data)
	case schema.Date, schema.DateTime, schema.Timestamp:
		var b [11]byte // trailing fields that are zero are not sent
		copy(b[:], data)
		return c.moment(clock{
			year: int(littleEndian(b[:2])), month: int(b[2]), day: int(b[3]),
			hour: int(b[4]), minute: int(b[5]), second: int(b[6]), micro: int(littleEndian(b[7:])),
		}), nil
	case schema.Time:
		var b [12]byte
		copy(b[:], data)
		return c.duration(clock{
			negative: b[0] != 0, hour: int(littleEndian(b[1:5]))*24 + int(b[5]),
			minute: int(b[6]), second: int(b[7]), micro: int(littleEndian(b[8:])),
		}), nil
	}
	return row.Bytes(data), nil
}
