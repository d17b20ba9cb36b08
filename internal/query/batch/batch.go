// Package batch is what operators pass to each other: a run of rows whose columns
// are loaded only when, and only for the rows that, somebody asks for them.
//
// A column is known by its id, which is unique in a statement.
package batch

import "github.com/rmtsync/rmtsync/rmt/vector"

// Source has the columns of a run of rows.
type Source interface {
	// Load returns the given rows of a column; they rise, and nil is all. The result
	// is either spare, which Load may fill, or a vector of the source's own.
	Load(column int, rows []int32, spare *vector.Vector) *vector.Vector
}

// Batch is some rows of a source. It and its vectors are valid until it is set anew,
// and no longer than the source. It is for one goroutine.
type Batch struct {
	source Source
	rows   []int32 // of the source; nil is all
	size   int
	// slots is by column id. One is loaded if its turn is the batch's.
	slots    []*slot
	turn     uint64
	composed []int32
}

type slot struct {
	turn   uint64
	loaded *vector.Vector
	spare  vector.Vector
}

// Set makes b all the size rows of source, and returns it.
func (b *Batch) Set(source Source, size int) *Batch {
	b.source, b.rows, b.size = source, nil, size
	b.turn++
	return b
}

// Select returns the given rows of from, which rise. Unless those are all, it uses b for that.
func (b *Batch) Select(from *Batch, rows []int32) *Batch {
	if len(rows) == from.size {
		return from
	}
	b.Set(from, len(rows))
	b.rows = rows
	if rows == nil {
		b.rows = []int32{}
	}
	return b
}

// Len returns the number of rows.
func (b *Batch) Len() int { return b.size }

// Column returns a column. The caller must not change it.
func (b *Batch) Column(column int) *vector.Vector {
	if column >= len(b.slots) {
		b.slots = append(b.slots, make([]*slot, column+1-len(b.slots))...)
	}
	s := b.slots[column]
	if s == nil {
		s = new(slot)
		b.slots[column] = s
	}
	if s.turn != b.turn {
		s.loaded = b.source.Load(column, b.rows, &s.spare)
		s.turn = b.turn
	}
	return s.loaded
}

// Load makes a batch the [Source] of others.
func (b *Batch) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	switch {
	case rows == nil || b.has(column):
		return Gather(b.Column(column), rows, spare)
	case b.rows == nil:
		return b.source.Load(column, rows, spare)
	}
	b.composed = Pick(b.composed, b.rows, rows)
	return b.source.Load(column, b.composed, spare)
}

func (b *Batch) has(column int) bool {
	return column < len(b.slots) && b.slots[column] != nil && b.slots[column].turn == b.turn
}
