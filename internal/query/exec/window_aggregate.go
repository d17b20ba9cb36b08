package exec

import (
	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/spill"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

const (
	// A frame of no more rows is aggregated afresh, which also adds floats in ClickHouse's order.
	smallFrameRows = 16
	// Saved states are so far apart that they take about this much for each row.
	stateBytesPerRow = 32
	// The most rows that are read from a partition at a time.
	frameBatchRows = 256
)

// frameAggregate computes an aggregate over a moving frame, and never takes a row out of a state.
// Rows join back as they enter the frame. Once its first row leaves, front gets the state from
// each of its rows to its end, and back starts empty. So a row is added twice, however wide the frame.
type frameAggregate struct {
	call              *expr.Node
	entering, leaving *frameReader
	account           *budget.Account

	back     *oneGroup
	backRows stretch
	// front has records of a row's number and a state, from the last row to the first.
	front     *spill.Tape
	frontHead *spill.Head
	// top is the last record of front that is still within the frame.
	top int

	last   stretch
	result row.Value
	saved  row.Row
}

func (p *partition) newFrameAggregate(call *plan.WindowCall, args int) windowFunction {
	a := &frameAggregate{
		call: call.Aggregate, entering: p.newFrameReader(call, args), leaving: p.newFrameReader(call, args),
		account: p.runner.Budget.NewAccount(), front: spill.NewTape(p.runner.Budget),
	}
	a.frontHead = a.front.NewHead()
	p.releases = append(p.releases, a.front.Reset, func() { a.account.Set(0) })
	frame := p.newFrame(call.Frame)
	return func(at int, record row.Row) row.Value {
		rows := frame(at, record)
		if at == 0 {
			a.restart(rows.start)
		} else if rows == a.last {
			return a.result
		}
		a.last, a.result = rows, a.over(rows)
		return a.result
	}
}

func (a *frameAggregate) restart(at int) { a.back, a.backRows = newOneGroup(a.call), stretch{at, at} }

func (a *frameAggregate) over(rows stretch) row.Value {
	switch {
	case rows.start == a.backRows.start:
	case a.back.isReversible() && rows.start <= a.backRows.end:
		a.leaving.read(stretch{a.backRows.start, rows.start}, a.back.remove)
		a.backRows.start = rows.start
	case rows.end-rows.start <= smallFrameRows || a.call.Aggregation().Distinct:
		a.restart(rows.start)
	case rows.start > a.backRows.start:
		a.buildFront(rows)
		a.restart(rows.end)
	}
	a.entering.read(stretch{a.backRows.end, rows.end}, func(rows int, args []*vector.Vector) {
		a.back.add(rows, args)
		a.account.Set(a.back.bytes())
	})
	a.backRows.end = max(a.backRows.end, rows.end)
	if rows.start == a.backRows.start {
		return a.back.state.Result(0)
	}
	for a.frontRow() < rows.start {
		a.top--
	}
	all := a.prepend(rows.start, a.frontHead.At(a.top))
	a.saved = a.back.state.Save(a.saved[:0], 0)
	all.Merge(0, a.saved)
	a.account.Set(a.back.bytes() + all.Bytes() + cap(a.saved))
	return all.Result(0)
}

func (a *frameAggregate) frontRow() int { return int(row.Row(a.frontHead.At(a.top)).At(0).Int()) }

// prepend returns the state of a record of front, with the rows from start up to its own put before it.
func (a *frameAggregate) prepend(start int, record row.Row) expr.Accumulator {
	at, state := record.Next()
	g := newOneGroup(a.call)
	a.leaving.read(stretch{start, int(at.Int())}, g.add)
	g.state.Merge(0, state)
	return g.state
}

func (a *frameAggregate) buildFront(rows stretch) {
	a.front.Reset()
	state := newOneGroup(a.call).state
	var record row.Row
	for at := rows.end; ; {
		record = state.Save(record[:0].Append(row.Int(int64(at))), 0)
		a.front.Add(record)
		if at -= 1 + len(record)/stateBytesPerRow; at < rows.start {
			break
		}
		state = a.prepend(at, record)
		a.account.Set(state.Bytes() + cap(record))
	}
	a.top = a.front.Len() - 1
}

// frameReader is the source of batches of a call's arguments.
type frameReader struct {
	head *spill.Head
	call *plan.WindowCall
	args int
	feed func(*batch.Batch, []int32) ([]int32, int, []*vector.Vector)

	records []row.Row
	batch   batch.Batch
	cells   []row.Value
}

func (p *partition) newFrameReader(call *plan.WindowCall, args int) *frameReader {
	return &frameReader{head: p.NewHead(), call: call, args: args, feed: p.runner.machine().Feed(call.Aggregate)}
}

// read gives take the inputs of those of the rows that the aggregate counts.
func (f *frameReader) read(rows stretch, take func(rows int, args []*vector.Vector)) {
	for at := rows.start; at < rows.end; {
		f.records = f.records[:0]
		for size := 0; at < rows.end && len(f.records) < frameBatchRows && size < batch.MaxBytes; at++ {
			record := f.head.At(at)
			f.records, size = append(f.records, record), size+len(record)
		}
		if _, count, args := f.feed(f.batch.Set(f, len(f.records)), nil); count > 0 {
			take(count, args)
		}
	}
}

func (f *frameReader) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	cell := func(i int) row.Value { return f.records[i].At(f.args + column) }
	return batch.FillWith(spare, f.call.Args[column].Type, len(f.records), rows, &f.cells, cell)
}
