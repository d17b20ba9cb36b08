package colfile

import (
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/s2"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Reader reads one file, which it opens only once it needs a block. It is for one goroutine.
type Reader struct {
	fs    vfs.FS
	path  string
	cache *Cache
	index *index
	file  vfs.File
}

// Open returns a reader of the file whose index [Writer.Finish] placed at the given extent.
func Open(fs vfs.FS, path string, at Extent, cache *Cache) (Reader, error) {
	r := Reader{fs: fs, path: path, cache: cache, index: cache.index(path)}
	if r.index == nil {
		data, err := r.read(at, nil)
		if err != nil {
			r.Close()
			return Reader{}, err
		}
		r.index = cache.addIndex(path, data)
	}
	return r, nil
}

// Close releases the file. The zero Reader can be closed too.
func (r *Reader) Close() {
	if r.file != nil {
		_ = r.file.Close() // nothing was written
		r.file = nil
	}
}

// Chunks returns the file's chunks. There is at least one, which may be empty.
func (r *Reader) Chunks() []Chunk { return r.index.chunks }

// read returns the checked bytes of an extent, in buffer if they fit, with room for padding after them.
func (r *Reader) read(at Extent, buffer []byte) (_ []byte, err error) {
	buffer = slices.Grow(buffer[:0], int(at.Size)+padding)[:at.Size]
	if at.Size == 0 {
		return buffer, nil
	}
	if r.file == nil {
		file, err := r.fs.Open(r.path)
		if err != nil {
			return nil, err
		}
		r.file = file
	}
	if n, err := r.file.ReadAt(buffer, int64(at.Offset)); n < len(buffer) {
		return nil, fmt.Errorf("read %s at %d: %w", r.path, at.Offset, err)
	}
	if crc32.Checksum(buffer, castagnoli) != at.Checksum {
		return nil, fmt.Errorf("%s has a wrong checksum at %d", r.path, at.Offset)
	}
	return buffer, nil
}

// Bounds returns those of one block, if it has any.
func (r *Reader) Bounds(column *Column, chunk int) (bounds Bounds, ok bool) {
	if r.index.chunks[chunk].Rows == 0 {
		return bounds, true
	}
	stored := r.index.columns[column.ID]
	if stored == nil {
		ok = bounds.widen(column.Missing.At(0))
		return bounds, ok
	}
	info := &stored.blocks[chunk]
	if len(info.bounds) == 0 {
		return bounds, false
	}
	low, rest := info.bounds.Next()
	high, _ := rest.Next()
	return Bounds{Min: low, Max: high, HasNull: info.flags&flagHasNull != 0}, true
}

// Load reads one block, and reuses the memory of into.
func (r *Reader) Load(column *Column, chunk int, into *Block) (err error) {
	into.rows, into.cells = r.index.chunks[chunk].Rows, into.cells[:0]
	stored := r.index.columns[column.ID]
	switch {
	case into.rows == 0:
		into.setConstant(column.Type, row.Of(column.Type.Zero()), r.cache)
		return nil
	case stored == nil:
		into.setConstant(column.Type, column.Missing, r.cache)
		return nil
	}
	into.blockInfo = stored.blocks[chunk]
	if into.encoding == encodingCodes {
		if into.dictionary, err = r.dictionary(stored); err != nil {
			return err
		}
	}
	if into.flags&flagCompressed == 0 {
		into.data, err = r.read(into.Extent, into.data)
		return err
	}
	if into.compressed, err = r.read(into.Extent, into.compressed); err != nil {
		return err
	}
	size, err := s2.DecodedLen(into.compressed)
	if err == nil {
		into.data, err = s2.Decode(slices.Grow(into.data[:0], size+padding), into.compressed)
	}
	return err
}

func (r *Reader) dictionary(column *columnInfo) (*vector.Dictionary, error) {
	if d := column.dictionary.Load(); d != nil {
		return d, nil
	}
	cells, err := r.read(column.entries, nil)
	if err != nil {
		return nil, err
	}
	d := r.cache.dictionary(dictionaryKey{cells: string(cells)})
	column.dictionary.Store(d)
	return d, nil
}

// Count returns how many rows have the given cell, of those whose blocks use the column's dictionary.
func (r *Reader) Count(column *Column, cell row.Value) (int, error) {
	stored := r.index.columns[column.ID]
	d, err := r.dictionary(stored)
	if err != nil {
		return 0, err
	}
	uses, err := r.read(stored.uses, nil)
	if err != nil {
		return 0, err
	}
	count, p := 0, indexParser(uses)
	for _, entry := range d.Values {
		if n := p.number(); row.Compare(entry, cell) == 0 {
			count += int(n)
		}
	}
	return count, nil
}
