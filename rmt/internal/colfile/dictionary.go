package colfile

import (
	"bytes"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

const (
	maxDictionaryEntries = 4096
	maxDictionaryBytes   = 128 << 10
)

// dictionaryWriter numbers the distinct cells of a column, until they prove too many.
type dictionaryWriter struct {
	byCell  map[string]uint16
	entries row.Row
	codes   []uint16 // of all the chunks so far
	full    bool
	// The open chunk's entries and codes begin here.
	chunkEntries, chunkCodes int

	// translated has our code plus one, or 0, for each entry of source.
	source     *vector.Dictionary
	translated []uint16
}

func (d *dictionaryWriter) reset() {
	if d.byCell == nil {
		d.byCell = map[string]uint16{}
	}
	clear(d.byCell)
	d.entries, d.codes, d.full, d.source = d.entries[:0], d.codes[:0], false, nil
}

func (d *dictionaryWriter) startChunk() { d.chunkEntries, d.chunkCodes = len(d.entries), len(d.codes) }

// add codes a cell, and reports whether there was room for it.
func (d *dictionaryWriter) add(cell row.Value) bool {
	grown := d.entries.Append(cell)
	encoded := grown[len(d.entries):]
	code, known := d.byCell[string(encoded)]
	if !known {
		if len(d.byCell) == maxDictionaryEntries || len(grown) > maxDictionaryBytes {
			return false
		}
		code = uint16(len(d.byCell))
		d.byCell[string(encoded)] = code
		d.entries = grown
	}
	d.entries = grown[:len(d.entries)] // keeps the capacity
	d.codes = append(d.codes, code)
	return true
}

// addCoded codes the cells of a Coded vector, and returns for how many there was room.
func (d *dictionaryWriter) addCoded(v *vector.Vector) int {
	if d.source != v.Dictionary {
		d.source = v.Dictionary
		d.translated = append(d.translated[:0], make([]uint16, len(v.Dictionary.Values))...)
	}
	for i, code := range v.Codes {
		if own := d.translated[code]; own != 0 {
			d.codes = append(d.codes, own-1)
			continue
		}
		if !d.add(v.At(i)) {
			return i
		}
		d.translated[code] = d.codes[len(d.codes)-1] + 1
	}
	return len(v.Codes)
}

// giveUp takes no more cells, and hands those of the open chunk back by appending them to cells.
func (d *dictionaryWriter) giveUp(cells row.Row) row.Row {
	values := d.entries.Decode(nil)
	for _, code := range d.codes[d.chunkCodes:] {
		cells = cells.Append(values[code])
	}
	d.entries, d.codes, d.full = d.entries[:d.chunkEntries], d.codes[:d.chunkCodes], true
	return cells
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
