package colfile

import (
	"bufio"
	"bytes"
	"hash/crc32"
	"io"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Column is one column of a file.
type Column struct {
	ID   int
	Type row.Type
	// Missing is the one cell that all rows show if a file lacks the column.
	Missing row.Row
}

// Writer gathers a file in memory, so that each column's blocks lie together.
// Call [Writer.Reset] first.
type Writer struct {
	columns []columnWriter
	chunks  []Chunk
	scratch scratch

	rows, bytes           int // of the chunks that have ended
	chunkRows, chunkBytes int
}

// Reset starts a file of the given columns, and reuses the writer's memory.
func (w *Writer) Reset(columns []Column) {
	w.columns = slices.Grow(w.columns[:0], len(columns))[:len(columns)]
	for i, c := range columns {
		w.columns[i].reset(c)
	}
	w.chunks = append(w.chunks[:0], Chunk{})
	w.rows, w.bytes, w.chunkRows, w.chunkBytes = 0, 0, 0, 0
}

// Add copies a row, which has one cell for each column, into the open chunk.
func (w *Writer) Add(cells []row.Value) {
	size := 8 * len(cells)
	for i := range w.columns {
		c, cell := &w.columns[i], cells[i]
		if c.encoding == encodingInts && cell.IsInt64() {
			c.numbers = append(c.numbers, cell.Int())
			continue
		}
		c.add(cell)
		size += len(cell.Bytes())
	}
	w.chunkRows++
	w.chunkBytes += size
}

// AddVectors copies rows, given as a vector for each column, into the open chunk. It
// does so only if they take fewer than mostBytes, and reports whether it did.
func (w *Writer) AddVectors(columns []vector.Vector, mostBytes int) bool {
	rows := columns[0].Len()
	size := 8 * len(columns) * rows
	for i := range columns {
		v := &columns[i]
		if v.Form == vector.Values || v.Form == vector.Coded && w.columns[i].encoding != encodingCodes {
			for at := range rows {
				size += len(v.At(at).Bytes())
			}
		}
	}
	if size >= mostBytes {
		return false
	}
	for i := range columns {
		w.columns[i].addVector(&columns[i])
	}
	w.chunkRows += rows
	w.chunkBytes += size
	return true
}

// StartChunk ends the open chunk. The file's first chunk needs no call, and has no key.
func (w *Writer) StartChunk(firstKey []byte) {
	w.endChunk()
	w.chunks = append(w.chunks, Chunk{FirstKey: bytes.Clone(firstKey)})
	w.bytes += len(firstKey)
}

func (w *Writer) endChunk() {
	for i := range w.columns {
		w.bytes += blockInfoBytes + w.columns[i].endChunk(w.chunkRows, &w.scratch)
	}
	w.chunks[len(w.chunks)-1].Rows = w.chunkRows
	w.rows += w.chunkRows
	w.chunkRows, w.chunkBytes = 0, 0
}

// Size returns the rows so far, and about how much memory they take.
func (w *Writer) Size() (rows, bytes int) { return w.rows + w.chunkRows, w.bytes + w.chunkBytes }

// ChunkSize is [Writer.Size] of the open chunk.
func (w *Writer) ChunkSize() (rows, bytes int) { return w.chunkRows, w.chunkBytes }

// Finish writes the file, and returns the place of its index, with which it ends.
func (w *Writer) Finish(to io.Writer) (Extent, error) {
	w.endChunk()
	out := fileWriter{Writer: bufio.NewWriterSize(to, 256<<10)}
	index := appendNumbers(nil, uint64(len(w.chunks)))
	for _, chunk := range w.chunks {
		index = appendSized(appendNumbers(index, uint64(chunk.Rows)), chunk.FirstKey)
	}
	for i := range w.columns {
		c := &w.columns[i]
		entries, uses := c.encodeCodes(w.chunks, &w.scratch)
		index = appendNumbers(index, uint64(c.id))
		index = out.write(entries).appendTo(index)
		index = out.write(uses).appendTo(index)
		for _, block := range c.blocks {
			block.Extent = out.write(c.data[block.Offset:][:block.Size])
			index = block.appendTo(index)
		}
	}
	extent := out.write(index)
	return extent, out.Flush()
}

type fileWriter struct {
	*bufio.Writer
	offset uint32
}

func (f *fileWriter) write(data []byte) Extent {
	extent := Extent{Offset: f.offset, Size: uint32(len(data)), Checksum: crc32.Checksum(data, castagnoli)}
	_, _ = f.Write(data) // Flush reports the error
	f.offset += extent.Size
	return extent
}
