package rmt

import (
	"bytes"
	"errors"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// segmentBuilder cuts rows, which come in a segment's order, into chunks and segments, and writes their files.
type segmentBuilder struct {
	db          *DB
	table       *Table
	segmentRows int
	writer      *colfile.Writer
	low         []byte // of the open segment
	// full says that the open chunk ends with the rows of lastKey.
	full         bool
	lastKey, key []byte
	built        segmentList
}

var segmentWriters = sync.Pool{New: func() any { return new(colfile.Writer) }}

func (db *DB) newSegmentBuilder(t *Table, low []byte, segmentRows int) *segmentBuilder {
	b := &segmentBuilder{db: db, table: t, segmentRows: segmentRows, low: low, writer: segmentWriters.Get().(*colfile.Writer)}
	b.restart()
	return b
}

// restart forgets the rows of the open segment.
func (b *segmentBuilder) restart() {
	b.writer.Reset(b.table.fields)
	b.full = false
}

// add takes a row with a cell for each of the table's fields.
func (b *segmentBuilder) add(cells []row.Value) error {
	if b.full {
		b.key = appendKeyOf(b.key[:0], cells, b.table.order)
		if err := b.cutBefore(b.key); err != nil {
			return err
		}
	}
	b.writer.Add(cells)
	if rows, size := b.writer.ChunkSize(); rows >= b.db.columns.limits.chunkRows || size >= maxChunkBytes || b.segmentIsFull() {
		b.full = true
		b.lastKey = appendKeyOf(b.lastKey[:0], cells, b.table.order)
	}
	return nil
}

// addVectors takes rows as a vector for each of the table's fields.
func (b *segmentBuilder) addVectors(fields []vector.Vector) error {
	n := fields[0].Len()
	rows, size := b.writer.Size()
	chunkRows, chunkSize := b.writer.ChunkSize()
	fits := !b.full && n < min(b.segmentRows-rows, b.db.columns.limits.chunkRows-chunkRows)
	if fits && b.writer.AddVectors(fields, min(maxSegmentBytes-size, maxChunkBytes-chunkSize)) {
		return nil
	}
	cells := make([]row.Value, len(fields))
	for i := range n {
		for field := range fields {
			cells[field] = fields[field].At(i)
		}
		if err := b.add(cells); err != nil {
			return err
		}
	}
	return nil
}

func (b *segmentBuilder) segmentIsFull() bool {
	rows, size := b.writer.Size()
	return rows >= b.segmentRows || size >= maxSegmentBytes
}

func (b *segmentBuilder) cutBefore(key []byte) error {
	switch {
	case bytes.Equal(key, b.lastKey):
	case b.segmentIsFull():
		return b.endSegment(bytes.Clone(key))
	default:
		b.writer.StartChunk(key)
		b.full = false
	}
	return nil
}

// endSegment writes the open segment, whose span ends at high.
func (b *segmentBuilder) endSegment(high []byte) error {
	db := b.db
	rows, _ := b.writer.Size()
	g := db.newSegment(segmentRecord{Table: b.table.ID(), ID: db.lastStamp.Add(1), Low: b.low, High: high, Rows: rows})
	file, err := db.fs.Create(g.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	b.built = append(b.built, g)
	g.Index, err = b.writer.Finish(file)
	b.low = high
	b.restart()
	return errors.Join(err, file.Sync(), file.Close(), syncDir(db.fs, db.fs.PathDir(g.path)))
}

// install puts the built segments in the place of old ones, and gives them their share
// of the commits that came too late for them, which are in order. Call it between commits.
func (b *segmentBuilder) install(old segmentList, late []deltaCommit) error {
	parts := map[*segment][]deltaCommit{}
	for _, commit := range late {
		for w := range commit.all() {
			g, _ := b.built.at(w.key)
			if g == nil {
				continue
			}
			if n := len(parts[g]); n == 0 || parts[g][n-1].stamp != commit.stamp {
				parts[g] = append(parts[g], deltaCommit{stamp: commit.stamp})
			}
			parts[g][len(parts[g])-1].add(b.table, w)
		}
	}
	for g, commits := range parts {
		for _, commit := range commits {
			g.delta.append(commit)
		}
	}
	if err := b.db.replaceSegments(b.table.ID(), old, b.built); err != nil {
		return err
	}
	b.built = nil
	return nil
}

// close removes the files that were not installed.
func (b *segmentBuilder) close() {
	for _, g := range b.built {
		b.db.removeFiles([]string{g.path})
	}
	segmentWriters.Put(b.writer)
}
