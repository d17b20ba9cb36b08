package stream

import (
	"testing"
	"time"
)

func TestBusyStreamsShareTheBudgetAndIdleOnesTakeNone(t *testing.T) {
	const full = 10 << 20
	budget := &Budget{fullBytes: full}
	shares := make([]share, 20)
	for i := range shares {
		shares[i].budget = budget
		shares[i].need(100, time.Now())
	}
	want := func(first, last int) {
		t.Helper()
		if a, b := shares[0].batchBytes(), shares[19].batchBytes(); a != first || b != last {
			t.Fatalf("the batches are %d and %d bytes, want %d and %d", a, b, first, last)
		}
	}
	shares[0].need(full, time.Now())
	want(full, idleBytes)
	for i := range shares {
		shares[i].need(full, time.Now())
	}
	want(full/10, full/10)
	for i := range 19 {
		shares[i].release()
		shares[i].release()
	}
	want(idleBytes, full)
}
