package colfile

import (
	"math"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// groupPlan tells the assembly how to unpack groups of eight numbers. Each takes
// width bytes, so all have their numbers at the same offsets and shifts.
type groupPlan struct {
	offsets          [4]uint64 // of the word that holds each pair of numbers
	shifts           [8]uint64
	width            uint64
	mask, step, base uint64
}

//go:noescape
func unpackInt64Groups(dst unsafe.Pointer, groups int, data *byte, plan *groupPlan)

//go:noescape
func unpackUint16Groups(dst unsafe.Pointer, groups int, data *byte, plan *groupPlan)

// unpackGroups does the start of what [unpack] does with AVX2, and returns how many numbers that was.
func unpackGroups[T int64 | uint16](dst []T, p packing, data []byte, from int) int {
	groups := len(dst) / 8
	if !cpu.X86.HasAVX2 || groups < 4 || p.width == 0 || p.width > maxPackedWidth/2 || p.step > math.MaxUint32 {
		return 0
	}
	data = data[:p.size(from+8*groups)+padding] // all that the assembly may read
	plan := groupPlan{width: uint64(p.width), mask: p.mask(), step: p.step, base: uint64(p.base)}
	for pair := range plan.offsets {
		bit := uint64(from+2*pair) * plan.width
		plan.offsets[pair] = bit >> 3
		plan.shifts[2*pair], plan.shifts[2*pair+1] = bit&7, bit&7+plan.width
	}
	if unsafe.Sizeof(dst[0]) == 8 {
		unpackInt64Groups(unsafe.Pointer(&dst[0]), groups, &data[0], &plan)
	} else {
		unpackUint16Groups(unsafe.Pointer(&dst[0]), groups, &data[0], &plan)
	}
	return 8 * groups
}
