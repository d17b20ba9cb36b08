package stream

import (
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// The consumer here waits as the applier does, so a lost wake-up is a deadlock, which synctest reports.
func TestQueueKeepsOrderBoundsAndWholeTransactions(t *testing.T) {
	const limit, lent = 4 << 10, -1
	for seed := range uint64(200) {
		synctest.Test(t, func(t *testing.T) {
			q, random := newQueue(t.Context(), limit, 2*limit, nil), rand.New(rand.NewPCG(seed, 0))
			var committed []int64
			go func() {
				defer q.close()
				var open []int64
				for n := range random.Int64N(300) {
					size := random.IntN(300)
					if size < 5 {
						open, size = append(open, lent), 3*limit
					} else {
						open = append(open, n)
					}
					if err := q.Change(source.Change{Old: row.Of(row.Int(n)), New: row.Of(row.Bytes(make([]byte, size)))}); err != nil {
						t.Error(err)
					}
					if random.IntN(1+int(seed%30)) == 0 && q.Commit(nil, time.Time{}) == nil {
						committed, open = append(committed, open...), nil
					}
				}
			}()
			var got, pending []int64
			for spare := new(buffer); ; {
				<-q.ready
				s, open := q.take(spare)
				if s != nil {
					if spare = s; s.size() > limit+512 || s.wholeEvents != 0 && s.wholeEvents != len(s.events) {
						t.Errorf("seed %d: a buffer of %d bytes has %d of %d events whole", seed, s.size(), s.wholeEvents, len(s.events))
					}
					arena := row.Row(s.arena)
					for _, e := range s.events {
						switch e.kind {
						case eventCommit:
							got, pending = append(got, pending...), nil
						case eventCall:
							pending = append(pending, lent)
						default:
							pending, arena = append(pending, arena.At(0).Int()), arena[e.oldLen+e.newLen:]
						}
						if e.done != nil {
							close(e.done)
						}
					}
				}
				if !open {
					break
				}
			}
			if !slices.Equal(got, committed) {
				t.Errorf("seed %d: got %v, want %v", seed, got, committed)
			}
		})
	}
}
