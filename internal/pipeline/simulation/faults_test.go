package simulation

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// moment is a place in a call of the source, the remote sink or the disk.
type moment string

const (
	atConnect moment = "connect"
	atBegin   moment = "begin"
	atChange  moment = "change"
	atCommit  moment = "commit"
	atMark    moment = "mark"
	atMarked  moment = "marked"

	// Of each pair, the first comes before the work and the second before the reply.
	atPlan     moment = "plan"
	atCopy     moment = "copy"
	atCopied   moment = "copied"
	atFetch    moment = "fetch"
	atFetched  moment = "fetched"
	atInsert   moment = "insert"
	atInserted moment = "inserted"
	atSelect   moment = "select"
	atSelected moment = "selected"
	atDDL      moment = "ddl"
	atDDLDone  moment = "ddl-done"
	atFinish   moment = "finish"
	atFinished moment = "finished"

	atAcknowledged moment = "acknowledged"
	atWrite        moment = "write"
	atSync         moment = "sync"
)

var (
	streamMoments  = []moment{atConnect, atBegin, atChange, atCommit, atMark, atMarked}
	historyMoments = []moment{atPlan, atCopy, atCopied, atFetch, atFetched}
	remoteMoments  = []moment{atInsert, atInserted, atSelect, atSelected, atDDL, atDDLDone, atFinish, atFinished}
	// These take no time and do not fail: the store holds locks there, and synctest's clock
	// stands still while anything waits for a lock. Only the process can end at them.
	instantMoments = []moment{atAcknowledged, atWrite, atSync}
)

func parseMoment(name string) moment {
	if !slices.Contains(slices.Concat(streamMoments, historyMoments, remoteMoments, instantMoments), moment(name)) {
		panic("there is no moment called " + name)
	}
	return moment(name)
}

type fault string

const (
	failure fault = "fail" // the call returns an error that may pass
	crash   fault = "crash"
	// A power loss takes all that was not synced, and a torn one takes half of it.
	powerLoss     fault = "power-loss"
	tornPowerLoss fault = "torn-power-loss"
)

var (
	errInjected = errors.New("an injected failure")
	errDead     = errors.New("the process has died")
)

// trap is a fault that waits for a moment to come so many times.
type trap struct {
	fault  fault
	moment moment
	count  int
}

// hold keeps calls waiting at a moment.
type hold struct {
	released chan struct{}
	// calls is how many more it takes. Later ones overtake them.
	calls int
}

// faults is what the script has in store for the calls of every process.
type faults struct {
	mu      sync.Mutex
	random  *rand.Rand
	traps   []*trap
	held    map[moment]*hold
	reached map[moment]int
	// calls and fired count all the moments reached and the faults that happened.
	calls, fired int
}

func newFaults(seed uint64) *faults {
	return &faults{random: rand.New(rand.NewPCG(seed, 1)), held: map[moment]*hold{}, reached: map[moment]int{}}
}

func (f *faults) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

func (f *faults) counts() (calls, fired int) {
	f.locked(func() { calls, fired = f.calls, f.fired })
	return calls, fired
}

// delay returns how long a call takes, and what it waits for if the moment is held.
func (f *faults) delay(at moment) (latency time.Duration, released <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch n := f.random.IntN(100); {
	case n < 50 || at == atChange && n < 90:
	case n < 98:
		latency = time.Duration(1+f.random.IntN(3)) * time.Millisecond
	default:
		latency = time.Duration(f.random.IntN(100)) * time.Millisecond
	}
	if h := f.held[at]; h != nil && h.calls > 0 {
		h.calls--
		released = h.released
	}
	return latency, released
}

// spring counts a moment, and returns the fault that is due at it, if any. The caller holds the lock.
func (f *faults) spring(at moment) fault {
	f.calls++
	f.reached[at]++
	i := slices.IndexFunc(f.traps, func(t *trap) bool { return t.moment == at })
	if i < 0 {
		return ""
	}
	t := f.traps[i]
	t.count--
	if t.count > 0 {
		return ""
	}
	f.traps = slices.Delete(f.traps, i, i+1)
	f.fired++
	return t.fault
}

func (f *faults) hold(at moment, calls int) {
	f.locked(func() {
		if f.held[at] == nil {
			f.held[at] = &hold{released: make(chan struct{})}
		}
		f.held[at].calls = calls
	})
}

// release ends the holds of the named moments, or of all.
func (f *faults) release(names []string) {
	f.locked(func() {
		for at, h := range f.held {
			if len(names) == 0 || slices.Contains(names, string(at)) {
				close(h.released)
				delete(f.held, at)
			}
		}
	})
}
