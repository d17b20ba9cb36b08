package hashtable

import (
	"bytes"
	"hash/maphash"

	"github.com/rmtsync/rmtsync/internal/query/batch"
)

var stringSeed = maphash.MakeSeed()

// Strings is a table whose keys are bytes. The zero value is empty.
type Strings struct {
	chains
	hashes []uint32
	ends   []int
	data   []byte
}

// Len returns the number of keys.
func (t *Strings) Len() int { return len(t.next) }

// Bytes returns the memory that the table holds.
func (t *Strings) Bytes() int { return t.bytes() + 4*cap(t.hashes) + 8*cap(t.ends) + cap(t.data) }

// Key returns a key by its number. It stays valid.
func (t *Strings) Key(number int) []byte {
	start := 0
	if number > 0 {
		start = t.ends[number-1]
	}
	return t.data[start:t.ends[number]]
}

// Number returns the number of a key. If the table does not have it, that is
// [Missing], or with insert the next one.
func (t *Strings) Number(key []byte, insert bool) int32 {
	hash := uint32(maphash.Bytes(stringSeed, key))
	if t.Len() > 0 {
		for at := t.heads[uint64(hash)&t.mask()]; at != 0; at = t.next[at-1] {
			if t.hashes[at-1] == hash && bytes.Equal(t.Key(int(at-1)), key) {
				return at - 1
			}
		}
	}
	if !insert {
		return Missing
	}
	if t.isFull() {
		t.grow(func(number int) uint64 { return uint64(t.hashes[number]) & t.mask() })
	}
	t.data = append(batch.Reserve(t.data, len(key)), key...)
	t.ends = append(batch.Reserve(t.ends, 1), len(t.data))
	t.hashes = append(batch.Reserve(t.hashes, 1), hash)
	return t.link(uint64(hash) & t.mask())
}
