package colfile

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Patch is cells of one column that are newer than a block's. It is safe for concurrent use.
type Patch struct {
	cells  vector.Vector
	coding atomic.Pointer[coding]
}

// coding is a patch's cells as codes of a block's dictionary, with the entries that this lacks.
type coding struct {
	dictionary dictionaryKey
	codes      []uint16
}

// Slot places cell From of a patch at position To of a vector.
type Slot struct{ From, To int32 }

// NewPatch returns a patch of the given cells. It shares their strings.
func NewPatch(t row.Type, cells []row.Value) *Patch {
	p := new(Patch)
	p.cells.Fill(t, cells)
	return p
}

// At returns cell i.
func (p *Patch) At(i int) row.Value { return p.cells.At(i) }

// Widen makes bounds enclose the patch too, and reports whether it could.
func (p *Patch) Widen(bounds *Bounds) bool {
	if p.cells.Form == vector.Ints && len(p.cells.Ints) > 0 && len(p.cells.Nulls) == 0 {
		return bounds.widen(row.Int(p.cells.Min)) && bounds.widen(row.Int(p.cells.Max))
	}
	for i := range p.cells.Len() {
		if !bounds.widen(p.cells.At(i)) {
			return false
		}
	}
	return true
}

// Apply writes cells into a vector that a [Block] has made. That keeps its form if the cells fit it.
func (p *Patch) Apply(slots []Slot, into *vector.Vector, cache *Cache) {
	from := &p.cells
	switch {
	case into.Form == vector.Ints && from.Form == vector.Ints:
		for _, s := range slots {
			into.Ints[s.To] = from.Ints[s.From]
		}
		into.Min, into.Max = min(into.Min, from.Min), max(into.Max, from.Max)
		p.applyNulls(slots, into)
	case into.Form == vector.Floats && from.Form == vector.Floats:
		for _, s := range slots {
			into.Floats[s.To] = from.Floats[s.From]
		}
		p.applyNulls(slots, into)
	case into.Form == vector.Coded && len(into.Dictionary.Values)+from.Len() <= math.MaxUint16:
		c := p.codedBy(into.Dictionary)
		for _, s := range slots {
			into.Codes[s.To] = c.codes[s.From]
		}
		if c.dictionary.cells != "" {
			into.Dictionary = cache.dictionary(c.dictionary)
		}
	default:
		p.applyAsValues(slots, into)
	}
}

func (p *Patch) applyNulls(slots []Slot, into *vector.Vector) {
	if len(p.cells.Nulls) == 0 && len(into.Nulls) == 0 {
		return
	}
	for _, s := range slots {
		if len(p.cells.Nulls) > 0 && p.cells.Nulls[s.From] {
			into.SetNull(int(s.To))
		} else if len(into.Nulls) > 0 {
			into.Nulls[s.To] = false
		}
	}
}

func (p *Patch) applyAsValues(slots []Slot, into *vector.Vector) {
	if into.Form == vector.Coded {
		for _, s := range slots {
			into.Codes[s.To] = 0 // what was left there may be no code of this dictionary
		}
	}
	if old := *into; old.Form != vector.Values {
		into.Reset(vector.Values, old.Len())
		for i := range into.Values {
			into.Values[i] = old.At(i)
		}
	}
	for _, s := range slots {
		into.Values[s.To] = p.cells.At(int(s.From))
	}
}

func (p *Patch) codedBy(base *vector.Dictionary) *coding {
	if c := p.coding.Load(); c != nil && c.dictionary.base == base {
		return c
	}
	codes := make([]uint16, p.cells.Len())
	var lacking []int
	for i := range codes {
		at, found := slices.BinarySearchFunc(base.Values, p.cells.At(i), compareEntries)
		codes[i] = uint16(at)
		if !found {
			lacking = append(lacking, i)
		}
	}
	// In order, so that patches with the same new cells share a dictionary.
	byCell := func(i, j int) int { return compareEntries(p.cells.At(i), p.cells.At(j)) }
	slices.SortFunc(lacking, byCell)
	var added row.Row
	code := len(base.Values) - 1
	for n, i := range lacking {
		if n == 0 || byCell(lacking[n-1], i) != 0 {
			added = added.Append(p.cells.At(i))
			code++
		}
		codes[i] = uint16(code)
	}
	c := &coding{dictionary: dictionaryKey{base: base, cells: string(added)}, codes: codes}
	p.coding.Store(c)
	return c
}
