// Package spill sorts records that may not fit in memory. Sorts, groups, DISTINCT,
// joins and sets all spill through it. It fails by [fault.Code.Raise].
package spill

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// A record is the lengths of a key and a value, and then the two.
func appendRecord(dst, key, value []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(key)))
	dst = binary.AppendUvarint(dst, uint64(len(value)))
	return append(append(dst, key...), value...)
}

func nextRecord(records []byte) (key, value, rest []byte) {
	keySize, n := binary.Uvarint(records)
	valueSize, m := binary.Uvarint(records[n:])
	records = records[n+m:]
	return records[:keySize], records[keySize:][:valueSize], records[keySize+valueSize:]
}

// block says where some whole records are in a file.
type block struct {
	offset   int64
	size     uint32
	checksum uint32
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// file appends records in blocks. Any goroutine may read the blocks that it has returned.
type file struct {
	budget     *budget.Budget
	blockBytes int
	scratch    budget.File
	size       int64
	pending    []byte
	blocks     []block
}

func (f *file) add(key, value []byte) {
	f.pending = appendRecord(f.pending, key, value)
	if len(f.pending) >= f.blockBytes {
		f.writeBlock()
	}
}

func (f *file) writeBlock() {
	if len(f.pending) == 0 {
		return
	}
	f.budget.GrowOnDisk(len(f.pending))
	if f.scratch == nil {
		f.scratch = f.budget.NewFile()
	}
	f.blocks = append(f.blocks, block{f.size, uint32(len(f.pending)), crc32.Checksum(f.pending, castagnoli)})
	_, err := f.scratch.Write(f.pending) // which may change them
	fault.NoSpace.Check(err)
	f.size += int64(len(f.pending))
	f.pending = f.pending[:0]
}

// cut returns the blocks of the records that were added since the last cut.
func (f *file) cut() []block {
	f.writeBlock()
	blocks := f.blocks
	f.blocks = nil
	return blocks
}

// read returns the records of a block, in the memory of buffer if that is enough.
func (f *file) read(b block, buffer []byte) []byte {
	if cap(buffer) < int(b.size) {
		buffer = make([]byte, b.size, b.size+b.size/8)
	}
	buffer = buffer[:b.size]
	_, err := f.scratch.ReadAt(buffer, b.offset)
	fault.Internal.Check(err)
	if crc32.Checksum(buffer, castagnoli) != b.checksum {
		fault.Damaged.Raise("A scratch file did not read back as it was written: check the disk, and run the statement again")
	}
	return buffer
}
