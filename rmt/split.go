package rmt

import (
	"bytes"
	"slices"
	"sort"

	"github.com/cockroachdb/pebble/v2"
)

const (
	// A scan of many ranges is split by their count, each piece having at least this many.
	minSpansPerPiece = 1024
	// Reading one of Pebble's files takes about as long as this many rows of a segment.
	rowFileCost = 1 << 22
)

// Split cuts a scan into at most n scans of disjoint key ranges, for use in
// parallel. They are in the order of the scan's direction.
func (s *Snapshot) Split(t *Table, scan Scan, n int) ([]Scan, error) {
	spans := scan.spans()
	var pieces [][]span
	if n > 1 && len(spans) >= 2*minSpansPerPiece {
		pieces = slices.Collect(slices.Chunk(spans, max(minSpansPerPiece, (len(spans)+n-1)/n)))
	} else {
		cuts, err := s.cuts(t, s.segmentsToScan(t, &scan), spans, n)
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

// A stretch is a chunk or a file of rows: where it begins, and what it costs to read.
type stretch struct {
	key  []byte
	cost int
}

// cuts picks up to n-1 keys inside spans, where chunks or files begin, that divide the cost evenly.
func (s *Snapshot) cuts(t *Table, segments segmentList, spans []span, n int) ([][]byte, error) {
	if n <= 1 || len(spans) == 0 {
		return nil, nil
	}
	whole := span{low: spans[0].low, high: spans[len(spans)-1].high}
	stretches, usable := s.chunkStretches(segments, whole)
	if gap, found := usable.firstGap(whole.low); found && whole.holds(gap.low) {
		files, err := s.fileStretches(t, usable)
		if err != nil {
			return nil, err
		}
		stretches = append(stretches, files...)
		slices.SortFunc(stretches, func(a, b stretch) int { return bytes.Compare(a.key, b.key) })
	}
	total := 0
	stretches = slices.DeleteFunc(stretches, func(x stretch) bool {
		i := firstSpanAfter(spans, x.key)
		return i == len(spans) || !spans[i].holds(x.key)
	})
	for _, x := range stretches {
		total += x.cost
	}
	var cuts [][]byte
	passed, last := 0, whole.low
	for _, x := range stretches {
		inside := bytes.Compare(spans[firstSpanAfter(spans, x.key)].low, x.key) < 0
		if len(cuts) < n-1 && (passed+x.cost/2)*n >= total*(len(cuts)+1) && inside && bytes.Compare(last, x.key) < 0 {
			cuts, last = append(cuts, x.key), x.key
		}
		passed += x.cost
	}
	return cuts, nil
}

// chunkStretches returns the chunks of the segments that reach into keys, and those of the segments that can be read.
func (s *Snapshot) chunkStretches(segments segmentList, keys span) (stretches []stretch, usable segmentList) {
	for _, g := range segments.from(keys.low) {
		if bytes.Compare(g.Low, keys.high) >= 0 {
			break
		}
		if g.lost.Load() {
			continue
		}
		file, err := s.db.openSegment(g)
		if err != nil {
			s.db.reportDamage(g, err)
			continue
		}
		first := len(stretches)
		for _, chunk := range file.Chunks() {
			stretches = append(stretches, stretch{key: chunk.FirstKey, cost: chunk.Rows})
		}
		stretches[first].key = g.Low
		usable = append(usable, g)
		file.Close()
	}
	return stretches, usable
}

// fileStretches returns the files of rows that begin outside the segments.
func (s *Snapshot) fileStretches(t *Table, segments segmentList) ([]stretch, error) {
	partitions, err := s.partitionsToScan(t)
	if err != nil {
		return nil, err
	}
	levels, err := s.db.store.SSTables(pebble.WithKeyRangeFilter(t.rowPrefix, prefixEnd(t.rowPrefix)))
	if err != nil {
		return nil, err
	}
	var stretches []stretch
	for _, file := range slices.Concat(levels...) {
		first := file.Smallest.UserKey
		p := sort.Search(len(partitions), func(i int) bool { return bytes.Compare(partitions[i].prefix, first) > 0 }) - 1
		if p < 0 || !bytes.HasPrefix(first, partitions[p].prefix) {
			continue
		}
		key := first[len(partitions[p].prefix):]
		if g, _ := segments.at(key); g == nil {
			stretches = append(stretches, stretch{key: bytes.Clone(key), cost: rowFileCost})
		}
	}
	return stretches, nil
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
