package exec

import (
	"sync"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A stream has many more pieces than goroutines, since a piece can only run a few parcels ahead of its reader.
const (
	piecesPerThread = 64
	parcelBytes     = 64 << 10
	parcelsAhead    = 64
)

func (r Runner) openStream(n plan.Node, d demand) []piece {
	d.pieces = 1
	if r.Threads > 1 {
		d.pieces = r.Threads * piecesPerThread
	}
	return r.open(n, d)
}

// stream yields the values of nodes for each row of n, in order, on the calling goroutine.
func (r Runner) stream(n plan.Node, d demand, nodes []*expr.Node, yield func(cells []row.Value) bool) {
	r = r.haltable()
	pieces := r.openStream(n, d)
	if len(pieces) == 1 {
		compute := r.machine().Rows(nodes)
		pieces[0](func(b *batch.Batch) bool { return compute(b, yield) })
		return
	}
	r.relay(pieces, nodes, yield, func() bool { return true })
}

// gather returns one piece with all the rows of n, in order. If they come from several
// goroutines, each first puts them through a stage that thin makes, unless that is nil.
func (r Runner) gather(n plan.Node, d demand, thin func(consumer) consumer) piece {
	r = r.haltable()
	pieces := r.openStream(n, d)
	if len(pieces) == 1 {
		return pieces[0]
	}
	if thin != nil {
		pieces = each(pieces, thin)
	}
	return func(yield consumer) {
		out := batch.NewBuilder(d.columns, r.BatchRows, yield)
		r.relay(pieces, d.nodes(), out.Add, out.Flush)
	}
}

// relay carries rows from the goroutines of pieces to one reader.
type relay struct {
	Runner
	nodes   []*expr.Node
	running sync.WaitGroup
	done    chan struct{}
	spare   sync.Pool // of *parcel
}

// parcel is rows on their way.
type parcel struct {
	cells row.Row
	rows  int
}

// excess is what long rows add to a parcel. The rest is small, and not counted, lest a limit depend on timing.
func (p *parcel) excess() int { return max(len(p.cells)-2*parcelBytes, 0) }

// feed is one piece's rows. Its err is set when parcels is closed.
type feed struct {
	parcels chan *parcel
	err     error
}

// relay calls pause whenever it may have to wait for more rows.
func (r Runner) relay(pieces []piece, nodes []*expr.Node, yield func([]row.Value) bool, pause func() bool) {
	y := &relay{Runner: r, nodes: nodes, done: make(chan struct{})}
	defer y.close()
	var feeds []*feed
	for i := range pieces {
		for len(feeds) < min(i+r.Threads, len(pieces)) {
			feeds = append(feeds, y.start(pieces[len(feeds)]))
		}
		if !y.drain(feeds[i], yield, pause) {
			return
		}
	}
}

func (y *relay) close() {
	y.halt.set.Store(true)
	close(y.done)
	y.running.Wait()
}

func (y *relay) start(p piece) *feed {
	f := &feed{parcels: make(chan *parcel, parcelsAhead)}
	y.running.Go(func() {
		defer close(f.parcels)
		f.err = fault.Catch(func() { y.fill(f, p) })
	})
	return f
}

func (y *relay) fill(f *feed, p piece) {
	out := new(parcel)
	send := func() bool {
		y.Budget.Grow(out.excess())
		select {
		case f.parcels <- out:
		case <-y.done:
			return false
		}
		out, _ = y.spare.Get().(*parcel)
		if out == nil {
			out = new(parcel)
		}
		return true
	}
	pack := func(cells []row.Value) bool {
		out.cells = expr.AppendCells(out.cells, cells)
		out.rows++
		return len(out.cells) < parcelBytes || send()
	}
	compute := y.machine().Rows(y.nodes)
	// No row waits for the next batch: it may be the last that the reader wants of an endless piece.
	p(func(b *batch.Batch) bool { return compute(b, pack) && send() })
}

func (y *relay) drain(f *feed, yield func([]row.Value) bool, pause func() bool) bool {
	cells := make([]row.Value, len(y.nodes))
	for p := range f.parcels {
		rest := p.cells
		for range p.rows {
			for i := range cells {
				cells[i], rest = rest.Next()
			}
			if !yield(cells) {
				return false
			}
		}
		y.Budget.Shrink(p.excess())
		p.cells, p.rows = p.cells[:0], 0
		y.spare.Put(p)
		if !pause() {
			return false
		}
	}
	fault.Internal.Check(f.err)
	return true
}
