package rmt

import (
	"bytes"
	"slices"
	"sort"

	"github.com/cockroachdb/pebble/v2"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Mode says which rows a scan yields.
type Mode uint8

const (
	// Final yields each key's winner across all partitions, unless it is deleted.
	Final Mode = iota
	// FinalPerPartition yields each key's winner in each partition, unless it is deleted.
	FinalPerPartition
	// Stored yields each key's winner in each partition, deleted or not.
	Stored
)

// Range is the keys between two prefixes of the ORDER BY values. A bound takes in
// every key that starts with it, unless it is excluded; an empty one is open.
type Range struct {
	From, To               []row.Value
	ExcludeFrom, ExcludeTo bool
}

// Scan selects rows. The zero value is the whole table, [Final].
type Scan struct {
	Mode Mode
	// Ranges may overlap and come in any order. Nil is all keys; empty is none.
	Ranges []Range
	// Partitions, if set, keeps the rows of those that it accepts. Under Final the
	// others are still asked for a newer version, by seeks.
	Partitions func(key []row.Value) bool
	// Ordered yields rows in key order across partitions, as Final always does.
	// Otherwise they come one partition after another.
	Ordered bool
	// Reverse yields falling keys.
	Reverse bool

	// BatchRows is the most rows in a batch of [Snapshot.ScanVectors], up to 8192. The default is 2048.
	BatchRows int
	// Skip, if set, is asked by [Snapshot.ScanVectors] about each chunk of rows, and says
	// that none of them is wanted. It is a hint: rows that are not wanted may still come.
	Skip func(bounds func(column int) (Bounds, bool)) bool

	piece []span // set by Split, in place of Ranges
}

// A span is the encoded ORDER BY keys in [low, high).
type span struct{ low, high []byte }

var afterAllKeys = []byte{0xff}

// spans returns the ranges sorted and disjoint.
func (s *Scan) spans() []span {
	switch {
	case s.piece != nil:
		return s.piece
	case s.Ranges == nil:
		return []span{{high: afterAllKeys}}
	}
	all := make([]span, 0, len(s.Ranges))
	var arena []byte
	bound := func(values []row.Value, after bool) []byte {
		start := len(arena)
		for _, v := range values {
			arena = row.AppendKey(arena, v)
		}
		if after {
			arena = append(arena, afterAllKeys...)
		}
		return arena[start:len(arena):len(arena)]
	}
	for _, r := range s.Ranges {
		next := span{bound(r.From, r.ExcludeFrom && len(r.From) > 0), bound(r.To, !r.ExcludeTo || len(r.To) == 0)}
		if bytes.Compare(next.low, next.high) < 0 {
			all = append(all, next)
		}
	}
	return disjoint(all)
}

// disjoint sorts spans and joins those that touch, in place.
func disjoint(all []span) []span {
	slices.SortFunc(all, func(a, b span) int { return bytes.Compare(a.low, b.low) })
	merged := all[:0]
	for _, next := range all {
		if last := len(merged) - 1; last < 0 || bytes.Compare(next.low, merged[last].high) > 0 {
			merged = append(merged, next)
		} else if bytes.Compare(next.high, merged[last].high) > 0 {
			merged[last].high = next.high
		}
	}
	return merged
}

// A scan of many ranges is split by their count, each piece having at least this many.
const minSpansPerPiece = 1024

// Split cuts a scan into at most n scans of disjoint key ranges, for use in
// parallel. They are in the order of the scan's direction.
func (s *Snapshot) Split(t *Table, scan Scan, n int) ([]Scan, error) {
	spans := scan.spans()
	var pieces [][]span
	if n > 1 && len(spans) >= 2*minSpansPerPiece {
		pieces = slices.Collect(slices.Chunk(spans, max(minSpansPerPiece, (len(spans)+n-1)/n)))
	} else {
		cuts, err := s.cuts(t, spans, n)
		if err != nil {
			return nil, err
		}
		for _, cut := range cuts {
			var before []span
			before, spans = cutSpans(spans, cut)
			pieces = append(pieces, before)
		}
		pieces = append(pieces, spans)
	}
	if scan.Reverse {
		slices.Reverse(pieces)
	}
	scans := make([]Scan, len(pieces))
	for i, piece := range pieces {
		scans[i] = scan
		scans[i].piece = piece
	}
	return scans, nil
}

// cuts picks up to n-1 keys inside spans from where the table's files begin.
func (s *Snapshot) cuts(t *Table, spans []span, n int) ([][]byte, error) {
	if n <= 1 || len(spans) == 0 {
		return nil, nil
	}
	partitions, err := s.partitionsToScan(t)
	if err != nil {
		return nil, err
	}
	levels, err := s.db.store.SSTables(pebble.WithKeyRangeFilter(t.rowPrefix, prefixEnd(t.rowPrefix)))
	if err != nil {
		return nil, err
	}
	var keys [][]byte
	for _, file := range slices.Concat(levels...) {
		first := file.Smallest.UserKey
		p := sort.Search(len(partitions), func(i int) bool { return bytes.Compare(partitions[i].prefix, first) > 0 }) - 1
		if p < 0 || !bytes.HasPrefix(first, partitions[p].prefix) {
			continue
		}
		key := first[len(partitions[p].prefix):]
		if i := firstSpanAfter(spans, key); i < len(spans) && bytes.Compare(spans[i].low, key) < 0 {
			keys = append(keys, bytes.Clone(key))
		}
	}
	slices.SortFunc(keys, bytes.Compare)
	keys = slices.CompactFunc(keys, bytes.Equal)
	if len(keys) < n {
		return keys, nil
	}
	cuts := make([][]byte, n-1)
	for i := range cuts {
		cuts[i] = keys[(i+1)*len(keys)/n]
	}
	return cuts, nil
}

// firstSpanAfter returns the index of the first span that ends after key.
func firstSpanAfter(spans []span, key []byte) int {
	return sort.Search(len(spans), func(i int) bool { return bytes.Compare(spans[i].high, key) > 0 })
}

// cutSpans divides spans at a key that lies inside one of them.
func cutSpans(spans []span, cut []byte) (before, after []span) {
	i := firstSpanAfter(spans, cut)
	before, after = slices.Clone(spans[:i+1]), slices.Clone(spans[i:])
	before[i].high, after[0].low = cut, cut
	return before, after
}

func (s *Snapshot) partitionsToScan(t *Table) ([]Partition, error) {
	if len(t.partition) == 0 {
		return []Partition{{prefix: t.rowPrefix}}, nil
	}
	return s.Partitions(t)
}
