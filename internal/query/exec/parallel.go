package exec

import (
	"sync"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
)

// halt tells the sources under a step that nobody will look at their rows any more.
// A consumer cannot always say so: a filter may never pass it another batch.
type halt struct {
	set   atomic.Bool
	outer *halt
}

// haltable returns a runner with a halt of its own.
func (r Runner) haltable() Runner {
	r.halt = &halt{outer: r.halt}
	return r
}

// goesOn is asked by a source between batches. It raises an error if the statement must stop.
func (r Runner) goesOn() bool {
	r.Budget.Check()
	for h := r.halt; h != nil; h = h.outer {
		if h.set.Load() {
			return false
		}
	}
	return true
}

// fold gives all the rows of n to consumers that run at once. It calls start for each in
// turn, and an earlier one gets earlier rows. Unless end is nil, it follows a consumer's last batch.
func (r Runner) fold(n plan.Node, d demand, start func() (_ consumer, end func())) {
	r = r.haltable()
	pieces := r.open(n, demand{columns: d.columns, pieces: r.Threads})
	works := make([]func(), len(pieces))
	for i, p := range pieces {
		consume, end := start()
		works[i] = func() {
			p(consume)
			if end != nil {
				end()
			}
		}
	}
	r.together(works)
}

// together runs all the works at once, and raises the first failure.
func (r Runner) together(works []func()) {
	if len(works) == 1 {
		works[0]()
		return
	}
	var running sync.WaitGroup
	var failure error
	for _, work := range works {
		running.Go(func() {
			if err := fault.Catch(work); err != nil && !r.halt.set.Swap(true) {
				failure = err
			}
		})
	}
	running.Wait()
	fault.Internal.Check(failure)
}
