package colfile

import (
	"encoding/binary"
	"math/bits"
)

const (
	// Numbers are read by 8-byte loads, so this much must follow the last one.
	padding = 8
	// A wider number could straddle nine bytes, and so takes a whole word.
	maxPackedWidth = 56
)

// packing stores each number as base + step*n, where n takes width bits.
type packing struct {
	base  int64
	step  uint64
	width uint8
}

// choosePacking returns the narrowest packing of numbers, whose extremes are low and high.
func choosePacking[T int64 | uint16](numbers []T, low, high T) packing {
	p := packing{base: int64(low), step: 1}
	if low == high {
		return p
	}
	spread := uint64(int64(high) - p.base)
	p.step = spread
	for _, n := range numbers {
		for rest := uint64(int64(n)-p.base) % p.step; rest != 0; {
			p.step, rest = rest, p.step%rest
		}
		if p.step == 1 {
			break
		}
	}
	p.width = uint8(bits.Len64(spread / p.step))
	if p.width > maxPackedWidth {
		p.width = 64
	}
	return p
}

func (p packing) size(count int) int { return (count*int(p.width) + 7) / 8 }

func (p packing) mask() uint64 { return 1<<p.width - 1 }

func pack[T int64 | uint16](dst []byte, p packing, numbers []T) []byte {
	if p.width == 0 {
		return dst
	}
	end := len(dst) + p.size(len(numbers))
	var word uint64
	var used uint8
	for _, number := range numbers {
		n := uint64(int64(number) - p.base)
		if p.step != 1 {
			n /= p.step
		}
		word |= n << used
		used += p.width
		if used >= 64 {
			dst = binary.LittleEndian.AppendUint64(dst, word)
			used -= 64
			word = n >> (p.width - used)
		}
	}
	return binary.LittleEndian.AppendUint64(dst, word)[:end]
}

// bitsAt returns at least 57 bits from the given one on, or 64 from the start of a byte.
func bitsAt(data []byte, bit uint) uint64 {
	at := bit >> 3
	return binary.LittleEndian.Uint64(data[at:at+8:at+8]) >> (bit & 7)
}

func (p packing) at(data []byte, i int) int64 {
	if p.width == 0 {
		return p.base
	}
	return p.base + int64(p.step*(bitsAt(data, uint(i)*uint(p.width))&p.mask()))
}

// unpack fills dst with the numbers from position from on.
func unpack[T int64 | uint16](dst []T, p packing, data []byte, from int) {
	done := unpackGroups(dst, p, data, from)
	unpackPlainly(dst[done:], p, data, from+done)
}

func unpackPlainly[T int64 | uint16](dst []T, p packing, data []byte, from int) {
	base, step, mask, width := uint64(p.base), p.step, p.mask(), uint(p.width)
	bit, shift := uint(from)*width, width&63
	switch {
	case width == 0:
		fill(dst, T(base))
		return
	case width <= maxPackedWidth/4:
		for ; len(dst) >= 4; dst = dst[4:] {
			word := bitsAt(data, bit)
			dst[0] = T(base + step*(word&mask))
			word >>= shift
			dst[1] = T(base + step*(word&mask))
			word >>= shift
			dst[2] = T(base + step*(word&mask))
			word >>= shift
			dst[3] = T(base + step*(word&mask))
			bit += 4 * width
		}
	case width <= maxPackedWidth/2:
		for ; len(dst) >= 2; dst = dst[2:] {
			word := bitsAt(data, bit)
			dst[0] = T(base + step*(word&mask))
			dst[1] = T(base + step*(word>>shift&mask))
			bit += 2 * width
		}
	}
	for i := range dst {
		dst[i] = T(base + step*(bitsAt(data, bit)&mask))
		bit += width
	}
}

// gather fills dst with the numbers at the given positions.
func gather[T int64 | uint16](dst []T, p packing, data []byte, positions []int32) {
	if p.width == 0 {
		fill(dst, T(p.base))
		return
	}
	base, step, mask, width := uint64(p.base), p.step, p.mask(), uint(p.width)
	dst = dst[:len(positions)]
	for i, at := range positions {
		dst[i] = T(base + step*(bitsAt(data, uint(at)*width)&mask))
	}
}

func fill[T int64 | uint16](dst []T, number T) {
	for i := range dst {
		dst[i] = number
	}
}
