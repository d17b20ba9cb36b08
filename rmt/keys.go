package rmt

import (
	"bytes"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// A key's first byte. Each space is followed by a table id; id 0 is the store's own.
const (
	spaceCatalog  = 'c'
	spaceCleaned  = 'd'
	spaceDeltas   = 'l'
	spaceNotes    = 'n'
	spaceRows     = 'r'
	spaceSegments = 's'
)

func tablePrefix(space byte, id uint64) []byte {
	return row.AppendKey([]byte{space}, row.Uint(id))
}

func noteKey(t *Table, name string) []byte {
	return append(tablePrefix(spaceNotes, t.ID()), name...)
}

// prefixEnd returns the first key after all that start with prefix.
func prefixEnd(prefix []byte) []byte {
	end := bytes.Clone(prefix)
	for end[len(end)-1] == 0xff { // ends, as no first byte of a key or key cell is 0xff
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return end
}

func appendKeyOf(dst []byte, cells []row.Value, columns []int) []byte {
	for _, i := range columns {
		dst = row.AppendKey(dst, cells[i])
	}
	return dst
}
