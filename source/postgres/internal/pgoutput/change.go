package pgoutput

// The kinds of tuple.
const (
	// OldKey is an old row in which all but the replica identity is NULL.
	OldKey = 'K'
	OldRow = 'O'
	NewRow = 'N'
)

// The kinds of cell.
const (
	Text = 't'
	Null = 'n'
	// Unchanged is a value that is stored outside its row, and that an update left alone.
	Unchanged = 'u'
)

// Change reads an insert, update or delete from front to back: each tuple, then each
// of its cells. What it returns holds only if Err is nil afterwards.
type Change struct {
	Relation uint32
	fields   fields
}

// ParseChange starts on the body of a [KindInsert], [KindUpdate] or [KindDelete].
func ParseChange(body []byte) Change {
	c := Change{fields: fields{rest: body}}
	c.Relation = c.fields.uint32()
	return c
}

// NextTuple starts a tuple, which must have as many cells as its relation has columns, and returns its kind.
func (c *Change) NextTuple(columns int) (kind byte) {
	kind = c.fields.uint8()
	if (kind == OldKey || kind == OldRow || kind == NewRow) && c.fields.uint16() != columns {
		c.fail()
		return 0
	}
	return kind
}

// NextCell returns a cell's kind and, for [Text], its value, which is part of the message.
func (c *Change) NextCell() (kind byte, text []byte) {
	switch kind = c.fields.uint8(); kind {
	case Text:
		text = c.fields.counted()
	case Null, Unchanged:
	default:
		c.fail()
	}
	return kind, text
}

func (c *Change) fail() { c.fields = fields{malformed: true} }

// Err returns [ErrMalformed] if anything that was read was.
func (c *Change) Err() error { return c.fields.err() }
