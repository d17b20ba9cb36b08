package binlog

import (
	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"
)

// MariaDB's types for columns that are declared COMPRESSED.
const (
	typeCompressedBlob    = 140
	typeCompressedVarchar = 141
)

// TableMap says how a table's rows are laid out in the events that follow it.
type TableMap struct {
	Schema, Table string
	Columns       []Column
	// Full says that the server logged names, signs, character sets, labels and the key.
	Full       bool
	PrimaryKey []int
}

// Column is one column of a table map.
type Column struct {
	Name string
	// Type is a MYSQL_TYPE constant; CHAR, ENUM and SET are told apart.
	Type byte
	// Length is the most bytes of a CHAR or VARCHAR, the digits of a decimal, or the bits of a BIT.
	Length int
	// Scale is the digits after the point.
	Scale              int
	Nullable, Unsigned bool
	// SignKnown is false after a YEAR column, which only some servers count among the numbers.
	SignKnown  bool
	Compressed bool
	Collation  uint64
	Labels     [][]byte

	// A value takes Size bytes, or else has a length of Prefix bytes. With neither it cannot be read.
	Size, Prefix int
}

// TableID returns the number by which row events refer to a Mapping event.
func (e *Event) TableID() uint64 { return (&cursor{rest: e.Body}).fixed(6) }

// ParseTableMap reads the body of a Mapping event, and keeps pointers into it.
func ParseTableMap(body []byte, mariaDB bool) (*TableMap, error) {
	c := cursor{rest: body}
	c.take(6 + 2) // id and flags
	m := &TableMap{Schema: string(c.name())}
	c.take(1)
	m.Table = string(c.name())
	c.take(1)
	types, meta := c.counted(), cursor{rest: c.counted()}
	nullable := Bits(c.take((len(types) + 7) / 8))
	if c.short {
		return nil, ErrMalformed
	}
	m.Columns = make([]Column, len(types))
	for i, t := range types {
		m.Columns[i] = Column{Type: t, Nullable: nullable.Has(i)}
		m.Columns[i].readMeta(&meta)
	}
	for len(c.rest) > 0 {
		kind, field := byte(c.fixed(1)), cursor{rest: c.counted()}
		if m.readOptional(kind, &field, mariaDB); field.short {
			return nil, ErrMalformed
		}
	}
	return m, c.err()
}

var fixedSizes = map[byte]int{
	mysql.MYSQL_TYPE_TINY: 1, mysql.MYSQL_TYPE_SHORT: 2, mysql.MYSQL_TYPE_INT24: 3, mysql.MYSQL_TYPE_LONG: 4, mysql.MYSQL_TYPE_LONGLONG: 8,
	mysql.MYSQL_TYPE_YEAR: 1, mysql.MYSQL_TYPE_DATE: 3,
	mysql.MYSQL_TYPE_TIME2: 3, mysql.MYSQL_TYPE_TIMESTAMP2: 4, mysql.MYSQL_TYPE_DATETIME2: 5, // without fractions
}

// DecimalBytes returns the bytes that hold so many digits on one side of a decimal's point.
func DecimalBytes(digits int) int { return digits/9*4 + (digits%9+1)/2 }

func (c *Column) readMeta(meta *cursor) {
	switch c.Type {
	case typeCompressedBlob:
		c.Type, c.Compressed = mysql.MYSQL_TYPE_BLOB, true
	case typeCompressedVarchar:
		c.Type, c.Compressed = mysql.MYSQL_TYPE_VARCHAR, true
	}
	c.Size = fixedSizes[c.Type]
	switch c.Type {
	case mysql.MYSQL_TYPE_FLOAT, mysql.MYSQL_TYPE_DOUBLE:
		c.Size = int(meta.fixed(1))
	case mysql.MYSQL_TYPE_TIME2, mysql.MYSQL_TYPE_TIMESTAMP2, mysql.MYSQL_TYPE_DATETIME2:
		c.Scale = int(meta.fixed(1))
		c.Size += (c.Scale + 1) / 2
	case mysql.MYSQL_TYPE_NEWDECIMAL:
		c.Length, c.Scale = int(meta.fixed(1)), int(meta.fixed(1))
		c.Size = DecimalBytes(max(c.Length-c.Scale, 0)) + DecimalBytes(c.Scale)
	case mysql.MYSQL_TYPE_BIT:
		c.Length = int(meta.fixed(1) + 8*meta.fixed(1))
		c.Size = (c.Length + 7) / 8
	case mysql.MYSQL_TYPE_BLOB, mysql.MYSQL_TYPE_GEOMETRY, mysql.MYSQL_TYPE_JSON, mysql.MYSQL_TYPE_VECTOR:
		c.Prefix = min(int(meta.fixed(1)), 4)
	case mysql.MYSQL_TYPE_VARCHAR:
		c.Length = int(meta.fixed(2))
		c.Prefix = 1 + min(c.Length>>8, 1)
	case mysql.MYSQL_TYPE_STRING:
		// The first byte is the real type, less two bits that carry a long CHAR's length.
		first, second := int(meta.fixed(1)), int(meta.fixed(1))
		if first == int(mysql.MYSQL_TYPE_ENUM) || first == int(mysql.MYSQL_TYPE_SET) {
			c.Type, c.Size = byte(first), second
		} else {
			c.Length = second | (first&0x30^0x30)<<4
			c.Prefix = 1 + min(c.Length>>8, 1)
		}
	}
}

