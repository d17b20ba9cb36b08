package exec

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/hashtable"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// prober pairs one goroutine's left rows with those of a table.
type prober struct {
	*joining
	table   *joinTable
	keys    func(*batch.Batch) []*vector.Vector
	finder  *hashtable.Finder
	test    expr.Program
	yield   consumer
	stopped bool

	// The pairs that have been found and not yet yielded.
	lefts  repeated
	rights batch.Picked
	pairs  pairs
	// paired says of each left row whether it is in a pair.
	paired        []bool
	zeros, passed []int32
	all, kept     batch.Batch
}

// pairs is the source of rows that have the columns of both sides.
type pairs struct {
	left  batch.Source
	right *batch.Picked
}

func (p *pairs) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	if p.right.Store.Column(column) != nil {
		return p.right.Load(column, rows, spare)
	}
	return p.left.Load(column, rows, spare)
}

func (j *joining) newProber(t *joinTable, yield consumer) *prober {
	m := j.machine()
	p := &prober{joining: j, table: t, keys: m.Programs(j.Left.Keys), yield: yield, rights: batch.Picked{Store: t.store}}
	p.pairs = pairs{&p.lefts, &p.rights}
	if t.keys != nil {
		p.finder = t.keys.Finder()
	}
	if j.condition != nil {
		p.test = m.Program(j.condition)
	}
	return p
}

func (p *prober) probe(b *batch.Batch) bool {
	p.lefts.from = b
	p.paired = batch.Resize(p.paired, b.Len())
	clear(p.paired)
	p.zeros = batch.Resize(p.zeros, b.Len())
	numbers := p.zeros
	if p.finder != nil {
		numbers = p.finder.Number(p.keys(b))
	}
	if p.table.starts == nil {
		p.pairUnique(numbers)
	} else {
		p.pairAll(numbers)
	}
	p.flush()
	if p.Left.Unmatched && !p.padsInPlace() {
		p.yieldUnmatchedLeft()
	}
	return !p.stopped
}

// padsInPlace reports whether a left row is known to have no partner as soon as its key is
// not found. It is then paired with the padding at once, and so keeps its place among the others.
func (p *prober) padsInPlace() bool { return p.Left.Unmatched && p.test == nil && !p.NoPairs }

func (p *prober) pairUnique(numbers []int32) {
	lefts, rights := batch.Resize(p.lefts.rows, len(numbers)), batch.Resize(p.rights.Rows, len(numbers))
	n, pads, pad := 0, p.padsInPlace(), int32(p.table.size)
	for i, number := range numbers {
		lefts[n], rights[n] = int32(i), number
		if pads && number == hashtable.Missing {
			rights[n] = pad
		}
		n += 1 + int(rights[n]>>31) // no branch: Missing is negative
	}
	p.lefts.rows, p.rights.Rows = lefts[:n], rights[:n]
}

func (p *prober) pairAll(numbers []int32) {
	t := p.table
	for i, number := range numbers {
		var partners []int32
		if number != hashtable.Missing {
			partners = t.rows[t.starts[number]:t.starts[number+1]]
		}
		if len(partners) == 0 && p.padsInPlace() {
			partners = []int32{int32(t.size)}
		} else if len(partners) > 0 && p.test == nil {
			partners = p.worthPairing(partners)
		}
		for _, partner := range partners {
			p.lefts.rows, p.rights.Rows = append(p.lefts.rows, int32(i)), append(p.rights.Rows, partner)
			if len(p.lefts.rows) < p.BatchRows {
				continue
			}
			if p.flush(); p.stopped {
				return
			} else if p.paired[i] && p.Left.Once {
				break
			}
		}
	}
}

// worthPairing takes the rows of a key in a join without other conditions, where they all fare alike.
func (p *prober) worthPairing(partners []int32) []int32 {
	switch {
	case p.Left.Once || p.NoPairs && p.table.matched == nil:
		return partners[:1]
	case (p.Right.Once || p.NoPairs) && p.table.matched[partners[len(partners)-1]].Load():
		return nil
	}
	return partners
}

// flush tests the pairs that have been found, notes their rows as matched, and yields them.
func (p *prober) flush() {
	found := len(p.lefts.rows)
	if found == 0 || p.stopped {
		return
	}
	b := p.all.Set(&p.pairs, found)
	if p.test != nil {
		p.passed = expr.TrueRows(p.passed, p.test(b))
	} else {
		p.passed = batch.Sequence(p.passed, 0, found)
	}
	if p.Left.Once || p.table.matched != nil || p.Left.Unmatched && !p.padsInPlace() {
		p.match()
	}
	if len(p.passed) > 0 && !p.NoPairs {
		p.send(p.kept.Select(b, p.passed))
	}
	p.stopped = p.stopped || !p.goesOn()
	p.lefts.rows, p.rights.Rows = p.lefts.rows[:0], p.rights.Rows[:0]
}

// match drops the pairs with a row that may be in only one and has had that.
func (p *prober) match() {
	matched, n := p.table.matched, 0
	for _, at := range p.passed {
		left, right := p.lefts.rows[at], p.rights.Rows[at]
		if p.Left.Once && p.paired[left] {
			continue
		}
		if int(right) < len(matched) && (matched[right].Load() || matched[right].Swap(true)) && p.Right.Once {
			continue
		}
		p.paired[left], p.passed[n] = true, at
		n++
	}
	p.passed = p.passed[:n]
}

func (p *prober) send(b *batch.Batch) { p.stopped = p.stopped || !p.yield(b) }

func (p *prober) yieldUnmatchedLeft() {
	for i, paired := range p.paired {
		if !paired {
			p.lefts.rows, p.rights.Rows = append(p.lefts.rows, int32(i)), append(p.rights.Rows, int32(p.table.size))
		}
	}
	if len(p.lefts.rows) > 0 {
		p.send(p.all.Set(&p.pairs, len(p.lefts.rows)))
	}
	p.lefts.rows, p.rights.Rows = p.lefts.rows[:0], p.rights.Rows[:0]
}

// yieldUnmatchedRight follows the last probe of the table.
func (p *prober) yieldUnmatchedRight() {
	if !p.Right.Unmatched {
		return
	}
	left := &padding{side: &p.Left, columns: p.left.columns}
	unmatched := &pairs{left, &p.rights}
	for at := 0; at < p.table.size && !p.stopped; {
		p.rights.Rows = p.rights.Rows[:0]
		for ; at < p.table.size && len(p.rights.Rows) < p.BatchRows; at++ {
			if !p.table.matched[at].Load() {
				p.rights.Rows = append(p.rights.Rows, int32(at))
			}
		}
		if left.size = len(p.rights.Rows); left.size > 0 {
			p.send(p.all.Set(unmatched, left.size))
		}
	}
}
