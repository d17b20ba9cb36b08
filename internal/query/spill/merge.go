package spill

import (
	"bytes"

	"github.com/rmtsync/rmtsync/internal/query/budget"
)

// Merger yields the records of several sorters in the order of their keys. Those
// with equal keys come by sorter, and then as they were added.
type Merger struct {
	// Key and Value are the current record's, until the next call of Next.
	Key, Value []byte

	budget  *budget.Budget
	buffers *budget.Account
	sorters []*Sorter
	heap    []*run
	started bool
}

// run is records in order: blocks of a sorter's file, or what it has in memory.
type run struct {
	sorter     *Sorter
	rank       int
	entries    []entry
	blocks     []block
	buffer     []byte
	rest       []byte // of buffer
	key, value []byte
}

func (r *run) next() bool {
	switch {
	case len(r.entries) > 0:
		r.key, r.value = r.sorter.record(&r.entries[0])
		r.entries = r.entries[1:]
		return true
	case len(r.rest) > 0:
	case len(r.blocks) == 0:
		return false
	default:
		r.buffer = r.sorter.file.read(r.blocks[0], r.buffer)
		r.rest, r.blocks = r.buffer, r.blocks[1:]
	}
	r.key, r.value, r.rest = nextRecord(r.rest)
	return true
}

func (r *run) before(o *run) bool {
	order := bytes.Compare(r.key, o.key)
	return order < 0 || order == 0 && r.rank < o.rank
}

// Merge takes sorters that get no more records. Close the result.
func Merge(b *budget.Budget, sorters ...*Sorter) *Merger {
	m := &Merger{budget: b, buffers: b.NewAccount(), sorters: sorters}
	var runs []*run
	buffered := 0
	for _, s := range sorters {
		if len(s.runs) > 0 {
			s.Spill() // memory is short, and whoever reads the records may need some
		}
		for _, blocks := range s.runs {
			runs = append(runs, &run{sorter: s, blocks: blocks})
			buffered += largest(blocks)
		}
		s.Sort()
		runs = append(runs, &run{sorter: s, entries: s.entries})
	}
	m.buffers.Set(buffered)
	for rank, r := range runs {
		r.rank = rank
		if r.next() {
			m.heap = append(m.heap, r)
		}
	}
	for i := len(m.heap)/2 - 1; i >= 0; i-- {
		m.sink(i)
	}
	return m
}

func largest(blocks []block) (size int) {
	for _, b := range blocks {
		size = max(size, int(b.size))
	}
	return size
}

// Next moves to the next record, and reports whether there is one.
func (m *Merger) Next() bool {
	m.budget.Check()
	if m.started && len(m.heap) > 0 {
		if last := len(m.heap) - 1; !m.heap[0].next() {
			m.heap[0] = m.heap[last]
			m.heap = m.heap[:last]
		}
		m.sink(0)
	}
	m.started = true
	if len(m.heap) == 0 {
		return false
	}
	m.Key, m.Value = m.heap[0].key, m.heap[0].value
	return true
}

func (m *Merger) sink(i int) {
	for child := 2*i + 1; child < len(m.heap); i, child = child, 2*child+1 {
		if child+1 < len(m.heap) && m.heap[child+1].before(m.heap[child]) {
			child++
		}
		if !m.heap[child].before(m.heap[i]) {
			return
		}
		m.heap[i], m.heap[child] = m.heap[child], m.heap[i]
	}
}

// Close gives the memory of the sorters back.
func (m *Merger) Close() {
	m.buffers.Set(0)
	for _, s := range m.sorters {
		s.release()
	}
}
