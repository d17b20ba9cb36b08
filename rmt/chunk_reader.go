package rmt

import (
	"bytes"
	"slices"
	"sort"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// chunkReader reads the blocks of one chunk of a segment as they are asked for, each once.
type chunkReader struct {
	table   *Table
	segment *segment
	file    colfile.Reader
	chunk   int
	blocks  []colfile.Block // by field
	loaded  []bool
	cellKey []byte
}

func (r *chunkReader) open(db *DB, t *Table, g *segment) (err error) {
	r.close()
	if r.file, err = db.openSegment(g); err != nil {
		return err
	}
	r.table, r.segment, r.chunk = t, g, 0
	r.blocks = slices.Grow(r.blocks[:0], len(t.fields))[:len(t.fields)]
	r.loaded = append(r.loaded[:0], make([]bool, len(t.fields))...)
	return nil
}

// close keeps the blocks' memory for the next segment.
func (r *chunkReader) close() {
	r.file.Close()
	r.table, r.segment = nil, nil
}

func (r *chunkReader) moveTo(chunk int) {
	if chunk != r.chunk {
		r.chunk = chunk
		clear(r.loaded)
	}
}

func (r *chunkReader) rows() int { return r.file.Chunks()[r.chunk].Rows }

// chunkOf returns the chunk that key belongs in. All the rows of a key are in one.
func (r *chunkReader) chunkOf(key []byte) int {
	later := r.file.Chunks()[1:]
	return sort.Search(len(later), func(i int) bool { return bytes.Compare(later[i].FirstKey, key) > 0 })
}

// spanOf returns the keys that belong in a chunk.
func (r *chunkReader) spanOf(chunk int) span {
	keys, chunks := r.segment.span(), r.file.Chunks()
	if chunk > 0 {
		keys.low = chunks[chunk].FirstKey
	}
	if chunk+1 < len(chunks) {
		keys.high = chunks[chunk+1].FirstKey
	}
	return keys
}

func (r *chunkReader) block(field int) (*colfile.Block, error) {
	if !r.loaded[field] {
		if err := r.file.Load(&r.table.fields[field], r.chunk, &r.blocks[field]); err != nil {
			return nil, err
		}
		r.loaded[field] = true
	}
	return &r.blocks[field], nil
}

func (r *chunkReader) bounds(field int) (colfile.Bounds, bool) {
	return r.file.Bounds(&r.table.fields[field], r.chunk)
}

func (r *chunkReader) cell(field, at int) (row.Value, error) {
	block, err := r.block(field)
	if err != nil {
		return row.Null(), err
	}
	return block.At(at), nil
}

// compareKey orders the key of a row against the given one. It reads only the columns that it must.
func (r *chunkReader) compareKey(at int, key []byte) (int, error) {
	for _, column := range r.table.order {
		cell, err := r.cell(column, at)
		if err != nil {
			return 0, err
		}
		r.cellKey = row.AppendKey(r.cellKey[:0], cell)
		if !bytes.HasPrefix(key, r.cellKey) {
			return bytes.Compare(r.cellKey, key), nil
		}
		key = key[len(r.cellKey):]
	}
	return -min(len(key), 1), nil
}

// search returns the first row of the chunk whose key is not below the given one.
func (r *chunkReader) search(key []byte) (int, error) {
	low, high := 0, r.rows()
	for low < high {
		middle := (low + high) / 2
		order, err := r.compareKey(middle, key)
		if err != nil {
			return 0, err
		}
		if order < 0 {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, nil
}

// rowsWithin returns where the chunk's rows that lie in keys begin and end.
func (r *chunkReader) rowsWithin(keys span) (from, to int, err error) {
	own := r.spanOf(r.chunk)
	to = r.rows()
	if bytes.Compare(keys.low, own.low) > 0 {
		from, err = r.search(keys.low)
	}
	if err == nil && bytes.Compare(keys.high, own.high) < 0 {
		to, err = r.search(keys.high)
	}
	return from, to, err
}
