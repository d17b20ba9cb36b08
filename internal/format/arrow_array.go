package format

import (
	"fmt"

	"github.com/rmtsync/rmtsync/internal/format/arrowipc"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// arrowArray reads one field's part of a batch. On damaged data its methods index out of range.
type arrowArray struct {
	field *arrowipc.Field
	// wire has the type of the values that are returned.
	wire wireType
	// offsetWidth is 0 for a field without offsets.
	offsetWidth int
	children    []*arrowArray
	// dictionary holds the values that data has the indexes of, if the field has one.
	dictionary *[]row.Value
	limit      int

	node                 arrowipc.Node
	valid, offsets, data []byte
	scratch              []byte
}

var (
	arrowSigned   = map[int]row.Kind{1: row.Int8, 2: row.Int16, 4: row.Int32, 8: row.Int64}
	arrowUnsigned = map[int]row.Kind{1: row.UInt8, 2: row.UInt16, 4: row.UInt32, 8: row.UInt64}
)

// arrowType returns the type of a field's values, without its elements. Where Arrow has no word
// for what ClickHouse wrote, such as an enum, it takes that from the type that is wanted.
func arrowType(f *arrowipc.Field, wanted *row.Type) (t row.Type, ok bool) {
	switch f.Type {
	case arrowipc.Null:
	case arrowipc.Bool:
		t.Kind = row.Bool
	case arrowipc.Int:
		t.Kind, ok = arrowUnsigned[f.Width]
		if f.Signed {
			t.Kind, ok = arrowSigned[f.Width]
		}
		if isEnum(wanted) || wanted.Kind.IsTime() && wanted.Kind != row.DateTime64 {
			return *wanted, ok
		}
		return t, ok
	case arrowipc.FloatingPoint:
		t.Kind, ok = map[int]row.Kind{4: row.Float32, 8: row.Float64}[f.Width]
		return t, ok
	case arrowipc.Decimal:
		return row.Type{Kind: row.Decimal, Size: f.Digits, Scale: f.Scale}, f.Scale >= 0 && f.Scale <= f.Digits && f.Digits <= 76 && f.Width > 0 && f.Width <= 32
	case arrowipc.Binary, arrowipc.Utf8, arrowipc.LargeBinary, arrowipc.LargeUtf8:
		t.Kind = row.String
	case arrowipc.FixedSizeBinary:
		if f.Width == 16 && wanted.Kind == row.UUID {
			return *wanted, true
		}
		return row.Type{Kind: row.FixedString, Size: f.Width}, f.Width > 0
	case arrowipc.Date:
		t.Kind = row.Date32
	case arrowipc.Timestamp:
		t.Kind, t.Scale = row.DateTime64, f.Scale
	case arrowipc.List, arrowipc.LargeList:
		return row.Type{Kind: row.Array}, len(f.Children) == 1
	case arrowipc.Struct:
		return row.Type{Kind: row.Tuple}, len(f.Children) > 0
	default:
		return t, false
	}
	return t, len(f.Children) == 0
}

func newArrowArray(f *arrowipc.Field, wanted *row.Type, limit int) (*arrowArray, error) {
	t, ok := arrowType(f, wanted)
	if !ok {
		return nil, fmt.Errorf("field %q has an Arrow type that is not supported (number %d): cast it to a number, string, time, list or struct", f.Name, f.Type)
	}
	a := &arrowArray{field: f, limit: limit}
	switch f.Type {
	case arrowipc.Binary, arrowipc.Utf8, arrowipc.List:
		a.offsetWidth = 4
	case arrowipc.LargeBinary, arrowipc.LargeUtf8, arrowipc.LargeList:
		a.offsetWidth = 8
	}
	for i := range f.Children {
		wantedElement := wanted
		if isList(wanted) {
			wantedElement = element(wanted, i)
		}
		child, err := newArrowArray(&f.Children[i], wantedElement, limit)
		if err != nil {
			return nil, err
		}
		a.children, t.Elems = append(a.children, child), append(t.Elems, child.wire.Type)
	}
	t.Nullable, t.LowCardinality = true, false
	a.wire = wireType{Type: t, signed: f.Signed || f.Type != arrowipc.Int}
	return a, nil
}

// load takes the array's nodes and buffers from the front of a batch's.
func (a *arrowArray) load(nodes *[]arrowipc.Node, buffers *[][]byte) {
	take := func() (buffer []byte) {
		buffer, *buffers = (*buffers)[0], (*buffers)[1:]
		return buffer
	}
	a.node, *nodes = (*nodes)[0], (*nodes)[1:]
	if a.field.Type == arrowipc.Null && a.dictionary == nil {
		return
	}
	a.valid = take()
	if a.dictionary != nil {
		a.data = take()
		return
	}
	if a.offsetWidth > 0 {
		a.offsets = take()
	}
	if a.children == nil {
		a.data = take()
	}
	for _, child := range a.children {
		child.load(nodes, buffers)
	}
}

func bitAt(bits []byte, i int) bool { return bits[i/8]>>(i%8)&1 == 1 }

func wordAt(data []byte, i, width int) int { return int(littleEndian(data[i*width : (i+1)*width])) }

// value may share the batch's memory.
func (a *arrowArray) value(i int) row.Value {
	f := a.field
	switch {
	case i < 0 || int64(i) >= a.node.Length:
		panic("an offset is past the end of its array")
	case f.Type == arrowipc.Null, a.node.Nulls != 0 && !bitAt(a.valid, i):
		return row.Null()
	case a.dictionary != nil:
		return (*a.dictionary)[wordAt(a.data, i, f.Index.Width)]
	case a.children != nil:
		return a.list(i)
	case a.offsetWidth > 0:
		return row.Bytes(a.data[wordAt(a.offsets, i, a.offsetWidth):wordAt(a.offsets, i+1, a.offsetWidth)])
	case f.Type == arrowipc.Bool:
		return row.Int(int64(a.data[i/8] >> (i % 8) & 1))
	}
	data := a.data[i*f.Width : (i+1)*f.Width]
	if f.Type == arrowipc.FixedSizeBinary {
		return row.Bytes(data)
	}
	a.scratch = append(a.scratch[:0], data...) // scalar changes what it is given
	v := a.wire.scalar(a.scratch)
	if f.Type == arrowipc.Date && f.Width == 8 {
		return row.Int(v.Int() / (1000 * secondsPerDay))
	}
	return v
}

func (a *arrowArray) list(i int) row.Value {
	var cells row.Row
	add := func(v row.Value) {
		cells = cells.Append(v)
		if len(cells) > a.limit {
			panic("a list is longer than a row may be")
		}
	}
	if a.offsetWidth == 0 {
		for _, child := range a.children {
			add(child.value(i))
		}
		return row.List(cells)
	}
	for k, end := wordAt(a.offsets, i, a.offsetWidth), wordAt(a.offsets, i+1, a.offsetWidth); k != end; k++ {
		add(a.children[0].value(k))
	}
	return row.List(cells)
}
