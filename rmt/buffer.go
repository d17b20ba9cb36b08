package rmt

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"slices"
	"sort"
	"unsafe"
)

// op is what a write does to the writes of its key that came before it.
type op byte

const (
	opMerge  op = iota // meets them under the replacing rule
	opSet              // hides them
	opDelete           // hides them, and leaves nothing
)

type write struct {
	op    op
	value []byte
}

// then returns the one write that equals w followed by next.
func (w write) then(next write) write {
	switch {
	case next.op != opMerge:
		return next
	case w.op == opDelete:
		return write{op: opSet, value: next.value}
	case replaces(next.value, w.value):
		return write{op: w.op, value: next.value}
	}
	return w
}

// A writeSource yields one write for each key, in key order.
type writeSource func(yield func(key []byte, w write) error) error

// buffer holds writes in arrival order, in one allocation.
type buffer struct {
	arena   []byte
	entries []entry
	// index finds a key's net write. It is built on the first lookup, which most batches never make.
	index   map[uint64]indexed
	indexed int
}

type entry struct {
	head             [2]uint64 // the key's first 16 bytes, so that sorting seldom leaves the entry
	start            uint32
	keyLen, valueLen uint32
	op               op
}

type indexed struct {
	key []byte
	write
}

func (b *buffer) size() int { return len(b.arena) + len(b.entries)*int(unsafe.Sizeof(entry{})) }

// growAhead quadruples an arena that is nearly full, up to most bytes. Append grows
// it by a quarter, and so would copy a large batch four times over.
func (b *buffer) growAhead(most int) {
	if held := cap(b.arena); len(b.arena) > held-held/8 && held < most {
		b.arena = append(make([]byte, 0, min(4*held, most)), b.arena...)
	}
}

func (b *buffer) add(key []byte, o op, value []byte) {
	start := len(b.arena)
	b.arena = append(append(b.arena, key...), value...)
	b.seal(start, len(key), o)
}

// seal makes an entry of the key and value that the arena holds from start on.
func (b *buffer) seal(start, keyLen int, o op) {
	var head [16]byte
	copy(head[:], b.arena[start:start+keyLen])
	b.entries = append(b.entries, entry{
		head:  [2]uint64{binary.BigEndian.Uint64(head[:]), binary.BigEndian.Uint64(head[8:])},
		start: uint32(start), keyLen: uint32(keyLen), valueLen: uint32(len(b.arena) - start - keyLen), op: o,
	})
}

func (b *buffer) key(e *entry) []byte { return b.arena[e.start : e.start+e.keyLen] }

func (b *buffer) write(e *entry) write {
	return write{op: e.op, value: b.arena[e.start+e.keyLen:][:e.valueLen]}
}

func (b *buffer) reset(keepBytes int) {
	if cap(b.arena) > keepBytes {
		b.arena, b.entries = nil, nil
	}
	b.arena, b.entries, b.index, b.indexed = b.arena[:0], b.entries[:0], nil, 0
}

var hashSeed = maphash.MakeSeed()

func (b *buffer) lookup(key []byte) (write, bool) {
	if b.index == nil {
		b.index = map[uint64]indexed{}
	}
	for ; b.indexed < len(b.entries); b.indexed++ {
		e := &b.entries[b.indexed]
		w := b.write(e)
		slot, earlier, found := b.probe(b.key(e))
		if found {
			w = earlier.then(w)
		}
		b.index[slot] = indexed{key: b.key(e), write: w}
	}
	_, w, found := b.probe(key)
	return w, found
}

func (b *buffer) probe(key []byte) (slot uint64, w write, found bool) {
	for slot = maphash.Bytes(hashSeed, key); ; slot++ {
		if held, taken := b.index[slot]; !taken || bytes.Equal(held.key, key) {
			return slot, held.write, taken
		}
	}
}

// sorted is a writeSource. Pebble takes sorted keys three times as fast as random
// ones, and collapsing here keeps a hot key to one operand a batch.
func (b *buffer) sorted(yield func(key []byte, w write) error) error {
	b.index, b.indexed = nil, 0
	slices.SortFunc(b.entries, func(x, y entry) int {
		switch {
		case x.head[0] != y.head[0]:
			return cmp.Compare(x.head[0], y.head[0])
		case x.head[1] != y.head[1]:
			return cmp.Compare(x.head[1], y.head[1])
		}
		return cmp.Or(bytes.Compare(b.key(&x), b.key(&y)), cmp.Compare(x.start, y.start))
	})
	return b.collapse(b.entries, yield)
}

// within yields the writes whose keys start with prefix. It needs the order that sorted leaves.
func (b *buffer) within(prefix []byte, yield func(key []byte, w write) error) error {
	first := func(key []byte) int {
		return sort.Search(len(b.entries), func(i int) bool { return bytes.Compare(b.key(&b.entries[i]), key) >= 0 })
	}
	return b.collapse(b.entries[first(prefix):first(prefixEnd(prefix))], yield)
}

func (b *buffer) collapse(rest []entry, yield func(key []byte, w write) error) error {
	for len(rest) > 0 {
		first := &rest[0]
		w := b.write(first)
		for rest = rest[1:]; len(rest) > 0 && rest[0].head == first.head && bytes.Equal(b.key(&rest[0]), b.key(first)); rest = rest[1:] {
			w = w.then(b.write(&rest[0]))
		}
		if err := yield(b.key(first), w); err != nil {
			return err
		}
	}
	return nil
}
