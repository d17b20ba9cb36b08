// Package arrowipc writes and reads the metadata of Arrow's IPC format: schemas, and where
// the buffers of a batch lie. The slot numbers here are those of Arrow's Schema.fbs,
// Message.fbs and File.fbs.
//
// Arrow's own Go library would add about 8 MB to the binary, and allocates by the
// lengths that its input states, so that one damaged byte could end the process.
package arrowipc

// TypeID is a kind of Arrow type.
type TypeID uint8

// The kinds that are read or written.
const (
	Null            TypeID = 1
	Int             TypeID = 2
	FloatingPoint   TypeID = 3
	Binary          TypeID = 4
	Utf8            TypeID = 5
	Bool            TypeID = 6
	Decimal         TypeID = 7
	Date            TypeID = 8
	Timestamp       TypeID = 10
	List            TypeID = 12
	Struct          TypeID = 13
	FixedSizeBinary TypeID = 15
	LargeBinary     TypeID = 19
	LargeUtf8       TypeID = 20
	LargeList       TypeID = 21
)

// Field is a column, or a part of one.
type Field struct {
	Name     string
	Nullable bool
	Type     TypeID
	// Width is the bytes of a value, for the types whose values are all of one size but Bool.
	Width  int
	Signed bool
	// Digits is a Decimal's precision. Scale is its digits after the point, or a Timestamp's.
	Digits, Scale int
	Zone          string
	// Extension names a type that is stored as this one, such as arrow.uuid. It is only written.
	Extension string
	Children  []Field
	// Index is set if the values are in the dictionary with that id. It is only read.
	Index        *Field
	DictionaryID int64
}

// Node is the count of a field's values in a batch, and of the NULLs among them.
type Node struct{ Length, Nulls int64 }

// Buffer is a range of a message's body.
type Buffer struct{ Offset, Length int64 }

// Codec is how the buffers of a batch are compressed.
type Codec uint8

// The codecs.
const (
	Uncompressed Codec = iota
	LZ4
	Zstd
)

// Batch describes the body of a message. Nodes and Buffers follow the fields, each before its children.
type Batch struct {
	Rows    int64
	Nodes   []Node
	Buffers []Buffer
	// Codec is only read.
	Codec Codec
}

// Block is where a batch's message is in a file.
type Block struct{ Offset, MetadataBytes, BodyBytes int64 }

// Magic starts a file, and without its padding ends it.
const Magic = "ARROW1\x00\x00"

// Marker comes before the length of each message. A length of 0 ends the stream.
const Marker = "\xff\xff\xff\xff"

// The kinds of message.
const (
	schemaHeader     = 1
	dictionaryHeader = 2
	batchHeader      = 3
)
