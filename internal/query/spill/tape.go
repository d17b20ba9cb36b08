package spill

import (
	"sort"
	"unsafe"

	"github.com/rmtsync/rmtsync/internal/query/budget"
)

// Tape is a list of records that moves to disk when memory is short. It is filled and
// then read, by any number of [Head]s on one goroutine.
type Tape struct {
	account *budget.Account
	file    file
	pages   []tapePage
	// written is how many of the pages are on disk, and held the bytes of the others but the last.
	written, held int
	count         int
	// turn changes with the content, so that a head knows when to forget its page.
	turn int
}

type tapePage struct {
	first   int // the number of its first record
	records []byte
	block   block
}

// Pages grow with the tape, up to a size that is quick to read for one record.
const (
	minTapePageBytes = 64
	maxTapePageBytes = 16 << 10
)

// NewTape returns an empty tape.
func NewTape(b *budget.Budget) *Tape {
	return &Tape{account: b.NewAccount(), file: file{budget: b}, pages: make([]tapePage, 1), turn: 1}
}

// Len returns the number of records.
func (t *Tape) Len() int { return t.count }

// Add copies a record to the end.
func (t *Tape) Add(record []byte) {
	last := &t.pages[len(t.pages)-1]
	if size := len(last.records); size >= min(minTapePageBytes*len(t.pages)*len(t.pages), maxTapePageBytes) {
		t.held += cap(last.records)
		if t.account.Spills(t.bytes()) {
			t.spill()
		}
		t.pages = append(t.pages, tapePage{first: t.count, records: make([]byte, 0, min(2*size, maxTapePageBytes+maxTapePageBytes/8))})
		last = &t.pages[len(t.pages)-1]
	}
	last.records = appendRecord(last.records, nil, record)
	t.count++
}

func (t *Tape) bytes() int { return t.held + len(t.pages)*int(unsafe.Sizeof(tapePage{})) }

func (t *Tape) spill() {
	for ; t.written < len(t.pages); t.written++ {
		page := &t.pages[t.written]
		t.file.pending = page.records
		page.block, page.records = t.file.cut()[0], nil
	}
	t.held = 0
	t.account.Set(t.bytes())
}

// Reset empties the tape, and gives its memory back.
func (t *Tape) Reset() {
	first := tapePage{records: t.pages[0].records[:0]}
	clear(t.pages)
	t.pages = append(t.pages[:0], first)
	t.written, t.held, t.count = 0, 0, 0
	t.turn++
	t.account.Set(0)
}

// Head reads a tape. It is quick as long as it moves little between reads.
type Head struct {
	tape *Tape
	// records are those of one page, from number first on, in that turn of the tape.
	records     [][]byte
	first, turn int
}

// NewHead returns a head of its own.
func (t *Tape) NewHead() *Head { return &Head{tape: t} }

// At returns a record, which is valid until the tape is reset.
func (h *Head) At(number int) []byte {
	if h.turn != h.tape.turn || number < h.first || number >= h.first+len(h.records) {
		h.load(number)
	}
	return h.records[number-h.first]
}

func (h *Head) load(number int) {
	t := h.tape
	t.file.budget.Check()
	at := sort.Search(len(t.pages), func(i int) bool { return t.pages[i].first > number }) - 1
	rest := t.pages[at].records
	if at < t.written {
		rest = t.file.read(t.pages[at].block, nil)
	}
	h.records, h.first, h.turn = h.records[:0], t.pages[at].first, t.turn
	for len(rest) > 0 {
		var record []byte
		_, record, rest = nextRecord(rest)
		h.records = append(h.records, record)
	}
}
