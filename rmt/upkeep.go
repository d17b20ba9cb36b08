package rmt

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	upkeepInterval = time.Second
	// A table is compacted after this long without a commit to it or a large one to any, if a quarter of it has been overwritten.
	idleBeforeCompaction = 3 * time.Second
	minCompactionBytes   = 4 << 20
	// A table is swept at most this often, and for at most one part in sweepRest of the time.
	minSweepInterval = 10 * time.Second
	sweepRest        = 50
	// While large batches come in, a sweep is put off, or gives way, for up to this long.
	maxSweepDelay = 10 * time.Minute
	// Large batches with no longer lull than this between them are one burst.
	burstLull = time.Second
)

// writeTimes is when a table, or the store, was written to.
type writeTimes struct {
	lastCommit time.Time
	// The latest burst began and had its last large batch then.
	burstSince, lastBurst time.Time
}

func (w *writeTimes) recordBurst() {
	if !w.inBurst() {
		w.burstSince = time.Now()
	}
	w.lastBurst = time.Now()
}

func (w *writeTimes) inBurst() bool { return time.Since(w.lastBurst) < burstLull }

func (w *writeTimes) idleFor(d time.Duration) bool { return time.Since(w.lastCommit) >= d }

// activity counts what upkeep has yet to deal with.
type activity struct {
	mu sync.Mutex
	writeTimes
	tables map[uint64]*tableActivity
	// giveWay ends the running sweep, if that can still be put off.
	giveWay context.CancelFunc
}

type tableActivity struct {
	writeTimes
	bytes      int64
	hasDeleted bool
	sweeping   bool
	nextSweep  time.Time
	// owedSince is nextSweep, or earlier if sweeps have given way since.
	owedSince time.Time
}

func (t *tableActivity) sweepAt(when time.Time) { t.nextSweep, t.owedSince = when, when }

func (t *tableActivity) longOverdue() bool { return time.Since(t.owedSince) > maxSweepDelay }

func (a *activity) start(c *catalog) {
	a.tables = map[uint64]*tableActivity{}
	for id := range c.byID {
		a.of(id).hasDeleted = true // unknown until swept
	}
}

func (a *activity) of(id uint64) *tableActivity {
	if a.tables[id] == nil {
		a.tables[id] = new(tableActivity)
		a.tables[id].sweepAt(time.Now().Add(minSweepInterval))
	}
	return a.tables[id]
}

// ofStore and ofTable return copies.
func (a *activity) ofStore() *writeTimes {
	a.mu.Lock()
	defer a.mu.Unlock()
	return new(a.writeTimes)
}

func (a *activity) ofTable(id uint64) *writeTimes {
	a.mu.Lock()
	defer a.mu.Unlock()
	return new(a.of(id).writeTimes)
}

// recordSpill notes a burst whose commit is still to come.
func (a *activity) recordSpill() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.recordBurst()
}

func (a *activity) record(written map[uint64]*tableWrites, bulk, large bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if large {
		a.recordBurst()
		if a.giveWay != nil {
			a.giveWay()
		}
	}
	for id, w := range written {
		t := a.of(id)
		a.lastCommit = time.Now()
		t.lastCommit = a.lastCommit
		if large && w.rows >= minSwampRows {
			t.recordBurst()
		}
		if w.deletedRows > 0 && !t.hasDeleted {
			t.hasDeleted = true
			if !t.sweeping && time.Now().After(t.nextSweep) {
				t.sweepAt(time.Now()) // it was not overdue while it had nothing to remove
			}
		}
		if !bulk {
			t.bytes += w.bytes
		}
	}
}

// due returns the tables to sweep and to compact now, and forgets their debts.
func (db *DB) due() (sweep, compact []*Table) {
	tables := db.currentTables()
	a := &db.activity
	a.mu.Lock()
	defer a.mu.Unlock()
	for id, debt := range a.tables {
		t := tables[id]
		if t == nil {
			if time.Now().After(debt.nextSweep) { // not at once: it may be newer than tables
				delete(a.tables, id)
			}
			continue
		}
		sweepDue := debt.longOverdue() || time.Now().After(debt.nextSweep) && time.Since(a.lastBurst) >= idleBeforeCompaction
		if debt.hasDeleted && t.Schema().CleanDeleted && !t.Schema().KeepDeleted && sweepDue {
			sweep, debt.hasDeleted, debt.sweeping = append(sweep, t), false, true
		}
		if debt.bytes >= minCompactionBytes && debt.idleFor(idleBeforeCompaction) && time.Since(a.lastBurst) >= idleBeforeCompaction {
			if size, err := db.DiskBytes(t, nil); err == nil && uint64(debt.bytes) >= size/4 {
				compact, debt.bytes = append(compact, t), 0
			}
		}
	}
	return sweep, compact
}

func (db *DB) upkeep(ctx context.Context) {
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		sweep, compact := db.due()
		for _, t := range sweep {
			db.reportUpkeep(ctx, t, db.activity.sweep(ctx, t.ID(), func(ctx context.Context) error { return db.Cleanup(ctx, t, nil) }))
		}
		for _, t := range compact {
			db.reportUpkeep(ctx, t, db.Compact(ctx, t, nil))
		}
	}
}

// sweep runs a table's cleanup, and plans the next. A sweep reads the whole table, so
// one that began in a lull of a backlog would otherwise slow all the rest of it.
func (a *activity) sweep(ctx context.Context, id uint64, cleanup func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	a.mu.Lock()
	if !a.of(id).longOverdue() {
		a.giveWay = cancel
	}
	a.mu.Unlock()

	began := time.Now()
	err := cleanup(ctx)
	next := time.Now().Add(max(minSweepInterval, sweepRest*time.Since(began)))

	a.mu.Lock()
	defer a.mu.Unlock()
	a.giveWay = nil
	debt := a.of(id)
	debt.hasDeleted, debt.sweeping = debt.hasDeleted || err != nil, false
	if errors.Is(err, context.Canceled) {
		debt.nextSweep = next
		return nil
	}
	debt.sweepAt(next)
	return err
}

func (db *DB) reportUpkeep(ctx context.Context, t *Table, err error) {
	if err != nil && ctx.Err() == nil && !errors.Is(err, ErrDropped) && !errors.Is(err, ErrKeepDeleted) {
		db.events.backgroundErrors.Add(1)
		db.log.Error("table upkeep failed", "table", t.Name().String(), "error", err)
	}
}
