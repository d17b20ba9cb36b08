package format

import (
	"cmp"
	"encoding/binary"
	"math"
	"strconv"

	"github.com/rmtsync/rmtsync/internal/format/arrowipc"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A batch ends at either of these.
const (
	arrowBatchRows  = 65536
	arrowBatchBytes = 4 << 20
)

// arrowField returns the field that ClickHouse writes for a type.
func arrowField(name string, t *row.Type, s *Settings) arrowipc.Field {
	w := newWireType(*t)
	f := arrowipc.Field{Name: name, Nullable: t.Nullable, Type: arrowipc.Int, Width: w.width, Signed: w.signed}
	switch t.Kind {
	case row.Nothing:
		f.Type, f.Nullable = arrowipc.Null, true
	case row.Bool:
		f.Type = arrowipc.Bool
	case row.Float32, row.Float64:
		f.Type = arrowipc.FloatingPoint
	case row.Decimal:
		f.Type, f.Width, f.Digits, f.Scale = arrowipc.Decimal, max(w.width, 16), t.Size, t.Scale
	case row.String:
		f.Type = arrowipc.Utf8
		if s.arrowBinary {
			f.Type = arrowipc.Binary
		}
	case row.FixedString:
		f.Type = arrowipc.FixedSizeBinary
	case row.UUID:
		f.Type, f.Extension = arrowipc.FixedSizeBinary, "arrow.uuid"
	case row.Date, row.Date32:
		f.Type, f.Width = arrowipc.Date, 4
	case row.DateTime64:
		f.Type, f.Scale, f.Zone = arrowipc.Timestamp, (t.Scale+2)/3*3, cmp.Or(t.Zone, "UTC")
	case row.Array:
		f.Type, f.Children = arrowipc.List, []arrowipc.Field{arrowField("item", &t.Elems[0], s)}
	case row.Tuple:
		f.Type = arrowipc.Struct
		for i := range t.Elems {
			f.Children = append(f.Children, arrowField(strconv.Itoa(i+1), &t.Elems[i], s))
		}
	}
	return f
}

// arrowBuilder collects one field's part of a batch.
type arrowBuilder struct {
	field *arrowipc.Field
	// factor brings a time to the field's scale.
	factor               int64
	node                 arrowipc.Node
	valid, offsets, data []byte
	children             []*arrowBuilder
}

func newArrowBuilder(f *arrowipc.Field, t *row.Type) *arrowBuilder {
	b := &arrowBuilder{field: f, factor: int64(math.Pow10(f.Scale - t.Scale)), offsets: make([]byte, 4)}
	for i := range f.Children {
		b.children = append(b.children, newArrowBuilder(&f.Children[i], &t.Elems[i]))
	}
	return b
}

func appendBit(bits []byte, at int64, on bool) []byte {
	if at%8 == 0 {
		bits = append(bits, 0)
	}
	if on {
		bits[at/8] |= 1 << (at % 8)
	}
	return bits
}

// add reports whether Arrow holds the value. A NULL takes the room of a zero.
func (b *arrowBuilder) add(v row.Value) (ok bool) {
	if v.IsVerbatim() || v.IsUnchanged() || b.factor > 1 && (v.Int() > math.MaxInt64/b.factor || v.Int() < math.MinInt64/b.factor) {
		return false
	}
	at := b.node.Length
	b.node.Length++
	b.valid = appendBit(b.valid, at, !v.IsNull())
	if v.IsNull() {
		b.node.Nulls++
	}
	switch b.field.Type {
	case arrowipc.Null:
	case arrowipc.Bool:
		b.data = appendBit(b.data, at, v.Int() == 1)
	case arrowipc.Utf8, arrowipc.Binary:
		b.data = append(b.data, v.Bytes()...)
		b.offsets = binary.LittleEndian.AppendUint32(b.offsets, uint32(len(b.data)))
	case arrowipc.List, arrowipc.Struct:
		return b.addList(v)
	default:
		b.addFixed(v)
	}
	return true
}

func (b *arrowBuilder) addFixed(v row.Value) {
	bits, width := uint64(v.Int()*b.factor), b.field.Width
	switch {
	case v.IsNull():
		b.data = append(b.data, make([]byte, width)...)
		return
	case b.field.Type == arrowipc.FixedSizeBinary:
		b.data = append(b.data, v.Bytes()...)
		return
	case b.field.Type == arrowipc.Decimal:
		b.data = appendWide(b.data, v, width)
		return
	case b.field.Type == arrowipc.FloatingPoint && width == 4:
		bits = uint64(math.Float32bits(float32(v.Float())))
	case b.field.Type == arrowipc.FloatingPoint:
		bits = math.Float64bits(v.Float())
	}
	b.data = binary.LittleEndian.AppendUint64(b.data, bits)[:len(b.data)+width]
}

func (b *arrowBuilder) addList(v row.Value) (ok bool) {
	if v.IsNull() && b.field.Type == arrowipc.Struct {
		for _, child := range b.children {
			child.add(v)
		}
		return true
	}
	var cells row.Row
	if !v.IsNull() {
		cells = v.List()
	}
	for i := 0; len(cells) > 0; i++ {
		v, cells = cells.Next()
		if !b.children[min(i, len(b.children)-1)].add(v) {
			return false
		}
	}
	if b.field.Type == arrowipc.List {
		b.offsets = binary.LittleEndian.AppendUint32(b.offsets, uint32(b.children[0].node.Length))
	}
	return true
}

func (b *arrowBuilder) size() int {
	size := len(b.valid) + len(b.offsets) + len(b.data)
	for _, child := range b.children {
		size += child.size()
	}
	return size
}

// moveTo appends the field's buffers to a batch's body, and empties the builder.
func (b *arrowBuilder) moveTo(batch *arrowipc.Batch, body []byte) []byte {
	buffers := [][]byte{b.valid, b.data}
	switch b.field.Type {
	case arrowipc.Null:
		buffers = nil
	case arrowipc.Utf8, arrowipc.Binary:
		buffers = [][]byte{b.valid, b.offsets, b.data}
	case arrowipc.List:
		buffers = [][]byte{b.valid, b.offsets}
	case arrowipc.Struct:
		buffers = [][]byte{b.valid}
	}
	batch.Nodes = append(batch.Nodes, b.node)
	for _, buffer := range buffers {
		batch.Buffers = append(batch.Buffers, arrowipc.Buffer{Offset: int64(len(body)), Length: int64(len(buffer))})
		body = append(append(body, buffer...), arrowipc.Padding(len(buffer))...)
	}
	b.node, b.valid, b.offsets, b.data = arrowipc.Node{}, b.valid[:0], b.offsets[:4], b.data[:0]
	for _, child := range b.children {
		body = child.moveTo(batch, body)
	}
	return body
}

// arrowEncoder writes a stream, or a file: a stream with a footer that lists its batches.
type arrowEncoder struct {
	layout
	isFile        bool
	fields        []arrowipc.Field
	builders      []*arrowBuilder
	blocks        []arrowipc.Block
	body          []byte
	rows, written int64
}

func newArrowEncoder(isFile bool) func(layout) encoder {
	return func(l layout) encoder {
		e := &arrowEncoder{layout: l, isFile: isFile, fields: make([]arrowipc.Field, len(l.columns))}
		for i := range l.columns {
			c := &l.columns[i]
			e.fields[i] = arrowField(c.Name, &c.Type, l.settings)
			e.builders = append(e.builders, newArrowBuilder(&e.fields[i], &c.Type))
		}
		return e
	}
}

func (e *arrowEncoder) begin(dst []byte) []byte {
	start := len(dst)
	if e.isFile {
		dst = append(dst, arrowipc.Magic...)
	}
	dst = arrowipc.AppendSchema(dst, e.fields)
	e.written = int64(len(dst) - start)
	return dst
}

func (e *arrowEncoder) row(dst []byte, cells []row.Value) ([]byte, error) {
	size := 0
	for i, v := range cells {
		if !e.builders[i].add(v) {
			return dst, unrepresentable(&e.columns[i], v)
		}
		size += e.builders[i].size()
	}
	e.rows++
	if e.rows >= arrowBatchRows || size >= arrowBatchBytes {
		dst = e.appendBatch(dst)
	}
	return dst, nil
}

func (e *arrowEncoder) appendBatch(dst []byte) []byte {
	batch := arrowipc.Batch{Rows: e.rows}
	e.rows, e.body = 0, e.body[:0]
	for _, b := range e.builders {
		e.body = b.moveTo(&batch, e.body)
	}
	start := len(dst)
	dst = arrowipc.AppendBatch(dst, &batch, int64(len(e.body)))
	block := arrowipc.Block{Offset: e.written, MetadataBytes: int64(len(dst) - start), BodyBytes: int64(len(e.body))}
	e.written += block.MetadataBytes + block.BodyBytes
	if e.isFile {
		e.blocks = append(e.blocks, block)
	}
	return append(dst, e.body...)
}

func (e *arrowEncoder) end(dst []byte, _ Statistics) ([]byte, error) {
	if e.rows > 0 {
		dst = e.appendBatch(dst)
	}
	dst = arrowipc.AppendEnd(dst)
	if e.isFile {
		dst = arrowipc.AppendFooter(dst, e.fields, e.blocks)
	}
	return dst, nil
}
