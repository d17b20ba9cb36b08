package colfile

import (
	"bytes"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

const (
	maxDictionaryEntries = 4096
	maxDictionaryBytes   = 128 << 10
)

// dictionaryWriter numbers the distinct cells of a column, until they prove too many.
type dictionaryWriter struct {
	byCell  map[string]uint16
	entries row.Row
	codes   []uint16 // of all the chunks that were added
	full    bool
}

func (d *dictionaryWriter) reset() {
	if d.byCell == nil {
		d.byCell = map[string]uint16{}
	}
	clear(d.byCell)
	d.entries, d.codes, d.full = d.entries[:0], d.codes[:0], false
}

// add codes a chunk's cells, all or none, and reports which.
func (d *dictionaryWriter) add(cells row.Row) bool {
	if d.full {
		return false
	}
	entries, codes := d.entries, d.codes
	for len(cells) > 0 {
		rest := cells.Skip(1)
		cell := cells[:len(cells)-len(rest)]
		code, known := d.byCell[string(cell)]
		if !known {
			if len(d.byCell) == maxDictionaryEntries || len(entries)+len(cell) > maxDictionaryBytes {
				d.full = true
				return false
			}
			code = uint16(len(d.byCell))
			d.byCell[string(cell)] = code
			entries = append(entries, cell...)
		}
		codes, cells = append(codes, code), rest
	}
	d.entries, d.codes = entries, codes
	return true
}

// sorted returns the entries in order, and the codes to match. Files with the same
// cells thus have the same dictionary, which their readers share.
func (d *dictionaryWriter) sorted() ([]row.Value, []uint16) {
	arrived := d.entries.Decode(nil)
	values := slices.Clone(arrived)
	slices.SortFunc(values, compareEntries)
	moved := make([]uint16, len(arrived))
	for code, value := range arrived {
		at, _ := slices.BinarySearchFunc(values, value, compareEntries)
		moved[code] = uint16(at)
	}
	for i, code := range d.codes {
		d.codes[i] = moved[code]
	}
	return values, d.codes
}

// compareEntries is [row.Compare], but is 0 only for cells with the same bytes.
func compareEntries(a, b row.Value) int {
	if order := row.Compare(a, b); order != 0 {
		return order
	}
	var x, y [32]byte
	return bytes.Compare(row.Row(x[:0]).Append(a), row.Row(y[:0]).Append(b))
}
