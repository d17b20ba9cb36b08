package expr

import (
	"math"
	"math/bits"
)

// A bitmap is used while it takes at most this many bits for each member, as a hash table would, or is small anyway.
const (
	bitsPerMember = 256
	smallBitmap   = 1 << 23
	// Fewer members than this are not worth even that.
	fewMembers = 32
)

// bitmap is a set of integers from first on. Its last word is empty, and stands for all beyond.
type bitmap struct {
	first int64
	words []uint64
}

// bitmap is empty unless the members are integers that lie close together.
func (m *Members) bitmap() (b bitmap) {
	low, high := int64(math.MaxInt64), int64(math.MinInt64)
	for _, page := range m.pages {
		for _, n := range page {
			low, high = min(low, n), max(high, n)
		}
	}
	most := uint64(m.count) * bitsPerMember
	if m.count >= fewMembers {
		most = max(most, smallBitmap)
	}
	if low > high || uint64(high-low) > most {
		return b
	}
	b = bitmap{first: low, words: make([]uint64, uint64(high-low)/64+2)}
	for _, page := range m.pages {
		for _, n := range page {
			b.words[uint64(n-low)/64] |= 1 << (uint64(n-low) % 64)
		}
	}
	return b
}

func (b bitmap) bit(n int64) int64 {
	if b.words == nil {
		return 0
	}
	at := uint64(n - b.first)
	return int64(b.words[min(at/64, uint64(len(b.words)-1))] >> (at % 64) & 1)
}

// test writes whether each number is a member, or with a flip of 1 whether it is not.
func (b bitmap) test(out, numbers []int64, flip int64) {
	out = out[:len(numbers)]
	for i, n := range numbers {
		out[i] = b.bit(n) ^ flip
	}
}

// members returns them in order.
func (b bitmap) members() (all []int64) {
	for i, word := range b.words {
		for ; word != 0; word &= word - 1 {
			all = append(all, b.first+int64(64*i+bits.TrailingZeros64(word)))
		}
	}
	return all
}
