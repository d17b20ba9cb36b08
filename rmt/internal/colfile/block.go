package colfile

import (
	"encoding/binary"
	"unsafe"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Block is one column of one chunk, as [Reader.Load] left it. Its strings are valid until the next load.
type Block struct {
	blockInfo
	rows             int
	data, compressed []byte
	dictionary       *vector.Dictionary
	cells            []row.Value // of data, once they have been asked for
}

// Run places Len rows of a block, starting at From, in a vector, starting at To.
type Run struct{ From, To, Len int32 }

func (b *Block) setConstant(t row.Type, encoded row.Row, cache *Cache) {
	b.blockInfo = blockInfo{encoding: usualEncoding(t)}
	switch cell := encoded.At(0); {
	case b.encoding != encodingCodes && cell.IsNull():
		b.flags = flagHasNull | flagAllNull
	case b.encoding.fits(cell):
		b.packing.base = cell.Int()
	default:
		b.encoding = encodingCodes
		b.dictionary = cache.dictionary(dictionaryKey{cells: string(encoded)})
	}
}

// IsConstant reports whether all rows are known to have the same cell.
func (b *Block) IsConstant() bool {
	return b.encoding != encodingCells && b.Size == 0
}

func (b *Block) decodedCells() []row.Value {
	if len(b.cells) == 0 {
		b.cells = row.Row(b.data).Decode(b.cells)
	}
	return b.cells
}

func (b *Block) hasNullNumbers() bool {
	return b.flags&flagHasNull != 0 && b.encoding <= encodingFloats
}

func (b *Block) isNull(i int32) bool {
	return b.flags&flagAllNull != 0 || b.data[b.packing.size(b.rows)+int(i>>3)]>>(i&7)&1 != 0
}

// At returns the cell of one row.
func (b *Block) At(i int) row.Value {
	switch {
	case b.encoding == encodingCells:
		return b.decodedCells()[i]
	case b.encoding == encodingCodes:
		return b.dictionary.Values[b.packing.at(b.data, i)]
	case b.hasNullNumbers() && b.isNull(int32(i)):
		return row.Null()
	}
	return b.encoding.cell(b.packing.at(b.data, i))
}

// shape makes into n cells of the block's form. For numbers it returns where their bits go.
func (b *Block) shape(n int, into *vector.Vector) []int64 {
	switch b.encoding {
	case encodingCells:
		into.Reset(vector.Values, n)
		return nil
	case encodingCodes:
		into.Reset(vector.Coded, n)
		into.Dictionary = b.dictionary
		return nil
	case encodingFloats:
		into.Reset(vector.Floats, n)
		return unsafe.Slice((*int64)(unsafe.Pointer(unsafe.SliceData(into.Floats))), n)
	}
	into.Reset(vector.Ints, n)
	into.Min, into.Max = b.packing.base, b.packing.base
	if b.packing.width > 0 {
		into.Max = b.bounds.At(1).Int()
	}
	return into.Ints
}

// Read makes into n cells, and fills those that the runs name. The rest are for a [Patch].
func (b *Block) Read(runs []Run, n int, into *vector.Vector) {
	numbers := b.shape(n, into)
	for _, run := range runs {
		switch b.encoding {
		case encodingCells:
			copy(into.Values[run.To:], b.decodedCells()[run.From:][:run.Len])
		case encodingCodes:
			unpack(into.Codes[run.To:][:run.Len], b.packing, b.data, int(run.From))
		default:
			unpack(numbers[run.To:][:run.Len], b.packing, b.data, int(run.From))
		}
	}
	if !b.hasNullNumbers() {
		return
	}
	nulls := nullsOf(into)
	for _, run := range runs {
		for i := range run.Len {
			nulls[run.To+i] = b.isNull(run.From + i)
		}
	}
}

// Gather makes into the cells of the given rows.
func (b *Block) Gather(rows []int32, into *vector.Vector) {
	numbers := b.shape(len(rows), into)
	switch b.encoding {
	case encodingCells:
		cells := b.decodedCells()
		for i, at := range rows {
			into.Values[i] = cells[at]
		}
	case encodingCodes:
		gather(into.Codes, b.packing, b.data, rows)
	default:
		gather(numbers, b.packing, b.data, rows)
	}
	if b.hasNullNumbers() {
		nulls := nullsOf(into)
		for i, at := range rows {
			nulls[i] = b.isNull(at)
		}
	}
}

// nullsOf gives v a mark for each cell, for the caller to set.
func nullsOf(v *vector.Vector) []bool {
	if v.Len() > 0 {
		v.SetNull(0)
	}
	return v.Nulls
}

// MarkOnes sets the bit of each row whose cell is 1, in a block of zeros and ones.
// It may also set bits past the last row.
func (b *Block) MarkOnes(bitmap []uint64) {
	for i := range bitmap {
		if b.packing.width == 0 {
			bitmap[i] |= uint64(-b.packing.base)
		} else {
			bitmap[i] |= binary.LittleEndian.Uint64(b.data[8*i : 8*i+8])
		}
	}
}
