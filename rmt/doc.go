// Package rmt keeps replacing tables in a directory, by the rules of ClickHouse's
// ReplacingMergeTree.
//
// Rows with the same ORDER BY value in one partition are one row: the highest
// version wins, and on a tie the last written. A write never reads. It is a
// Pebble merge operand, and the merger drops the losers in flushes, compactions
// and reads, so a reader never sees a duplicate.
//
// All changes go through a [Batch], which may span tables, notes and schema
// changes, may be larger than memory, and commits atomically and durably. All
// reads go through a [Snapshot]. A [Table] is one generation of a name: stage a
// new one, fill it, and promote it, and readers move over in one step.
//
// Beside the rows, the store keeps column segments, which [Snapshot.ScanVectors]
// reads. They are made in the background, and change no result.
//
// docs/format.md describes what is on disk.
package rmt
