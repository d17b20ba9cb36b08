package rmt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sort"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A segment holds, by column, all that was stored in a span of ORDER BY keys at one
// moment: deleted rows too, and the rows of every partition, by key and then by
// partition. Its delta holds each write to that span since.
type segment struct {
	segmentRecord
	path  string
	delta delta
	// lost is set once the file is damaged or removed. The span is then read from rows.
	lost atomic.Bool
	// firstSet is the number of the first segmentSet that has it.
	firstSet uint64
	// lastScan is when a scan last read it, in Unix seconds.
	lastScan atomic.Int64
}

// segmentRecord is a segment's entry in the store.
type segmentRecord struct {
	Table uint64         `json:"table"`
	ID    uint64         `json:"id"`
	Low   []byte         `json:"low"`
	High  []byte         `json:"high"`
	Rows  int            `json:"rows"`
	Index colfile.Extent `json:"index"`
}

func (db *DB) newSegment(record segmentRecord) *segment {
	return &segment{segmentRecord: record, path: db.fs.PathJoin(db.dir, columnsDir, record.fileName())}
}

func (r *segmentRecord) fileName() string { return fmt.Sprintf("%016x.col", r.ID) }

func (r *segmentRecord) fileBytes() int64 { return int64(r.Index.Offset) + int64(r.Index.Size) }

func (r *segmentRecord) span() span { return span{low: r.Low, high: r.High} }

func (r *segmentRecord) key() []byte {
	return row.AppendKey(tablePrefix(spaceSegments, r.Table), row.Uint(r.ID))
}

func (r *segmentRecord) deltaPrefix() []byte {
	return row.AppendKey(tablePrefix(spaceDeltas, r.Table), row.Uint(r.ID))
}

func (r *segmentRecord) deltaKey(stamp uint64) []byte {
	return binary.BigEndian.AppendUint64(r.deltaPrefix(), stamp)
}

func (db *DB) openSegment(g *segment) (colfile.Reader, error) {
	return colfile.Open(db.fs, g.path, g.Index, db.columns.cache)
}

// reportDamage takes a segment out of use, until upkeep has built another from rows.
func (db *DB) reportDamage(g *segment, err error) {
	if !g.lost.Swap(true) {
		db.columns.damaged.Add(1)
		db.log.Warn("a column segment cannot be read; its rows are read instead, and it is built again", "error", err)
	}
}

// segmentList is segments of one table, in key order. There may be gaps between them.
type segmentList []*segment

// from returns the segments that end after key.
func (l segmentList) from(key []byte) segmentList {
	return l[sort.Search(len(l), func(i int) bool { return bytes.Compare(l[i].High, key) > 0 }):]
}

// at returns the segment that holds key, or nil in a gap, and the key at which that segment or gap ends.
func (l segmentList) at(key []byte) (g *segment, end []byte) {
	switch rest := l.from(key); {
	case len(rest) == 0:
		return nil, afterAllKeys
	case bytes.Compare(key, rest[0].Low) < 0:
		return nil, rest[0].Low
	default:
		return rest[0], rest[0].High
	}
}

// firstGap returns the first span from key on that has no segment.
func (l segmentList) firstGap(key []byte) (gap span, found bool) {
	for bytes.Compare(key, afterAllKeys) < 0 {
		g, end := l.at(key)
		if g == nil {
			return span{low: key, high: end}, true
		}
		key = end
	}
	return span{}, false
}

// The segments of a partitioned table have these columns after the table's own.
const (
	fieldPartition = iota // a list of the partition's values
	fieldStamp
	fieldOutranked // 1 if another partition has a better row of the key
)

// segmentFields returns the columns of a table's segments.
func segmentFields(s *Schema) []colfile.Column {
	var fields []colfile.Column
	for _, c := range s.Columns {
		fields = append(fields, colfile.Column{ID: c.ID, Type: c.Type, Missing: c.Missing})
	}
	if len(s.PartitionBy) == 0 {
		return fields
	}
	return append(fields,
		colfile.Column{ID: -1 - fieldPartition, Type: row.Type{Kind: row.Tuple}},
		colfile.Column{ID: -1 - fieldStamp, Type: row.Type{Kind: row.UInt64}},
		colfile.Column{ID: -1 - fieldOutranked, Type: row.Type{Kind: row.UInt8}})
}

// hiddenField returns the position of fieldPartition, fieldStamp or fieldOutranked.
func (t *Table) hiddenField(field int) int { return len(t.Schema().Columns) + field }

func boolCell(set bool) row.Value {
	if set {
		return row.Int(1)
	}
	return row.Int(0)
}
