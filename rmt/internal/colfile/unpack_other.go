//go:build !amd64

package colfile

// unpackGroups leaves all numbers to plain Go.
func unpackGroups[T int64 | uint16]([]T, packing, []byte, int) int { return 0 }
