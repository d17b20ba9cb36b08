package budget

import "github.com/rmtsync/rmtsync/internal/query/fault"

// Account is the memory that one holder has of a budget, such as a hash table. It is for one goroutine.
type Account struct {
	budget *Budget
	bytes  int
}

// NewAccount returns an empty account.
func (b *Budget) NewAccount() *Account { return &Account{budget: b} }

// Set records what the holder has now, and raises an error past a limit.
func (a *Account) Set(bytes int) {
	more := bytes - a.bytes
	a.bytes = bytes
	if more > 0 {
		a.budget.Grow(more)
	} else if more < 0 {
		a.budget.Shrink(-more)
	}
}

// A holder of less than this, or of a small share of the threshold, would free little and write many small runs.
const minSpillBytes = 16 << 20

// Spills records what the holder has now, and reports whether it should move that to disk.
func (a *Account) Spills(bytes int) bool {
	b := a.budget
	if b == nil {
		return false
	}
	more := int64(bytes - a.bytes)
	crowded := b.used.Load()+more > b.limits.SpillAfter || b.pool.used.Load()+more > b.pool.Limit/4*3
	if crowded && int64(bytes) > min(b.limits.SpillAfter/16, minSpillBytes) {
		return true
	}
	a.Set(bytes)
	return false
}

// File is scratch space that is removed when it is closed.
type File interface {
	Write(p []byte) (int, error)
	ReadAt(p []byte, offset int64) (int, error)
	Close() error
}

// NewFile returns scratch space that lasts until the statement ends.
func (b *Budget) NewFile() File {
	f, err := b.pool.NewFile()
	fault.NoSpace.Check(err)
	b.filesMu.Lock()
	defer b.filesMu.Unlock()
	b.files = append(b.files, f)
	return f
}

// GrowOnDisk counts bytes that the statement is about to spill, and raises an error past the limit.
func (b *Budget) GrowOnDisk(bytes int) {
	b.Check()
	b.SpilledBytes.Add(int64(bytes))
	if b.pool.spilled.Add(int64(bytes)) > b.pool.SpillLimit {
		fault.TooManyBytes.Raise("The running queries need more than %d bytes of disk for sorts, groups, joins and sets, which is the limit: "+
			"narrow the query with WHERE or LIMIT, or raise query.max_spill", b.pool.SpillLimit)
	}
}
