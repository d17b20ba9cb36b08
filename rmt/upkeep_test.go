package rmt

import (
	"context"
	"testing"
	"time"
)

func TestASweepGivesWayToLargeBatchesUntilLongOverdue(t *testing.T) {
	const table = 1
	for _, c := range []struct {
		name            string
		owedFor         time.Duration
		large, givesWay bool
	}{
		{"a small batch", time.Second, false, false},
		{"a large batch", time.Second, true, true},
		{"a large batch when long overdue", maxSweepDelay + time.Second, true, false},
	} {
		var a activity
		a.start(new(catalog))
		debt, owedSince := a.of(table), time.Now().Add(-c.owedFor)
		debt.sweepAt(owedSince)
		debt.sweeping = true
		gaveWay := false
		err := a.sweep(t.Context(), table, func(ctx context.Context) error {
			a.record(map[uint64]*tableWrites{table: {deletedRows: 1}}, false, c.large)
			gaveWay = ctx.Err() != nil
			return ctx.Err()
		})
		if err != nil || gaveWay != c.givesWay {
			t.Errorf("%s: gave way: %t, %v", c.name, gaveWay, err)
		}
		if !debt.hasDeleted || debt.sweeping || debt.owedSince.Equal(owedSince) != c.givesWay {
			t.Errorf("%s: the next sweep is as overdue as this one only if that gave way; got %+v", c.name, debt)
		}
	}
}
