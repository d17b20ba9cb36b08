// Package colfile writes and reads the file of a column segment: rows cut into
// chunks, with one block for each column of each chunk.
//
// A [Writer] takes rows and picks the narrowest encoding for each block. A [Reader]
// reads one [Block] at a time, checks it, and decodes the rows that are asked for
// into a vector. A [Patch] lays newer cells over such a vector. The package knows
// nothing of keys or versions. docs/format.md describes the bytes.
package colfile
