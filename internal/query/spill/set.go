package spill

import (
	"bytes"
	"sort"

	"github.com/rmtsync/rmtsync/internal/query/budget"
)

// A look-up reads one block, and memory holds enough of the first key of each to tell it from the last one before.
const (
	setBlockBytes   = 2 << 10
	indexEntryBytes = 48
)

// Set is distinct keys on disk.
type Set struct {
	file   file
	blocks []block
	firsts [][]byte
}

// NewSet takes the keys of a sorter that gets no more records.
func NewSet(b *budget.Budget, keys *Sorter) *Set {
	s := &Set{file: file{budget: b, blockBytes: setBlockBytes}}
	merger := Merge(b, keys)
	defer merger.Close()
	var last []byte
	for merger.Next() {
		if s.firsts != nil && bytes.Equal(merger.Key, last) {
			continue
		}
		if len(s.file.pending) == 0 {
			first := separator(last, merger.Key)
			b.Grow(indexEntryBytes + len(first))
			s.firsts = append(s.firsts, bytes.Clone(first))
		}
		last = append(last[:0], merger.Key...)
		s.file.add(last, nil)
	}
	s.blocks = s.file.cut()
	return s
}

// separator returns the shortest start of key that sorts after before.
func separator(before, key []byte) []byte {
	same := 0
	for same < len(before) && same < len(key) && before[same] == key[same] {
		same++
	}
	return key[:min(same+1, len(key))]
}

// Prober returns a test of whether the set has a key. It is for one goroutine.
func (s *Set) Prober() func(key []byte) bool {
	var buffer []byte
	var keys [][]byte
	loaded := -1
	return func(key []byte) bool {
		at := sort.Search(len(s.firsts), func(i int) bool { return bytes.Compare(s.firsts[i], key) > 0 }) - 1
		if at < 0 {
			return false
		}
		if at != loaded {
			buffer = s.file.read(s.blocks[at], buffer)
			keys, loaded = keys[:0], at
			for rest := buffer; len(rest) > 0; {
				var next []byte
				next, _, rest = nextRecord(rest)
				keys = append(keys, next)
			}
		}
		_, found := sort.Find(len(keys), func(i int) int { return bytes.Compare(key, keys[i]) })
		return found
	}
}
