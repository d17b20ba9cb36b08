// Package hashtable numbers distinct keys from 0, in the order in which they come.
// Groups, DISTINCT, joins and sets rest on it. Its tables hold no pointers, and any
// number of goroutines may look keys up while none adds any.
package hashtable

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

// Missing is the number of a key that a table does not have.
const Missing = -1

// The seed keeps a user from choosing keys that collide.
var seed = rand.Uint64()

func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a^seed, b^0x9e3779b97f4a7c15)
	return high ^ low
}

// chains are the buckets of a table. Both hold a key's number plus one, or 0 for none.
type chains struct {
	heads, next []int32
	bits        uint
}

const minBucketBits = 4

func (c *chains) isFull() bool { return 2*len(c.next) >= len(c.heads) }

func (c *chains) link(bucket uint64) int32 {
	c.next = append(c.next, c.heads[bucket])
	c.heads[bucket] = int32(len(c.next))
	return int32(len(c.next) - 1)
}

// grow makes more buckets, and links all the keys again.
func (c *chains) grow(bucketOf func(number int) uint64) {
	count := len(c.next)
	step := uint(1)
	if c.bits < 16 {
		step = 2
	}
	c.bits = max(c.bits+step, minBucketBits)
	c.heads = make([]int32, 1<<c.bits)
	c.next = slices.Grow(c.next[:0], len(c.heads)/2)
	for number := range count {
		c.link(bucketOf(number))
	}
}

func (c *chains) mask() uint64 { return uint64(len(c.heads) - 1) }

func (c *chains) bytes() int { return 4 * (cap(c.heads) + cap(c.next)) }

// Words is a table whose keys are a fixed number of integers.
type Words struct {
	chains
	width int
	keys  []int64 // key after key
}

// NewWords returns an empty table of keys of that many integers, at least one.
func NewWords(width int) *Words {
	t := &Words{width: width}
	t.grow(nil)
	return t
}

// Len returns the number of keys.
func (t *Words) Len() int { return len(t.next) }

// Bytes returns the memory that the table holds.
func (t *Words) Bytes() int { return t.bytes() + 8*cap(t.keys) }

// Key returns a key by its number.
func (t *Words) Key(number int) []int64 { return t.keys[number*t.width:][:t.width] }

// bucket adds the first word to a hash of all that does not fit the table. So
// neighbouring keys get neighbouring buckets: a dense range of them never collides,
// and a scan in key order walks through memory.
func (t *Words) bucket(key []int64) uint64 {
	hash := mix(uint64(key[0])>>t.bits, 0)
	for _, word := range key[1:] {
		hash = mix(hash, uint64(word))
	}
	return (hash + uint64(key[0])) & t.mask()
}

// Find returns the number of a key, or [Missing].
func (t *Words) Find(key []int64) int32 {
	at := t.heads[t.bucket(key)]
	for at != 0 && !slices.Equal(t.Key(int(at-1)), key) {
		at = t.next[at-1]
	}
	return at - 1
}

// add takes a key that the table does not have.
func (t *Words) add(key []int64) int32 {
	if t.isFull() {
		t.grow(func(number int) uint64 { return t.bucket(t.Key(number)) })
		t.keys = slices.Grow(t.keys, (cap(t.next)-len(t.next))*t.width)
	}
	t.keys = append(t.keys, key...)
	return t.link(t.bucket(key))
}

// Number sets numbers to those of keys, which lie end to end. With insert it adds the missing ones.
func (t *Words) Number(keys []int64, numbers []int32, insert bool) {
	for i := 0; i < len(numbers); i++ {
		if t.width == 1 {
			i += t.findSingles(keys[i:], numbers[i:], insert)
			if i == len(numbers) {
				return
			}
			numbers[i] = t.add(keys[i : i+1])
			continue
		}
		key := keys[i*t.width:][:t.width]
		numbers[i] = t.Find(key)
		if numbers[i] == Missing && insert {
			numbers[i] = t.add(key)
		}
	}
}

// findSingles is Find for many keys of one word. It returns how many it has done.
func (t *Words) findSingles(keys []int64, numbers []int32, stopAtMissing bool) int {
	heads, next, held, shift, mask := t.heads, t.next, t.keys, t.bits&63, t.mask()
	for i, key := range keys[:len(numbers)] {
		at := heads[(mix(uint64(key)>>shift, 0)+uint64(key))&mask]
		for at != 0 && held[at-1] != key {
			at = next[at-1]
		}
		if at == 0 && stopAtMissing {
			return i
		}
		numbers[i] = at - 1
	}
	return len(numbers)
}
