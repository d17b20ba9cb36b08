package arrowipc

import (
	"encoding/binary"
	"slices"

	flatbuffers "github.com/google/flatbuffers/go"
)

const version5 = 4

type offset = flatbuffers.UOffsetT

type builder struct{ *flatbuffers.Builder }

func newBuilder() builder { return builder{flatbuffers.NewBuilder(1024)} }

// Padding returns the bytes that bring a length to a multiple of 8.
func Padding(length int) []byte { return make([]byte, -length&7) }

// AppendSchema appends the message that starts a stream.
func AppendSchema(dst []byte, fields []Field) []byte {
	b := newBuilder()
	return b.appendMessage(dst, schemaHeader, b.schema(fields), 0)
}

// AppendBatch appends the message that the caller's body of a batch must follow.
func AppendBatch(dst []byte, batch *Batch, bodyBytes int64) []byte {
	b := newBuilder()
	var nodes, buffers []int64
	for _, n := range batch.Nodes {
		nodes = append(nodes, n.Length, n.Nulls)
	}
	for _, buffer := range batch.Buffers {
		buffers = append(buffers, buffer.Offset, buffer.Length)
	}
	nodeList, bufferList := b.structs(nodes, 2), b.structs(buffers, 2)
	b.StartObject(3)
	b.PrependInt64Slot(0, batch.Rows, 0)
	b.PrependUOffsetTSlot(1, nodeList, 0)
	b.PrependUOffsetTSlot(2, bufferList, 0)
	return b.appendMessage(dst, batchHeader, b.EndObject(), bodyBytes)
}

// AppendEnd ends a stream.
func AppendEnd(dst []byte) []byte { return append(dst, Marker+"\x00\x00\x00\x00"...) }

// AppendFooter ends a file, after its stream.
func AppendFooter(dst []byte, fields []Field, blocks []Block) []byte {
	b := newBuilder()
	var words []int64
	for _, block := range blocks {
		words = append(words, block.Offset, block.MetadataBytes, block.BodyBytes) // the second is 32 bits and padding
	}
	schema, dictionaries, batches := b.schema(fields), b.structs(nil, 3), b.structs(words, 3)
	b.StartObject(4)
	b.PrependInt16Slot(0, version5, 0)
	b.PrependUOffsetTSlot(1, schema, 0)
	b.PrependUOffsetTSlot(2, dictionaries, 0)
	b.PrependUOffsetTSlot(3, batches, 0)
	b.Finish(b.EndObject())
	footer := b.FinishedBytes()
	dst = binary.LittleEndian.AppendUint32(append(dst, footer...), uint32(len(footer)))
	return append(dst, Magic[:6]...)
}

func (b builder) appendMessage(dst []byte, kind byte, header offset, bodyBytes int64) []byte {
	b.StartObject(4)
	b.PrependInt16Slot(0, version5, 0)
	b.PrependByteSlot(1, kind, 0)
	b.PrependUOffsetTSlot(2, header, 0)
	b.PrependInt64Slot(3, bodyBytes, 0)
	b.Finish(b.EndObject())
	metadata := b.FinishedBytes()
	padding := Padding(len(metadata))
	dst = binary.LittleEndian.AppendUint32(append(dst, Marker...), uint32(len(metadata)+len(padding)))
	return append(append(dst, metadata...), padding...)
}

// structs writes a list of structs that are each of so many 64-bit words.
func (b builder) structs(words []int64, each int) offset {
	b.StartVector(8*each, len(words)/each, 8)
	for _, word := range slices.Backward(words) {
		b.PrependInt64(word)
	}
	return b.EndVector(len(words) / each)
}

func (b builder) schema(fields []Field) offset {
	list := b.fields(fields)
	b.StartObject(2)
	b.PrependUOffsetTSlot(1, list, 0)
	return b.EndObject()
}

func (b builder) fields(fields []Field) offset {
	offsets := make([]offset, len(fields))
	for i := range fields {
		f := &fields[i]
		name, parameters, children := b.CreateString(f.Name), b.parameters(f), b.fields(f.Children)
		var metadata offset
		if f.Extension != "" {
			metadata = b.CreateVectorOfTables([]offset{b.pair("ARROW:extension:name", f.Extension), b.pair("ARROW:extension:metadata", "")})
		}
		b.StartObject(7)
		b.PrependUOffsetTSlot(0, name, 0)
		b.PrependBoolSlot(1, f.Nullable, false)
		b.PrependByteSlot(2, byte(f.Type), 0)
		b.PrependUOffsetTSlot(3, parameters, 0)
		b.PrependUOffsetTSlot(5, children, 0)
		b.PrependUOffsetTSlot(6, metadata, 0)
		offsets[i] = b.EndObject()
	}
	return b.CreateVectorOfTables(offsets)
}

func (b builder) pair(key, value string) offset {
	k, v := b.CreateString(key), b.CreateString(value)
	b.StartObject(2)
	b.PrependUOffsetTSlot(0, k, 0)
	b.PrependUOffsetTSlot(1, v, 0)
	return b.EndObject()
}

func (b builder) parameters(f *Field) offset {
	var zone offset
	if f.Zone != "" {
		zone = b.CreateString(f.Zone)
	}
	b.StartObject(3)
	switch f.Type {
	case Int:
		b.PrependInt32Slot(0, int32(8*f.Width), 0)
		b.PrependBoolSlot(1, f.Signed, false)
	case FloatingPoint: // 1 is single precision, and 2 double
		b.PrependInt16Slot(0, int16(f.Width/4), 0)
	case Decimal:
		b.PrependInt32Slot(0, int32(f.Digits), 0)
		b.PrependInt32Slot(1, int32(f.Scale), 0)
		b.PrependInt32Slot(2, int32(8*f.Width), 128)
	case Date: // 0 is days in 4 bytes, and 1 milliseconds in 8
		b.PrependInt16Slot(0, int16(f.Width/8), 1)
	case Timestamp:
		b.PrependInt16Slot(0, int16(f.Scale/3), 0)
		b.PrependUOffsetTSlot(1, zone, 0)
	case FixedSizeBinary:
		b.PrependInt32Slot(0, int32(f.Width), 0)
	}
	return b.EndObject()
}
