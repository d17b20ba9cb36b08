package reconcile

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// gauge counts how many run at once.
type gauge struct {
	mu        sync.Mutex
	now, peak int
}

func (g *gauge) run(d time.Duration) error {
	g.mu.Lock()
	g.now++
	g.peak = max(g.peak, g.now)
	g.mu.Unlock()
	time.Sleep(d)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.now--
	return nil
}

// slowTable gives one row, after a delay.
type slowTable struct {
	source.History
	delay time.Duration
}

func (s slowTable) Copy(_ context.Context, _ *source.Table, _ []byte, emit func(row.Row) error) error {
	time.Sleep(s.delay)
	return emit(nil)
}

func withScheduler(t *testing.T, test func(*testing.T, *Scheduler)) {
	synctest.Test(t, func(t *testing.T) {
		db, err := rmt.Open("/data", rmt.Options{FS: vfs.NewMem(), Memory: 4 << 20, Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		test(t, NewScheduler(db))
	})
}

// copyChunk holds memory, as writing does, for a second from its first row.
func copyChunk(t *testing.T, s *Scheduler, workers int, firstRow time.Duration, writing *gauge) {
	err := s.copying(t.Context(), slowTable{delay: firstRow}, workers, func(from source.History, _ *rmt.Batch) error {
		return from.Copy(t.Context(), nil, nil, func(row.Row) error { return writing.run(time.Second) })
	})
	if err != nil {
		t.Error(err)
	}
}

func TestManySourcesCopyNoMoreChunksAtOnceThanOneWould(t *testing.T) {
	withScheduler(t, func(t *testing.T, s *Scheduler) {
		for _, workers := range []int{1, 3, 64} {
			var writing gauge
			var chunks sync.WaitGroup
			for i := range 200 {
				// Some give up their room before their first row.
				chunks.Go(func() { copyChunk(t, s, workers, time.Duration(i/100*i%4)*1100*time.Millisecond, &writing) })
			}
			chunks.Wait()
			if writing.peak > workers || writing.peak < workers/2 {
				t.Errorf("%d chunks were written at once with %d workers", writing.peak, workers)
			}
			if !s.copies.TryAcquire(copyRoom) {
				t.Fatal("some room was never given back")
			}
			s.copies.Release(copyRoom)
		}
	})
}

func TestALockedTableDoesNotHoldUpOtherSources(t *testing.T) {
	withScheduler(t, func(t *testing.T, s *Scheduler) {
		var locked sync.WaitGroup
		defer locked.Wait()
		locked.Go(func() { copyChunk(t, s, 1, time.Hour, new(gauge)) })
		synctest.Wait()
		began := time.Now()
		copyChunk(t, s, 1, 0, new(gauge))
		if took := time.Since(began); took != firstRowPatience+time.Second {
			t.Errorf("it took %s on the simulated clock", took)
		}
	})
}

func TestComparisonsAreBoundedForEachPurpose(t *testing.T) {
	withScheduler(t, func(t *testing.T, s *Scheduler) {
		var running [len(comparisonSlots)]gauge
		var comparisons sync.WaitGroup
		for i := range 30 {
			purpose := Purpose(i % len(running))
			comparisons.Go(func() {
				if err := s.Comparing(t.Context(), purpose, func(*rmt.DB) error { return running[purpose].run(time.Second) }); err != nil {
					t.Error(err)
				}
			})
		}
		comparisons.Wait()
		for purpose, slots := range comparisonSlots {
			if got := running[purpose].peak; got != int(slots) {
				t.Errorf("purpose %d had %d at once, want %d", purpose, got, slots)
			}
		}
	})
}
