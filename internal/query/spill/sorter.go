package spill

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/budget"
)

// Sorter collects records on one goroutine. It keeps them in memory while the
// budget allows, and otherwise writes them to disk as sorted runs.
type Sorter struct {
	// Keep, unless it is 0, says that only so many of the first records are wanted.
	Keep uint64

	budget  *budget.Budget
	account *budget.Account
	pages   [][]byte
	paged   int // the bytes of pages
	entries []entry
	sorted  bool
	cutoff  []byte // a record

	file file
	runs [][]block
}

// entry is where a record is. It has the start of the key, so that most comparisons need no more.
type entry struct {
	head         [2]uint64
	page, offset uint32
}

const (
	entryBytes   = 24
	minPageBytes = 1 << 10
	maxPageBytes = 1 << 20
	// A merge holds one block of each run, so small runs get small blocks.
	blocksPerRun  = 256
	minBlockBytes = 256
	maxBlockBytes = 32 << 10
	// With Keep, records are dropped once there are twice as many, and at least these.
	minSurplus = 1024
)

// NewSorter returns an empty sorter.
func NewSorter(b *budget.Budget) *Sorter {
	return &Sorter{budget: b, account: b.NewAccount(), file: file{budget: b}}
}

// Add copies a record.
func (s *Sorter) Add(key, value []byte) {
	size := len(key) + len(value) + 2*binary.MaxVarintLen32
	if last := len(s.pages) - 1; last < 0 || cap(s.pages[last])-len(s.pages[last]) < size {
		s.addPage(size)
	}
	s.store(key, value)
	if n := uint64(len(s.entries)); s.Keep > 0 && n/2 >= s.Keep && n >= minSurplus {
		s.dropSurplus()
	}
}

func (s *Sorter) addPage(least int) {
	size := max(least, minPageBytes, min(s.paged/4, maxPageBytes))
	if len(s.entries) > 0 && s.account.Spills(s.bytes()+size) {
		s.Spill()
		size = max(least, minPageBytes)
	}
	s.account.Set(s.bytes() + size)
	s.pages = append(s.pages, make([]byte, 0, size))
	s.paged += size
}

func (s *Sorter) bytes() int { return s.paged + entryBytes*cap(s.entries) }

func (s *Sorter) store(key, value []byte) {
	var head [16]byte
	copy(head[:], key)
	last := len(s.pages) - 1
	s.entries = append(s.entries, entry{
		head: [2]uint64{binary.BigEndian.Uint64(head[:]), binary.BigEndian.Uint64(head[8:])},
		page: uint32(last), offset: uint32(len(s.pages[last])),
	})
	s.pages[last] = appendRecord(s.pages[last], key, value)
	s.sorted = false
}

func (s *Sorter) record(e *entry) (key, value []byte) {
	key, value, _ = nextRecord(s.pages[e.page][e.offset:])
	return key, value
}

// Sort does the part of [Merge] that concerns this sorter alone, so that several can do it at once.
func (s *Sorter) Sort() {
	if s.sorted {
		return
	}
	s.sorted = true
	slices.SortFunc(s.entries, func(a, b entry) int {
		s.budget.Check()
		switch {
		case a.head[0] != b.head[0]:
			return cmp.Compare(a.head[0], b.head[0])
		case a.head[1] != b.head[1]:
			return cmp.Compare(a.head[1], b.head[1])
		}
		return s.compareWhole(&a, &b)
	})
	s.entries = s.entries[:min(uint64(len(s.entries)), cmp.Or(s.Keep, math.MaxUint64))]
}

func (s *Sorter) compareWhole(a, b *entry) int {
	x, _ := s.record(a)
	y, _ := s.record(b)
	return cmp.Or(bytes.Compare(x, y), cmp.Compare(a.page, b.page), cmp.Compare(a.offset, b.offset))
}

func (s *Sorter) dropSurplus() {
	s.Sort()
	kept := *s
	s.pages, s.paged, s.entries = nil, 0, s.entries[:0]
	for _, e := range kept.entries {
		key, value := kept.record(&e)
		if last := len(s.pages) - 1; last < 0 || len(s.pages[last]) >= maxPageBytes {
			s.pages = append(s.pages, nil)
		}
		s.store(key, value)
	}
	for _, page := range s.pages {
		s.paged += cap(page)
	}
	key, value := s.record(&s.entries[len(s.entries)-1])
	s.cutoff = appendRecord(s.cutoff[:0], key, value)
	s.account.Set(s.bytes())
}

// Cutoff returns a record from whose key on no new one can be among those kept.
// It is valid until the next Add.
func (s *Sorter) Cutoff() (key, value []byte, ok bool) {
	if s.cutoff == nil {
		return nil, nil, false
	}
	key, value, _ = nextRecord(s.cutoff)
	return key, value, true
}

// Spill moves the records that are in memory to disk.
func (s *Sorter) Spill() {
	s.file.blockBytes = min(max(s.paged/blocksPerRun, minBlockBytes), maxBlockBytes)
	s.Sort()
	for i := range s.entries {
		s.file.add(s.record(&s.entries[i]))
	}
	if len(s.entries) > 0 {
		s.runs = append(s.runs, s.file.cut())
	}
	s.release()
}

func (s *Sorter) release() {
	s.pages, s.paged, s.entries = nil, 0, nil
	s.account.Set(0)
}
