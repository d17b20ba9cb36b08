package plan

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Scan reads a stored table, whose columns have the ids from Scope.First on.
type Scan struct {
	Snapshot *rmt.Snapshot
	Table    *rmt.Table
	Scope    *catalog.Scope
	Options  rmt.Scan
	// Concealed keeps EXPLAIN from telling of rows that a policy hides.
	Concealed bool

	seek       seek
	knownStats *rmt.ColumnStats
	// chunks makes the test for [rmt.Scan.Skip]. It is nil if bounds say nothing about the conditions.
	chunks chunkTest
	// If the partitions were sifted, how many there are and how many are read.
	partitions, partitionsRead int
}

func (s *Scan) key() []*expr.Node { return s.Scope.Key(s.Table.Schema().OrderBy) }

// Seeks reports whether the scan reads only some of the keys.
func (s *Scan) Seeks() bool { return s.seek.columns > 0 }

// narrowScan leaves out the keys, partitions and chunks that the conditions rule out,
// and returns the conditions that are still to be tested.
func (o optimizer) narrowScan(s *Scan, where []*expr.Node) []*expr.Node {
	if len(where) == 0 {
		return nil
	}
	key := s.key()
	s.seek = o.findSeek(key, o.withImplied(where, key))
	if s.seek.members != nil && s.stats().SegmentRows > seeksPerScan && !s.seeksPay(s.seek.count()) {
		large := s.seek.met
		others, _ := extract(where, func(n *expr.Node) bool { return n != large })
		s.seek = o.findSeek(key, others)
	}
	s.Options.Ranges = s.seek.ranges
	o.siftPartitions(s, where)
	if met := s.seek.met; met != nil {
		where = slices.DeleteFunc(slices.Clone(where), func(n *expr.Node) bool { return n == met })
	}
	if !s.isLookup() {
		s.chunks = o.allOf(where, s.Scope.First)
	}
	return where
}

func (o optimizer) siftPartitions(s *Scan, where []*expr.Node) {
	if len(s.Table.Schema().PartitionBy) == 0 {
		return
	}
	by := s.Scope.Partitioning()
	keeps := o.sifter(o.withImplied(where, by.Nodes), by.Nodes)
	if keeps == nil {
		return
	}
	all, err := s.Snapshot.Partitions(s.Table)
	catalog.Must(err)
	kept := map[string]bool{}
	for _, p := range all {
		if (s.Options.Partitions == nil || s.Options.Partitions(p.Key)) && keeps(by.Values(p.Key)) {
			kept[string(row.Of(p.Key...))] = true
		}
	}
	s.partitions, s.partitionsRead = len(all), len(kept)
	s.Options.Partitions = func(key []row.Value) bool { return kept[string(row.Of(key...))] }
}

// The members of a large set become ranges this many at a time.
const seeksPerScan = 2048

func (s *Scan) isLookup() bool { return s.seek.exact && len(s.Options.Ranges) < seeksPerScan }

// Split cuts the scan into at most that many pieces, in order. Each is some scans to run in turn.
func (s *Scan) Split(most int) (pieces []iter.Seq[rmt.Scan]) {
	if s.seek.members != nil {
		return s.splitMembers(most)
	}
	scans := []rmt.Scan{s.Options}
	if most > 1 && !s.isLookup() {
		var err error
		scans, err = s.Snapshot.Split(s.Table, s.Options, most)
		catalog.Must(err)
	}
	for _, scan := range scans {
		pieces = append(pieces, func(yield func(rmt.Scan) bool) {
			scan.Skip = s.chunks.skipper()
			yield(scan)
		})
	}
	return pieces
}

func (s *Scan) splitMembers(most int) (pieces []iter.Seq[rmt.Scan]) {
	members := s.seek.members.values
	var firsts []int
	for first := 0; first < members.Len(); first += seeksPerScan {
		firsts = append(firsts, first)
	}
	if s.Options.Reverse {
		slices.Reverse(firsts)
	}
	for share := range slices.Chunk(firsts, (len(firsts)+most-1)/most) {
		pieces = append(pieces, func(yield func(rmt.Scan) bool) {
			scan := s.Options
			scan.Skip = s.chunks.skipper()
			var keys []row.Value
			for _, first := range share {
				keys, scan.Ranges = keys[:0], scan.Ranges[:0]
				for i := first; i < min(first+seeksPerScan, members.Len()); i++ {
					start := len(keys)
					keys = s.seek.members.appendMember(append(keys, s.seek.prefix...), members.At(i))
					scan.Ranges = append(scan.Ranges, rmt.Range{From: keys[start:], To: keys[start:]})
				}
				if !yield(scan) {
					return
				}
			}
		})
	}
	return pieces
}

func (s *Scan) describe() []string {
	schema := s.Table.Schema()
	mode := [...]string{rmt.Final: " FINAL", rmt.FinalPerPartition: " FINAL in each partition", rmt.Stored: ""}[s.Options.Mode]
	lines := []string{"Read " + catalog.Quote(s.Table.Name()) + mode, "Key: full scan"}
	if s.seek.columns > 0 {
		lines[1] = fmt.Sprintf("Key: seek on %s (ranges: %d)", strings.Join(catalog.KeyText(schema, schema.OrderBy[:s.seek.columns]), ", "), s.seek.count())
	}
	if s.Concealed {
		return lines
	}
	if s.partitions > 0 {
		lines = append(lines, fmt.Sprintf("Partitions: %d of %d", s.partitionsRead, s.partitions))
	} else if len(schema.PartitionBy) > 0 {
		lines = append(lines, "Partitions: all")
	}
	if s.Options.Reverse {
		lines = append(lines, "Order: by key, reversed")
	} else if s.Options.Ordered {
		lines = append(lines, "Order: by key")
	}
	return append(lines, s.storage())
}

func (s *Scan) stats() rmt.ColumnStats {
	if s.knownStats == nil {
		stats, err := s.Snapshot.ColumnStats(s.Table, nil)
		catalog.Must(err)
		s.knownStats = &stats
	}
	return *s.knownStats
}

// storage says where the table's rows are now.
func (s *Scan) storage() string {
	stats := s.stats()
	return fmt.Sprintf("Storage: %d rows in %d column segments, %d in their deltas, about %d only as rows",
		stats.SegmentRows, stats.Segments, stats.DeltaRows, max(stats.EstimatedRows-stats.SegmentRows, 0))
}
