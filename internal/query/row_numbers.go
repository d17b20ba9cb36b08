package query

import (
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/rmt"
)

const (
	// rowNumbersNote holds, in decimal, a number that no row has passed. It is part of the disk format.
	rowNumbersNote = "sql/row_numbers"
	// rowNumbersAtOnce are reserved by one commit.
	rowNumbersAtOnce = 1 << 32
)

// rowNumbers gives the rows of MergeTree tables numbers that rise and are never given
// twice, also across restarts. A clock would not do: it can be set back.
type rowNumbers struct {
	db             *rmt.DB
	mu             sync.Mutex
	last, reserved atomic.Uint64
}

func (r *rowNumbers) next() uint64 {
	for {
		// reserve moves last before reserved, so in this order no number below a new reservation is taken.
		reserved := r.reserved.Load()
		if last := r.last.Load(); last >= reserved {
			r.reserve()
		} else if r.last.CompareAndSwap(last, last+1) {
			return last + 1
		}
	}
}

func (r *rowNumbers) reserve() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.last.Load() < r.reserved.Load() {
		return
	}
	from := r.stored()
	b := r.db.NewBatch()
	defer b.Discard()
	catalog.Must(b.SetNote(nil, rowNumbersNote, strconv.AppendUint(nil, from+rowNumbersAtOnce, 10)))
	catalog.Must(b.Commit())
	r.last.Store(from)
	r.reserved.Store(from + rowNumbersAtOnce)
}

func (r *rowNumbers) stored() uint64 {
	snapshot := r.db.Snapshot()
	defer snapshot.Close()
	text, err := snapshot.Note(nil, rowNumbersNote)
	catalog.Must(err)
	if text == nil {
		return 0
	}
	n, err := strconv.ParseUint(string(text), 10, 64)
	if err != nil {
		catalog.Must(fmt.Errorf("%w: note %s: %w", rmt.ErrDamaged, rowNumbersNote, err))
	}
	return n
}
