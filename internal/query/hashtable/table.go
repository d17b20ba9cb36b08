package hashtable

import (
	"cmp"
	"iter"
	"math"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Each cell of a key is one word. A number is its own word. Any other cell is
// interned, and its word is its number there above firstInterned; so are the few
// numbers that would fall among those.
const (
	absent        = math.MinInt64 // of a cell that was never interned
	firstInterned = absent - Missing
	firstPlain    = absent + 1<<32
)

// Table is a table whose keys are rows of cells. Two cells are the same if their
// encodings are: NULL is NULL, and the two zeros of a float differ.
type Table struct {
	words    *Words
	types    []row.Type
	interned []Strings // by column, so that each one's words are dense
}

// New returns an empty table for keys of the given types, at least one.
func New(types []row.Type) *Table {
	return &Table{words: NewWords(len(types)), types: types, interned: make([]Strings, len(types))}
}

// Len returns the number of keys.
func (t *Table) Len() int { return t.words.Len() }

// Bytes returns the memory that the table holds.
func (t *Table) Bytes() int {
	total := t.words.Bytes()
	for i := range t.interned {
		total += t.interned[i].Bytes()
	}
	return total
}

// Cell returns one cell of a key. It stays valid.
func (t *Table) Cell(number, column int) row.Value {
	switch word := t.words.Key(number)[column]; {
	case word < firstPlain:
		return row.Row(t.interned[column].Key(int(word - firstInterned))).At(0)
	case t.types[column].Kind.IsFloat():
		return row.Float(math.Float64frombits(uint64(word)))
	default:
		return row.Int(word)
	}
}

// AppendKey appends the cells of a key.
func (t *Table) AppendKey(dst row.Row, number int) row.Row {
	for column := range t.types {
		dst = dst.Append(t.Cell(number, column))
	}
	return dst
}

// Batches yields the keys in order, that many at a time, as a vector for each column.
func (t *Table) Batches(rows int) iter.Seq[[]*vector.Vector] {
	return func(yield func([]*vector.Vector) bool) {
		columns := make([]*vector.Vector, len(t.types))
		var cells []row.Value
		for first := 0; first < t.Len(); first += rows {
			for column, v := range columns {
				cell := func(i int) row.Value { return t.Cell(first+i, column) }
				columns[column] = batch.FillWith(cmp.Or(v, new(vector.Vector)), t.types[column], min(rows, t.Len()-first), nil, &cells, cell)
			}
			if !yield(columns) {
				return
			}
		}
	}
}

// Finder numbers the keys of batches for one goroutine.
type Finder struct {
	table   *Table
	insert  bool
	words   []int64
	numbers []int32
	cell    row.Row
	coded   []translation // by column
	grid    grid
	gridded []int32
}

// translation is the words of a dictionary's entries, or 0 where none is known yet.
type translation struct {
	dictionary *vector.Dictionary
	words      []int64
}

// Inserter returns a finder that adds the keys that the table does not have.
func (t *Table) Inserter() *Finder {
	f := t.Finder()
	f.insert = true
	return f
}

// Finder returns a finder that gives [Missing] for the keys that the table does not have.
func (t *Table) Finder() *Finder { return &Finder{table: t, coded: make([]translation, len(t.types))} }

// Number takes a vector for each column, and returns the number of each row's key.
// The caller may change the result, which is valid until the next call.
func (f *Finder) Number(columns []*vector.Vector) []int32 {
	if !f.grid.covers(columns) {
		return f.hashed(columns)
	}
	f.gridded = batch.Resize(f.gridded, columns[0].Len())
	f.grid.number(f.gridded, columns, f.hashed)
	return f.gridded
}

func (f *Finder) hashed(columns []*vector.Vector) []int32 {
	n := columns[0].Len()
	f.numbers = batch.Resize(f.numbers, n)
	if len(columns) == 1 && isPlain(columns[0]) {
		f.table.words.Number(columns[0].Ints, f.numbers, f.insert)
		return f.numbers
	}
	f.words = batch.Resize(f.words, n*len(columns))
	for column, v := range columns {
		f.encode(column, v)
	}
	f.table.words.Number(f.words, f.numbers, f.insert)
	return f.numbers
}

func isPlain(v *vector.Vector) bool {
	return v.Form == vector.Ints && len(v.Nulls) == 0 && v.Min >= firstPlain
}

func (f *Finder) encode(column int, v *vector.Vector) {
	words, width := f.words, len(f.coded)
	switch {
	case isPlain(v):
		for i, n := range v.Ints {
			words[i*width+column] = n
		}
	case v.Form == vector.Coded && f.translates(column, v):
		known := f.coded[column].words
		for i, code := range v.Codes {
			if known[code] == 0 {
				known[code] = f.word(column, v.Dictionary.Values[code])
			}
			words[i*width+column] = known[code]
		}
	default:
		for i := range v.Len() {
			words[i*width+column] = f.word(column, v.At(i))
		}
	}
}

// Clearing a translation takes about this many times less for each entry than a cell takes to look up.
const entriesPerLookup = 64

func (f *Finder) translates(column int, v *vector.Vector) bool {
	t, size := &f.coded[column], len(v.Dictionary.Values)
	if t.dictionary != v.Dictionary && size <= entriesPerLookup*len(v.Codes) {
		t.dictionary, t.words = v.Dictionary, batch.Resize(t.words, size)
		clear(t.words)
	}
	return t.dictionary == v.Dictionary
}

func (f *Finder) word(column int, v row.Value) int64 {
	isNumber := v.IsInt64() || f.table.types[column].Kind.IsFloat() && !v.IsNull() && !v.IsVerbatim()
	if isNumber && v.Int() >= firstPlain {
		return v.Int()
	}
	f.cell = f.cell[:0].Append(v)
	return firstInterned + int64(f.table.interned[column].Number(f.cell, f.insert))
}
