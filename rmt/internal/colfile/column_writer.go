package colfile

import (
	"math"
	"slices"

	"github.com/klauspost/compress/s2"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// A block with a longer least or greatest cell has no bounds, which keeps the index small.
const maxBoundBytes = 128

// scratch is memory that the columns of a writer use in turn.
type scratch struct {
	plain, compressed []byte
	cells             []row.Value
}

// columnWriter encodes one column, chunk after chunk.
type columnWriter struct {
	id int
	// usual is the encoding that each chunk starts in. A cell that does not fit it,
	// such as "infinity" among dates, turns its chunk to encodingCells.
	usual, encoding encoding

	numbers []int64
	nulls   []int32 // positions in numbers
	cells   row.Row

	dictionary dictionaryWriter
	blocks     []blockInfo // whose offsets are in data
	data       []byte
}

func usualEncoding(t row.Type) encoding {
	switch t.Kind {
	case row.Nothing, row.String, row.FixedString, row.UUID, row.Array, row.Tuple:
		return encodingCodes
	case row.Float32, row.Float64:
		return encodingFloats
	}
	return encodingInts
}

// fits reports whether a cell that is not NULL can be stored as a number.
func (e encoding) fits(cell row.Value) bool {
	return e == encodingInts && cell.IsInt64() || e == encodingFloats && !cell.IsVerbatim() && !cell.IsUnchanged()
}

func (e encoding) cell(number int64) row.Value {
	if e == encodingFloats {
		return row.Float(math.Float64frombits(uint64(number)))
	}
	return row.Int(number)
}

func (c *columnWriter) reset(column Column) {
	c.id, c.usual = column.ID, usualEncoding(column.Type)
	c.blocks, c.data = c.blocks[:0], c.data[:0]
	c.dictionary.reset()
	c.startChunk()
}

func (c *columnWriter) startChunk() {
	c.encoding = c.usual
	if c.dictionary.full {
		c.encoding = encodingCells
	}
	c.dictionary.startChunk()
	c.numbers, c.nulls, c.cells = c.numbers[:0], c.nulls[:0], c.cells[:0]
}

func (c *columnWriter) add(cell row.Value) {
	switch {
	case c.encoding == encodingCells:
		c.cells = c.cells.Append(cell)
	case c.encoding == encodingCodes:
		if !c.dictionary.add(cell) {
			c.encoding = encodingCells
			c.cells = c.dictionary.giveUp(c.cells).Append(cell)
		}
	case cell.IsNull():
		c.nulls = append(c.nulls, int32(len(c.numbers)))
		c.numbers = append(c.numbers, 0)
	case c.encoding.fits(cell):
		c.numbers = append(c.numbers, cell.Int())
	default:
		c.turnToCells()
		c.cells = c.cells.Append(cell)
	}
}

func (c *columnWriter) addVector(v *vector.Vector) {
	done := 0
	switch {
	case c.encoding == encodingInts && v.Form == vector.Ints && len(v.Nulls) == 0:
		c.numbers = append(c.numbers, v.Ints...)
		return
	case c.encoding == encodingCodes && v.Form == vector.Coded:
		done = c.dictionary.addCoded(v)
	}
	for i := done; i < v.Len(); i++ {
		c.add(v.At(i))
	}
}

func (c *columnWriter) turnToCells() {
	nulls := c.nulls
	for i, number := range c.numbers {
		cell := c.encoding.cell(number)
		if len(nulls) > 0 && int(nulls[0]) == i {
			cell, nulls = row.Null(), nulls[1:]
		}
		c.cells = c.cells.Append(cell)
	}
	c.encoding = encodingCells
}

// endChunk encodes the open chunk, and returns the bytes that it goes on taking.
func (c *columnWriter) endChunk(rows int, s *scratch) int {
	defer c.startChunk()
	block := blockInfo{encoding: c.encoding}
	switch c.encoding {
	case encodingInts, encodingFloats:
		c.encodeNumbers(&block, s)
	case encodingCodes:
		c.blocks = append(c.blocks, block)
		return 2 * rows
	case encodingCells:
		s.cells = c.cells.Decode(s.cells)
		block.setBounds(s.cells)
		c.store(&block, c.cells, len(c.cells)*7/8, s)
	}
	c.blocks = append(c.blocks, block)
	return int(block.Size)
}

func (c *columnWriter) encodeNumbers(block *blockInfo, s *scratch) {
	if len(c.nulls) == len(c.numbers) {
		block.flags, block.bounds = flagHasNull|flagAllNull, row.Of(row.Null(), row.Null())
		return
	}
	// Under each NULL goes a number that is there anyway, so that it widens nothing.
	known := 0
	for known < len(c.nulls) && int(c.nulls[known]) == known {
		known++
	}
	for _, i := range c.nulls {
		c.numbers[i] = c.numbers[known]
	}
	low, high := slices.Min(c.numbers), slices.Max(c.numbers)
	if c.encoding == encodingInts {
		block.bounds = row.Of(row.Int(low), row.Int(high))
	} else {
		s.cells = s.cells[:0]
		for _, number := range c.numbers {
			s.cells = append(s.cells, c.encoding.cell(number))
		}
		block.setBounds(s.cells)
	}
	block.packing = choosePacking(c.numbers, low, high)
	s.plain = pack(s.plain[:0], block.packing, c.numbers)
	if len(c.nulls) > 0 {
		block.flags |= flagHasNull
		start := len(s.plain)
		s.plain = append(s.plain, make([]byte, (len(c.numbers)+7)/8)...)
		for _, i := range c.nulls {
			s.plain[start+int(i>>3)] |= 1 << (i & 7)
		}
	}
	c.store(block, s.plain, len(s.plain)/2, s)
}

// store keeps a block's bytes, compressed if that takes fewer than worthwhile.
func (c *columnWriter) store(block *blockInfo, plain []byte, worthwhile int, s *scratch) {
	s.compressed = s2.Encode(s.compressed[:cap(s.compressed)], plain)
	if len(s.compressed) < worthwhile {
		block.flags |= flagCompressed
		plain = s.compressed
	}
	block.Offset, block.Size = uint32(len(c.data)), uint32(len(plain))
	c.data = append(c.data, plain...)
}

// encodeCodes stores the blocks that had to wait for the dictionary to be complete, and returns that.
func (c *columnWriter) encodeCodes(chunks []Chunk, s *scratch) (entries, uses []byte) {
	values, codes := c.dictionary.sorted()
	counts := make([]uint64, len(values))
	before := make([]uint64, len(values))
	for i := range c.blocks {
		block := &c.blocks[i]
		if block.encoding != encodingCodes || chunks[i].Rows == 0 {
			continue
		}
		own := codes[:chunks[i].Rows]
		codes = codes[len(own):]
		copy(before, counts)
		for _, code := range own {
			counts[code]++
		}
		s.cells = s.cells[:0]
		for code, value := range values {
			if counts[code] > before[code] {
				s.cells = append(s.cells, value)
			}
		}
		block.setBounds(s.cells)
		block.packing = choosePacking(own, slices.Min(own), slices.Max(own))
		s.plain = pack(s.plain[:0], block.packing, own)
		c.store(block, s.plain, len(s.plain)/2, s)
	}
	return row.Of(values...), appendNumbers(nil, counts...)
}

func (b *blockInfo) setBounds(cells []row.Value) {
	var bounds Bounds
	for _, cell := range cells {
		if !bounds.widen(cell) {
			return
		}
	}
	if bounds.HasNull {
		b.flags |= flagHasNull
	}
	if max(len(bounds.Min.Bytes()), len(bounds.Max.Bytes())) <= maxBoundBytes {
		b.bounds = row.Of(bounds.Min, bounds.Max)
	}
}

// widen takes in a cell. It reports false for one that bounds are not kept for.
func (b *Bounds) widen(cell row.Value) bool {
	switch {
	case cell.IsNull():
		b.HasNull = true
	case cell.IsUnchanged() || cell.List() != nil:
		return false
	case b.Min.IsNull():
		b.Min, b.Max = cell, cell
	case row.Compare(cell, b.Min) < 0:
		b.Min = cell
	case row.Compare(cell, b.Max) > 0:
		b.Max = cell
	}
	return true
}
