package rmt

import (
	"bytes"
	"slices"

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

func (s span) holds(key []byte) bool {
	return bytes.Compare(s.low, key) <= 0 && bytes.Compare(key, s.high) < 0
}

func (s span) equal(other span) bool {
	return bytes.Equal(s.low, other.low) && bytes.Equal(s.high, other.high)
}

// from returns s without the keys below the given one.
func (s span) from(key []byte) span {
	if bytes.Compare(s.low, key) < 0 {
		s.low = key
	}
	return s
}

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

// readsSingleKeys reports whether each range is one whole key.
func (s *Scan) readsSingleKeys(t *Table) bool {
	same := func(a, b row.Value) bool { return row.Compare(a, b) == 0 }
	for _, r := range s.Ranges {
		if len(r.From) != len(t.order) || !slices.EqualFunc(r.From, r.To, same) {
			return false
		}
	}
	return s.Ranges != nil
}

func (s *Snapshot) partitionsToScan(t *Table) ([]Partition, error) {
	if len(t.partition) == 0 {
		return []Partition{{prefix: t.rowPrefix}}, nil
	}
	return s.Partitions(t)
}