// ofTypes returns the columns that an optional field has entries for.
func (m *TableMap) ofTypes(types ...byte) []*Column {
	var columns []*Column
	for i := range m.Columns {
		for _, t := range types {
			if m.Columns[i].Type == t {
				columns = append(columns, &m.Columns[i])
			}
		}
	}
	return columns
}

func (m *TableMap) readOptional(kind byte, field *cursor, mariaDB bool) {
	switch kind {
	case replication.TABLE_MAP_OPT_META_SIGNEDNESS:
		numbers := m.ofTypes(mysql.MYSQL_TYPE_TINY, mysql.MYSQL_TYPE_SHORT, mysql.MYSQL_TYPE_INT24, mysql.MYSQL_TYPE_LONG,
			mysql.MYSQL_TYPE_LONGLONG, mysql.MYSQL_TYPE_NEWDECIMAL, mysql.MYSQL_TYPE_FLOAT, mysql.MYSQL_TYPE_DOUBLE, mysql.MYSQL_TYPE_YEAR)
		for i, c := range numbers {
			if c.Type == mysql.MYSQL_TYPE_YEAR || i/8 >= len(field.rest) {
				break
			}
			c.Unsigned, c.SignKnown = field.rest[i/8]&(0x80>>(i%8)) != 0, true
		}
	case replication.TABLE_MAP_OPT_META_DEFAULT_CHARSET, replication.TABLE_MAP_OPT_META_COLUMN_CHARSET:
		types := []byte{mysql.MYSQL_TYPE_STRING, mysql.MYSQL_TYPE_VARCHAR, mysql.MYSQL_TYPE_BLOB, mysql.MYSQL_TYPE_VECTOR}
		if mariaDB {
			types = append(types, mysql.MYSQL_TYPE_GEOMETRY)
		}
		readCollations(m.ofTypes(types...), field, kind == replication.TABLE_MAP_OPT_META_DEFAULT_CHARSET)
	case replication.TABLE_MAP_OPT_META_ENUM_AND_SET_DEFAULT_CHARSET, replication.TABLE_MAP_OPT_META_ENUM_AND_SET_COLUMN_CHARSET:
		readCollations(m.ofTypes(mysql.MYSQL_TYPE_ENUM, mysql.MYSQL_TYPE_SET), field, kind == replication.TABLE_MAP_OPT_META_ENUM_AND_SET_DEFAULT_CHARSET)
	case replication.TABLE_MAP_OPT_META_COLUMN_NAME:
		m.Full = true
		for i := range m.Columns {
			m.Columns[i].Name = string(field.counted())
		}
	case replication.TABLE_MAP_OPT_META_ENUM_STR_VALUE:
		readLabels(m.ofTypes(mysql.MYSQL_TYPE_ENUM), field)
	case replication.TABLE_MAP_OPT_META_SET_STR_VALUE:
		readLabels(m.ofTypes(mysql.MYSQL_TYPE_SET), field)
	case replication.TABLE_MAP_OPT_META_SIMPLE_PRIMARY_KEY, replication.TABLE_MAP_OPT_META_PRIMARY_KEY_WITH_PREFIX:
		for len(field.rest) > 0 {
			m.PrimaryKey = append(m.PrimaryKey, int(field.packed()))
			if kind == replication.TABLE_MAP_OPT_META_PRIMARY_KEY_WITH_PREFIX {
				field.packed()
			}
		}
	}
}

// readCollations reads one for each column, or a default and then its exceptions.
func readCollations(columns []*Column, field *cursor, hasDefault bool) {
	var collation uint64
	for i, c := range columns {
		if i == 0 || !hasDefault {
			collation = field.packed()
		}
		c.Collation = collation
	}
	for hasDefault && len(field.rest) > 0 {
		if i, collation := field.packed(), field.packed(); i < uint64(len(columns)) {
			columns[i].Collation = collation
		}
	}
}

func readLabels(columns []*Column, field *cursor) {
	for _, c := range columns {
		for count := field.packed(); count > 0 && !field.short; count-- {
			c.Labels = append(c.Labels, field.counted())
		}
	}
}

// Cell is a column's bytes in a row image, without their length.
type Cell struct {
	Data          []byte
	Present, Null bool
}

// Split cuts the first image of data into cells, one for each column, and returns what follows it.
func (m *TableMap) Split(cells []Cell, data []byte, present Bits) ([]byte, error) {
	count := 0
	for i := range cells {
		if present.Has(i) {
			count++
		}
	}
	at := (count + 7) / 8
	if at > len(data) || at == 0 {
		return nil, ErrMalformed
	}
	nulls, seen := Bits(data[:at]), 0
	for i := range cells {
		if !present.Has(i) {
			cells[i] = Cell{}
			continue
		}
		seen++
		if nulls.Has(seen - 1) {
			cells[i] = Cell{Present: true, Null: true}
			continue
		}
		c := &m.Columns[i]
		size := c.Size
		if size == 0 {
			if c.Prefix == 0 || at+c.Prefix > len(data) {
				return nil, ErrMalformed
			}
			size, at = int(mysql.FixedLengthInt(data[at:at+c.Prefix])), at+c.Prefix
		}
		if size > len(data)-at {
			return nil, ErrMalformed
		}
		cells[i], at = Cell{Data: data[at : at+size], Present: true}, at+size
	}
	return data[at:], nil
}

// MayEndRows reports whether the column has the type of a system-versioned table's row end.
func (c *Column) MayEndRows() bool { return c.Type == mysql.MYSQL_TYPE_TIMESTAMP2 && c.Scale == 6 }
