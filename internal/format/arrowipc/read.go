package arrowipc

import (
	"errors"
	"fmt"

	flatbuffers "github.com/google/flatbuffers/go"
)

// ErrDamaged is data that breaks the format's rules.
var ErrDamaged = errors.New("the Arrow data is damaged")

// maxFields bounds a schema, whose offsets could otherwise make it endless.
const maxFields = 20_000

// Message is a schema, a batch of rows, or a batch of a dictionary's values.
type Message struct {
	Fields    []Field
	Batch     *Batch
	BodyBytes int64
	// IsDelta says that the values add to those of the dictionary.
	IsDictionary, IsDelta bool
	DictionaryID          int64
}

// ParseMessage reads a message's metadata. It allocates no more than the data has really got.
func ParseMessage(metadata []byte) (m Message, err error) {
	defer func() { // every offset is followed by indexing, which checks it
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	root := table{flatbuffers.Table{Bytes: metadata[:len(metadata):len(metadata)], Pos: flatbuffers.GetUOffsetT(metadata)}}
	header := root.child(2)
	m.BodyBytes = root.GetInt64Slot(slot(3), 0)
	switch root.GetByteSlot(slot(1), 0) {
	case schemaHeader:
		if header.GetInt16Slot(slot(0), 0) != 0 {
			return m, errors.New("big-endian Arrow data is not supported")
		}
		m.Fields = header.fields(1, &allowance{fields: maxFields, nameBytes: len(metadata)})
	case dictionaryHeader:
		m.IsDictionary, m.DictionaryID, m.IsDelta = true, header.GetInt64Slot(slot(0), 0), header.GetBoolSlot(slot(2), false)
		m.Batch = header.child(1).batch()
	case batchHeader:
		m.Batch = header.batch()
	default:
		return m, ErrDamaged
	}
	return m, nil
}

type table struct{ flatbuffers.Table }

func slot(number int) flatbuffers.VOffsetT { return flatbuffers.VOffsetT(4 + 2*number) }

func (t *table) place(number int) offset { return offset(t.Offset(slot(number))) }

func (t *table) at(position offset) *table {
	return &table{flatbuffers.Table{Bytes: t.Bytes, Pos: t.Indirect(position)}}
}

// child returns nil for one that is absent.
func (t *table) child(number int) *table {
	if t.place(number) == 0 {
		return nil
	}
	return t.at(t.Pos + t.place(number))
}

// list returns where a list starts, and its length.
func (t *table) list(number int) (start offset, length int) {
	if t.place(number) == 0 {
		return 0, 0
	}
	return t.Vector(t.place(number)), t.VectorLen(t.place(number))
}

func (t *table) number(n int, byDefault int32) int { return int(t.GetInt32Slot(slot(n), byDefault)) }

func (t *table) batch() *Batch {
	b := &Batch{Rows: t.GetInt64Slot(slot(0), 0)}
	t.pairs(1, func(length, nulls int64) { b.Nodes = append(b.Nodes, Node{length, nulls}) })
	t.pairs(2, func(start, length int64) { b.Buffers = append(b.Buffers, Buffer{start, length}) })
	if compression := t.child(3); compression != nil {
		b.Codec = []Codec{LZ4, Zstd}[compression.GetByteSlot(slot(0), 0)]
	}
	return b
}

func (t *table) pairs(number int, visit func(a, b int64)) {
	start, length := t.list(number)
	for i := range length {
		at := start + offset(16*i)
		visit(t.GetInt64(at), t.GetInt64(at+8))
	}
}

// allowance is what a schema may still have. Fields can share their bytes, so the data's length does not bound them.
type allowance struct{ fields, nameBytes int }

func (t *table) fields(number int, left *allowance) (fields []Field) {
	start, length := t.list(number)
	for i := range length {
		fields = append(fields, t.at(start+offset(4*i)).field(left))
	}
	return fields
}

func (t *table) field(left *allowance) Field {
	f := Field{Nullable: t.GetBoolSlot(slot(1), false), Type: TypeID(t.GetByteSlot(slot(2), 0))}
	if t.place(0) != 0 {
		f.Name = string(t.ByteVector(t.Pos + t.place(0)))
	}
	left.fields--
	left.nameBytes -= max(len(f.Name)-64, 0)
	if left.fields < 0 || left.nameBytes < 0 {
		panic("the schema is too large")
	}
	f.Children = t.fields(5, left)
	t.child(3).readParameters(&f)
	if dictionary := t.child(4); dictionary != nil {
		f.DictionaryID, f.Index = dictionary.GetInt64Slot(slot(0), 0), &Field{Type: Int, Width: 4, Signed: true}
		if index := dictionary.child(1); index != nil {
			index.readParameters(f.Index)
		}
	}
	return f
}

func (t *table) readParameters(f *Field) {
	switch f.Type {
	case Int:
		f.Width, f.Signed = t.number(0, 0)/8, t.GetBoolSlot(slot(1), false)
	case FloatingPoint:
		f.Width = []int{2, 4, 8}[t.GetInt16Slot(slot(0), 0)]
	case Decimal:
		f.Digits, f.Scale, f.Width = t.number(0, 0), t.number(1, 0), t.number(2, 128)/8
	case Date:
		f.Width = []int{4, 8}[t.GetInt16Slot(slot(0), 1)]
	case Timestamp:
		f.Width, f.Scale = 8, []int{0, 3, 6, 9}[t.GetInt16Slot(slot(0), 0)]
	case FixedSizeBinary:
		f.Width = t.number(0, 0)
	}
}
