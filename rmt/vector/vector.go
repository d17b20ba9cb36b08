// Package vector holds the cells of one column over a run of rows, laid out for
// tight loops.
//
// A vector's [Form] follows from its cells and from where they were read, not from
// the column's type: a Decimal column is [Ints] until a cell needs more than 64
// bits, and then [Values]. Code that is not in a hurry calls [Vector.At], and need
// not know.
package vector

import (
	"math"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Form says which fields of a [Vector] hold its cells.
type Form uint8

const (
	// Values holds any cells, in Vector.Values.
	Values Form = iota
	// Ints holds integers that fit 64 signed bits, in Vector.Ints and Vector.Nulls.
	Ints
	// Floats holds floats, in Vector.Floats and Vector.Nulls.
	Floats
	// Coded holds any cells, as the Vector.Codes of entries in Vector.Dictionary.
	Coded
)

// Dictionary is the cells that codes stand for, NULL among them. It never changes
// and owns its memory, so what is computed from it can be kept under its address.
// An entry may be unused, or be there twice.
type Dictionary struct {
	Values []row.Value
}

// Vector is a run of cells. The zero Vector is empty. The fields of other forms
// than its own are spare memory.
type Vector struct {
	Form   Form
	Values []row.Value
	Ints   []int64
	Floats []float64
	// Nulls marks the numbers that stand for NULL. It may be empty if none does.
	Nulls []bool
	// Min and Max enclose all of Ints, also those under a NULL, but need not be reached.
	Min, Max   int64
	Codes      []uint16
	Dictionary *Dictionary
}

// Len returns the number of cells.
func (v *Vector) Len() int {
	switch v.Form {
	case Ints:
		return len(v.Ints)
	case Floats:
		return len(v.Floats)
	case Coded:
		return len(v.Codes)
	}
	return len(v.Values)
}

// At returns cell i.
func (v *Vector) At(i int) row.Value {
	switch {
	case v.Form == Values:
		return v.Values[i]
	case v.Form == Coded:
		return v.Dictionary.Values[v.Codes[i]]
	case len(v.Nulls) > 0 && v.Nulls[i]:
		return row.Null()
	case v.Form == Ints:
		return row.Int(v.Ints[i])
	}
	return row.Float(v.Floats[i])
}

// Reset makes v n cells of the given form, for the caller to fill in. It reuses
// v's memory without clearing it, marks no NULL, and leaves Min and Max wide open.
func (v *Vector) Reset(form Form, n int) {
	v.Form = form
	v.Nulls = v.Nulls[:0]
	v.Min, v.Max = math.MinInt64, math.MaxInt64
	switch form {
	case Values:
		v.Values = resized(v.Values, n)
	case Ints:
		v.Ints = resized(v.Ints, n)
	case Floats:
		v.Floats = resized(v.Floats, n)
	case Coded:
		v.Codes = resized(v.Codes, n)
	}
}

// SetNull marks cell i of an [Ints] or [Floats] vector as NULL.
func (v *Vector) SetNull(i int) {
	if len(v.Nulls) == 0 {
		v.Nulls = resized(v.Nulls, v.Len())
		clear(v.Nulls)
	}
	v.Nulls[i] = true
}

// Fill makes v the given cells of a column of type t, in the quickest form that
// holds them all. Strings and lists are shared, not copied.
func (v *Vector) Fill(t row.Type, cells []row.Value) {
	switch t.Kind {
	case row.Nothing, row.String, row.FixedString, row.UUID, row.Array, row.Tuple:
	case row.Float32, row.Float64:
		if v.fillFloats(cells) {
			return
		}
	default:
		if v.fillInts(cells) {
			return
		}
	}
	v.Reset(Values, len(cells))
	copy(v.Values, cells)
}

func (v *Vector) fillInts(cells []row.Value) bool {
	v.Reset(Ints, len(cells))
	low, high := int64(math.MaxInt64), int64(math.MinInt64)
	for i, cell := range cells {
		if !cell.IsInt64() {
			if !cell.IsNull() {
				return false
			}
			v.SetNull(i)
		}
		n := cell.Int()
		v.Ints[i] = n
		low, high = min(low, n), max(high, n)
	}
	if len(cells) > 0 {
		v.Min, v.Max = low, high
	}
	return true
}

func (v *Vector) fillFloats(cells []row.Value) bool {
	v.Reset(Floats, len(cells))
	for i, cell := range cells {
		switch {
		case cell.IsNull():
			v.SetNull(i)
		case cell.IsVerbatim() || cell.IsUnchanged():
			return false
		}
		v.Floats[i] = cell.Float()
	}
	return true
}

func resized[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
