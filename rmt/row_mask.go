package rmt

import (
	"math/bits"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// rowMask marks the rows of a chunk that a scan does not yield: deleted ones, those
// that lose to another partition's, and those of partitions that it leaves out.
type rowMask struct {
	hidden     []uint64 // empty if no row is
	partitions partitionFilter
	cells      vector.Vector
}

func (m *rowMask) load(r *chunkReader, mode Mode) error {
	m.hidden = m.hidden[:0]
	t := r.table
	if mode != Stored && t.isDeleted >= 0 {
		if err := m.hideOnes(r, t.isDeleted); err != nil {
			return err
		}
	}
	if mode == Final && len(t.partition) > 0 {
		if err := m.hideOnes(r, t.hiddenField(fieldOutranked)); err != nil {
			return err
		}
	}
	if m.partitions.filter != nil && r.rows() > 0 {
		return m.hidePartitions(r)
	}
	return nil
}

func (m *rowMask) bitmap(rows int) []uint64 {
	if len(m.hidden) == 0 {
		m.hidden = append(m.hidden, make([]uint64, (rows+63)/64)...)
	}
	return m.hidden
}

func (m *rowMask) hideOnes(r *chunkReader, field int) error {
	if bounds, ok := r.bounds(field); ok && bounds.Max.Int() == 0 {
		return nil
	}
	block, err := r.block(field)
	if err == nil {
		block.MarkOnes(m.bitmap(r.rows()))
	}
	return err
}

func (m *rowMask) hidePartitions(r *chunkReader) error {
	block, err := r.block(r.table.hiddenField(fieldPartition))
	if err != nil {
		return err
	}
	if block.IsConstant() {
		if !m.partitions.accepts(block.At(0)) {
			for i := range m.bitmap(r.rows()) {
				m.hidden[i] = ^uint64(0)
			}
		}
		return nil
	}
	hidden := m.bitmap(r.rows())
	block.Read([]colfile.Run{{Len: int32(r.rows())}}, r.rows(), &m.cells)
	if m.cells.Form == vector.Coded {
		refused := m.partitions.refusedCodes(m.cells.Dictionary)
		for i, code := range m.cells.Codes {
			hidden[i>>6] |= uint64(refused[code]) << (i & 63)
		}
		return nil
	}
	for i, values := range m.cells.Values {
		if !m.partitions.accepts(values) {
			hidden[i>>6] |= 1 << (i & 63)
		}
	}
	return nil
}

// nextShown returns the first run of rows between from and to that are not hidden. It is empty, at to, if there is none.
func (m *rowMask) nextShown(from, to int) (start, end int) {
	if len(m.hidden) == 0 {
		return from, to
	}
	start = m.nextBit(from, to, ^uint64(0))
	return start, m.nextBit(start, to, 0)
}

// nextBit returns the first row whose bit is set once it is flipped by flip, or to.
func (m *rowMask) nextBit(from, to int, flip uint64) int {
	for ; from < to; from = (from | 63) + 1 {
		if word := (m.hidden[from>>6] ^ flip) >> (from & 63); word != 0 {
			return min(from+bits.TrailingZeros64(word), to)
		}
	}
	return to
}

// partitionFilter asks [Scan.Partitions] about each partition once.
type partitionFilter struct {
	filter     func(key []row.Value) bool
	answers    map[string]bool
	dictionary *vector.Dictionary
	refused    []uint8 // by code of dictionary
}

func (f *partitionFilter) reset(filter func(key []row.Value) bool) {
	*f = partitionFilter{filter: filter}
	if filter != nil {
		f.answers = map[string]bool{}
	}
}

// accepts takes a cell of fieldPartition.
func (f *partitionFilter) accepts(values row.Value) bool {
	answer, asked := f.answers[string(values.List())]
	if !asked {
		answer = f.filter(values.Clone().List().Decode(nil))
		f.answers[string(values.List())] = answer
	}
	return answer
}

func (f *partitionFilter) refusedCodes(d *vector.Dictionary) []uint8 {
	if f.dictionary != d {
		f.dictionary, f.refused = d, make([]uint8, len(d.Values))
		for code, values := range d.Values {
			if !f.accepts(values) {
				f.refused[code] = 1
			}
		}
	}
	return f.refused
}
