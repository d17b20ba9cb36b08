package batch

import (
	"encoding/binary"

	"github.com/rmtsync/rmtsync/rmt/row"
)

const (
	minPageBytes = 256
	maxPageBytes = 256 << 10
)

// Arena holds copies of strings and lists. The zero value is ready to use.
type Arena struct {
	page row.Row
	used int
}

// Copy returns v in the arena's memory.
func (a *Arena) Copy(v row.Value) row.Value {
	size := len(v.Bytes())
	if size == 0 {
		return v
	}
	size += 1 + binary.MaxVarintLen32
	if cap(a.page)-len(a.page) < size {
		a.page = make(row.Row, 0, max(size, minPageBytes, min(2*a.used, maxPageBytes)))
	}
	start := len(a.page)
	a.page = a.page.Append(v)
	a.used += len(a.page) - start
	v, _ = a.page[start:].Next()
	return v
}

// Used returns the bytes of the copies.
func (a *Arena) Used() int { return a.used }

// Reset ends the life of all the copies.
func (a *Arena) Reset() { a.page, a.used = a.page[:0], 0 }
