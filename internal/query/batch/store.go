package batch

import (
	"iter"
	"math"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Store keeps copies of rows, by column, to be picked from in any order.
type Store struct {
	columns []Column
	vectors []vector.Vector
	rows    int
	arena   Arena
	shared  int // bytes of strings that are not in the arena
}

// NewStore returns an empty store.
func NewStore(columns []Column) *Store {
	return &Store{columns: columns, vectors: make([]vector.Vector, len(columns))}
}

// Len returns the number of rows.
func (s *Store) Len() int { return s.rows }

// Bytes returns the memory that the store holds.
func (s *Store) Bytes() int {
	total := s.arena.Used() + s.shared
	for i := range s.vectors {
		v := &s.vectors[i]
		total += 8*cap(v.Ints) + 8*cap(v.Floats) + 24*cap(v.Values) + cap(v.Nulls)
	}
	return total
}

// Column returns the column with that id, or nil.
func (s *Store) Column(id int) *vector.Vector {
	if at := Find(s.columns, id); at >= 0 {
		return &s.vectors[at]
	}
	return nil
}

// Add copies the rows of a batch.
func (s *Store) Add(b *Batch) {
	for i, column := range s.columns {
		from := b.Column(column.ID)
		s.extend(&s.vectors[i], from)
		if from.Form == vector.Values { // the strings of a dictionary outlive the batch
			for at, v := range from.Values {
				s.vectors[i].Values[s.rows+at] = s.arena.Copy(v)
			}
		}
	}
	s.rows += b.Len()
}

// Take moves in the rows of another store with the same columns.
func (s *Store) Take(later *Store) {
	for i := range s.vectors {
		s.extend(&s.vectors[i], &later.vectors[i])
		later.vectors[i] = vector.Vector{}
	}
	s.rows += later.rows
	s.shared += later.arena.Used() + later.shared
}

func (s *Store) extend(v, from *vector.Vector) {
	size := from.Len()
	switch {
	case size == 0:
		return
	case s.rows == 0 && from.Form != vector.Coded:
		v.Form, v.Min, v.Max = from.Form, from.Min, from.Max
	case v.Form != from.Form && v.Form != vector.Values:
		values := make([]row.Value, s.rows)
		for i := range values {
			values[i] = v.At(i)
		}
		*v = vector.Vector{Values: values}
	}
	if v.Form == vector.Values {
		v.Values = Reserve(v.Values, size)
		for i := range size {
			v.Values = append(v.Values, from.At(i))
		}
		return
	}
	if v.Form == vector.Ints {
		v.Ints = append(Reserve(v.Ints, size), from.Ints...)
		v.Min, v.Max = min(v.Min, from.Min), max(v.Max, from.Max)
	} else {
		v.Floats = append(Reserve(v.Floats, size), from.Floats...)
	}
	if len(v.Nulls) > 0 || len(from.Nulls) > 0 {
		v.Nulls = append(v.Nulls, make([]bool, s.rows+size-len(v.Nulls))...)
		copy(v.Nulls[s.rows:], from.Nulls)
	}
}

// Seal follows the last row. The strings of a small store become a dictionary, so that
// whoever picks rows from it works on each string once.
func (s *Store) Seal() {
	for i := range s.vectors {
		if v := &s.vectors[i]; v.Form == vector.Values && s.rows <= math.MaxUint16 && s.columns[i].Type.Kind == row.String {
			v.Dictionary = &vector.Dictionary{Values: v.Values}
			v.Reset(vector.Coded, s.rows)
			for code := range v.Codes {
				v.Codes[code] = uint16(code)
			}
		}
	}
}

// Batches yields the rows in order, that many at a time, with the number of the first.
func (s *Store) Batches(rows int) iter.Seq2[int, *Batch] {
	return func(yield func(int, *Batch) bool) {
		var b Batch
		picked := &Picked{Store: s}
		for first := 0; first < s.rows; first += rows {
			picked.Rows = Sequence(picked.Rows, first, min(rows, s.rows-first))
			if !yield(first, b.Set(picked, len(picked.Rows))) {
				return
			}
		}
	}
}

// Picked is the [Source] of some rows of a store, in any order.
type Picked struct {
	Store *Store
	Rows  []int32

	composed []int32
}

// Load implements [Source].
func (p *Picked) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	if rows == nil {
		return Gather(p.Store.Column(column), p.Rows, spare)
	}
	p.composed = Pick(p.composed, p.Rows, rows)
	return Gather(p.Store.Column(column), p.composed, spare)
}
