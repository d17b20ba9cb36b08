// Package exec runs plans.
//
// A step is opened as pieces. Each piece pushes batches to whoever runs it, and the
// pieces in turn are the step's rows in order. A step that needs all its input, such
// as a sort, reads that while it is opened, with a goroutine for each piece. Only the
// statement's own goroutine opens steps. What does not fit the budget goes to disk.
// Everything here fails by [fault.Code.Raise].
package exec

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Runner runs the queries of one statement.
type Runner struct {
	*expr.Env
	// Threads is how many goroutines one step may use, and BatchRows the most rows in a batch.
	Threads, BatchRows int

	halt *halt
}

// A consumer takes a batch, which is not empty and is valid for the call, and says whether it wants more.
type consumer = func(b *batch.Batch) bool

// A piece yields part of a step's rows. It runs at most once.
type piece func(yield consumer)

// demand is what the reader of a step wants.
type demand struct {
	// columns are those that it may ask a batch for.
	columns []batch.Column
	// pieces is the most that it can use.
	pieces int
	// enough, unless it is 0, is after how many rows it expects to stop, and filtered
	// says that a filter on the way may drop many.
	enough   uint64
	filtered bool
}

// reading returns d, also for the columns that the nodes read.
func (d demand) reading(nodes ...*expr.Node) demand {
	d.columns = slices.Clip(d.columns)
	known := len(d.columns)
	for _, column := range expr.Reads(nodes...) {
		if batch.Find(d.columns[:known], column.Index()) < 0 {
			d.columns = append(d.columns, batch.Column{ID: column.Index(), Type: column.Type})
		}
	}
	return d
}

// nodes returns a node for each of the columns.
func (d demand) nodes() []*expr.Node {
	nodes := make([]*expr.Node, len(d.columns))
	for i, column := range d.columns {
		nodes[i] = expr.Column(column.ID, column.Type)
	}
	return nodes
}

// Run yields the rows of an optimized query, each valid for the call, until yield returns false.
func (r Runner) Run(q *plan.Query, yield func(cells []row.Value) bool) {
	r.stream(q.Root, demand{}.reading(q.Outputs...), q.Outputs, yield)
}

// Discard computes the rows for nobody, as FORMAT Null asks, and counts them.
func (r Runner) Discard(q *plan.Query) int64 {
	var rows atomic.Int64
	r.fold(q.Root, demand{}.reading(q.Outputs...), func() (consumer, func()) {
		compute := r.machine().Rows(q.Outputs)
		return func(b *batch.Batch) bool {
			rows.Add(int64(b.Len()))
			return compute(b, func([]row.Value) bool { return true })
		}, nil
	})
	return rows.Load()
}

func (r Runner) machine() *expr.Machine { return expr.NewMachine(r.Budget) }

func (r Runner) open(n plan.Node, d demand) []piece {
	switch n := n.(type) {
	case *plan.Scan:
		return r.scan(n, d)
	case *plan.Numbers:
		return r.numbers(n, d)
	case *plan.System:
		return r.system(n, d)
	case *plan.Filter:
		return r.filter(n, d)
	case *plan.Compute:
		return r.compute(n, d)
	case *plan.ArrayJoin:
		return r.arrayJoin(n, d)
	case *plan.Aggregate:
		return r.aggregate(n, d)
	case *plan.Join:
		return r.join(n, d)
	case *plan.Union:
		return r.union(n, d)
	case *plan.Repeat:
		return r.repeat(n, d)
	case *plan.GroupingSets:
		return r.groupingSets(n, d)
	case *plan.Fallback:
		return r.fallback(n, d)
	case *plan.Totals:
		return r.totals(n, d)
	case *plan.TotalsRow:
		return r.totalsRow(n)
	case *plan.Window:
		return r.window(n, d)
	case *plan.Fill:
		return r.fill(n)
	case *plan.LimitWithTies:
		return r.limitWithTies(n, d)
	case *plan.Sort:
		return r.sort(n, d)
	case *plan.Limit:
		return r.limit(n, d)
	case *plan.LimitBy:
		return r.limitBy(n, d)
	}
	panic(fmt.Sprintf("no operator for %T", n))
}

// each puts a stage behind each piece. It makes the stage when the piece starts, on its goroutine.
func each(pieces []piece, stage func(yield consumer) consumer) []piece {
	for i, p := range pieces {
		pieces[i] = func(yield consumer) { p(stage(yield)) }
	}
	return pieces
}
