package colfile

import (
	"encoding/binary"
	"hash/crc32"
	"sync/atomic"
	"unsafe"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// These numbers are part of the disk format.
type encoding uint8

const (
	encodingInts   encoding = iota // packed numbers, then a bitmap of NULLs if there are any
	encodingFloats                 // the same, of the floats' bits
	encodingCodes                  // packed positions in the column's dictionary
	encodingCells                  // cells, as in a row
)

const (
	flagCompressed = 1 << iota
	flagHasNull
	flagAllNull
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Extent is a checked stretch of a file.
type Extent struct {
	Offset   uint32 `json:"offset"`
	Size     uint32 `json:"size"`
	Checksum uint32 `json:"checksum"`
}

// Chunk is a run of a file's rows.
type Chunk struct {
	// FirstKey is what [Writer.StartChunk] was given.
	FirstKey []byte
	Rows     int
}

// Bounds encloses the cells of a block that are not NULL. Both are NULL if there is none.
type Bounds struct {
	Min, Max row.Value
	HasNull  bool
}

type blockInfo struct {
	Extent
	encoding encoding
	flags    uint8
	packing  packing
	bounds   row.Row // the least and the greatest cell, or empty
}

const blockInfoBytes = int(unsafe.Sizeof(blockInfo{}))

type columnInfo struct {
	blocks []blockInfo
	// entries holds the dictionary's cells, and uses how many rows have each, as uvarints.
	entries, uses Extent
	dictionary    atomic.Pointer[vector.Dictionary]
}

// index is the end of a file, which says where all else is.
type index struct {
	chunks  []Chunk
	columns map[int]*columnInfo
}

func appendNumbers(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func appendSized(dst, data []byte) []byte {
	return append(appendNumbers(dst, uint64(len(data))), data...)
}

func (e Extent) appendTo(dst []byte) []byte {
	return appendNumbers(dst, uint64(e.Offset), uint64(e.Size), uint64(e.Checksum))
}

func (b *blockInfo) appendTo(dst []byte) []byte {
	dst = b.Extent.appendTo(dst)
	dst = appendNumbers(dst, uint64(b.encoding), uint64(b.flags), uint64(b.packing.width), uint64(b.packing.base), b.packing.step)
	return appendSized(dst, b.bounds)
}

// indexParser reads bytes whose checksum has been found right.
type indexParser []byte

func (p *indexParser) number() uint64 {
	n, size := binary.Uvarint(*p)
	*p = (*p)[size:]
	return n
}

func (p *indexParser) sized() []byte {
	size := p.number()
	data := (*p)[:size:size]
	*p = (*p)[size:]
	return data
}

func (p *indexParser) extent() Extent {
	return Extent{Offset: uint32(p.number()), Size: uint32(p.number()), Checksum: uint32(p.number())}
}

func (p *indexParser) block() blockInfo {
	return blockInfo{
		Extent: p.extent(), encoding: encoding(p.number()), flags: uint8(p.number()),
		packing: packing{width: uint8(p.number()), base: int64(p.number()), step: p.number()},
		bounds:  p.sized(),
	}
}

// parseIndex returns the index, which keeps data, and about how much memory it takes.
func parseIndex(data []byte) (*index, int) {
	p := indexParser(data)
	x := &index{chunks: make([]Chunk, p.number()), columns: map[int]*columnInfo{}}
	for i := range x.chunks {
		x.chunks[i] = Chunk{Rows: int(p.number()), FirstKey: p.sized()}
	}
	for len(p) > 0 {
		id := int(p.number())
		column := &columnInfo{entries: p.extent(), uses: p.extent(), blocks: make([]blockInfo, len(x.chunks))}
		for i := range column.blocks {
			column.blocks[i] = p.block()
		}
		x.columns[id] = column
	}
	return x, len(data) + len(x.columns)*(len(x.chunks)+2)*blockInfoBytes
}
