package expr

import (
	"sync"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/hashtable"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Set is the right side of IN, as values of the left side's type. It holds no NULL.
type Set struct {
	members Members
	budget  *budget.Budget
	account *budget.Account

	// The set of a subquery, if it outgrows memory, goes through sorter to onDisk.
	maySpill bool
	sorter   *spill.Sorter
	onDisk   *spill.Set
	key      []byte

	indexing sync.Mutex
	indexed  bool
	// Integers are in bitmap if they lie close together, and else in integers.
	bitmap   bitmap
	integers *hashtable.Words
	others   hashtable.Strings
}

func newSet(b *budget.Budget) *Set { return &Set{budget: b, account: b.NewAccount()} }

// SetOf returns the set of count values, which may repeat and are not NULL.
func SetOf(b *budget.Budget, count int, value func(i int) row.Value) *Set {
	s := newSet(b)
	for i := range count {
		s.members.add(b, value(i))
	}
	s.finish()
	s.checkMemory()
	return s
}

// Members is nil for a set that is on disk.
func (s *Set) Members() *Members {
	if s.onDisk != nil {
		return nil
	}
	return &s.members
}

func (s *Set) same(o *Set) bool {
	return s == o || s != nil && o != nil && s.onDisk == o.onDisk && s.members.equal(&o.members)
}

func (s *Set) admit(v row.Value, narrow func(row.Value) (row.Value, bool)) {
	if v.IsNull() {
		return
	}
	v, ok := narrow(v)
	switch {
	case !ok:
	case s.sorter != nil:
		s.spill(v)
	default:
		s.members.add(s.budget, v)
		if len(v.Bytes()) > 0 || s.members.Len()%checkedMembers == 1 {
			s.checkMemory()
		}
	}
}

const (
	checkedMembers = 256
	// What a member takes in the index, besides its bytes.
	indexEntryBytes = 32
)

// checkMemory also counts the index, which there must be room for later.
func (s *Set) checkMemory() {
	bytes := s.members.bytes() + s.members.owned + s.members.Len()*indexEntryBytes
	if !s.maySpill || !s.account.Spills(bytes) {
		s.account.Set(bytes)
		return
	}
	members := s.members
	s.members, s.sorter = Members{}, spill.NewSorter(s.budget)
	s.account.Set(0)
	for v := range members.All() {
		s.spill(v)
	}
}

func (s *Set) spill(v row.Value) {
	s.key = row.AppendKey(s.key[:0], v)
	s.sorter.Add(s.key, nil)
}

// finish follows the last member.
func (s *Set) finish() {
	if s.sorter != nil {
		s.onDisk = spill.NewSet(s.budget, s.sorter)
	}
	s.members.settle(s.budget)
}

// index is built at first use, since a set that becomes seeks needs none.
func (s *Set) index() {
	s.indexing.Lock()
	defer s.indexing.Unlock()
	if s.indexed {
		return
	}
	s.bitmap, s.integers = s.members.bitmap(), hashtable.NewWords(1)
	for i := 0; s.bitmap.words == nil && i < s.members.Len(); i++ {
		s.budget.Check()
		if v := s.members.At(i); v.IsInt64() {
			s.integers.Number([]int64{v.Int()}, []int32{0}, true)
		} else {
			s.key = row.AppendKey(s.key[:0], v)
			s.others.Number(s.key, true)
		}
	}
	s.indexed = true
}

// prober returns a test of membership for one goroutine.
func (s *Set) prober() func(row.Value) bool {
	var key []byte
	if s.onDisk != nil {
		has := s.onDisk.Prober()
		return func(v row.Value) bool {
			key = row.AppendKey(key[:0], v)
			return has(key)
		}
	}
	s.index()
	return func(v row.Value) bool {
		if v.IsInt64() {
			return s.bitmap.bit(v.Int()) == 1 || s.integers.Find([]int64{v.Int()}) != hashtable.Missing
		}
		key = row.AppendKey(key[:0], v)
		return s.others.Number(key, false) != hashtable.Missing
	}
}

// kernel returns the test for vectors of integers, for one goroutine.
func (s *Set) kernel(wanted bool) vectorKernel {
	s.index()
	var numbers []int32
	return func(f *vectorFrame) *vector.Vector {
		if f.args[0].Form != vector.Ints || s.onDisk != nil {
			return nil
		}
		out := f.truths()
		if s.bitmap.words != nil {
			s.bitmap.test(out.Ints, f.args[0].Ints, bit(!wanted))
			return out
		}
		numbers = batch.Resize(numbers, f.rows)
		s.integers.Number(f.args[0].Ints, numbers, false)
		for i, number := range numbers {
			out.Ints[i] = bit((number != hashtable.Missing) == wanted)
		}
		return out
	}
}
