package rmt

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"
)

const (
	columnUpkeepInterval = 250 * time.Millisecond
	// A delta is folded once it has a fiftieth of its segment's rows; or a thousandth, if
	// the table is idle; or any at all, for maxDeltaAge.
	busyFoldDivisor = 50
	idleFoldDivisor = 1000
	minFoldRows     = 256
	maxDeltaAge     = 10 * time.Minute
	// Overlays are kept up to date for this long after a scan, so that the next one finds little to resolve.
	warmFor = time.Minute
	// A table in a burst gets no new segment, unless the burst has gone on for this long.
	maxBuildDelay = 30 * time.Second
	// manyGapWrites is enough to have a table's gaps looked at.
	manyGapWrites = 1 << 32
)

// After each segment, upkeep rests for the time that it took, times one of these.
const (
	restWhenIdle    = 0
	restWhenBehind  = 0.25 // there are gaps, or deltas are short of memory
	restWhenCurrent = 3
	restInBurst     = 30
	restAfterWaste  = 30 // for a table whose builds came to nothing
)

// columnUpkeep builds and folds segments, one at a time. What is due follows from the
// segments and deltas themselves, so a restart forgets nothing.
type columnUpkeep struct {
	db     *DB
	passes map[uint64]*gapPass
	turn   uint64 // the table that had the latest build

	// The latest round of work took this long, and ended then.
	took    time.Duration
	ended   time.Time
	behind  bool
	warmed  time.Time
	noRoom  bool
	backOff time.Time // after a failure
}

// gapPass is a walk over one table's gaps.
type gapPass struct {
	running   bool
	next      []byte
	notBefore time.Time
}

func (db *DB) keepColumnsFresh(ctx context.Context) {
	u := columnUpkeep{db: db, passes: map[uint64]*gapPass{}}
	timer := time.NewTimer(columnUpkeepInterval)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		timer.Reset(u.round(ctx))
	}
}

// round does what is due, and returns how long to wait for the next.
func (u *columnUpkeep) round(ctx context.Context) time.Duration {
	db := u.db
	tables := db.currentTables()
	db.makeRoom(0)
	for id := range db.columns.current.Load().byTable {
		if t := tables[id]; t != nil {
			db.reportUpkeep(ctx, t, db.dropUnusable(t))
		}
	}
	db.removeRetiredFiles()
	if db.columns.limits.manual || db.WaitingForDisk() || time.Now().Before(u.backOff) {
		return columnUpkeepInterval
	}
	if time.Since(u.warmed) >= columnUpkeepInterval && !db.activity.ofStore().inBurst() {
		db.warmOverlays()
		u.warmed = time.Now()
	}
	if rest := u.restLeft(); rest > 0 {
		return min(rest, columnUpkeepInterval)
	}
	began := time.Now()
	folded, built := u.foldOne(ctx, tables), u.buildOne(ctx, tables)
	if !folded && !built {
		return columnUpkeepInterval
	}
	u.took, u.ended, u.behind = time.Since(began), time.Now(), built || db.columns.shortOfMemory()
	return min(u.restLeft(), columnUpkeepInterval)
}

func (u *columnUpkeep) restLeft() time.Duration {
	var factor float64 = restWhenCurrent
	switch writes := u.db.activity.ofStore(); {
	case writes.inBurst():
		factor = restInBurst
	case writes.idleFor(burstLull):
		factor = restWhenIdle
	case u.behind:
		factor = restWhenBehind
	}
	return time.Duration(factor*float64(u.took)) - time.Since(u.ended)
}

// putOffBy reports whether a table is in a burst that would drop what was built now.
func putOffBy(writes *writeTimes) bool {
	return writes.inBurst() && time.Since(writes.burstSince) < maxBuildDelay
}

func (c *columnStore) shortOfMemory() bool { return c.deltaBytes.Load() > c.limits.deltaBytes*2/3 }

// foldOne folds the largest delta that is due, and reports whether there was one.
func (u *columnUpkeep) foldOne(ctx context.Context, tables map[uint64]*Table) bool {
	db := u.db
	var chosen *segment
	var largest int64
	short, set := db.columns.shortOfMemory(), db.columns.current.Load()
	for id, segments := range set.byTable {
		writes := db.activity.ofTable(id)
		if tables[id] == nil || putOffBy(writes) {
			continue
		}
		idle := writes.idleFor(idleBeforeCompaction)
		for _, g := range segments {
			size := g.delta.size()
			due := short || size.rows >= max(int64(g.Rows/busyFoldDivisor), minFoldRows) ||
				idle && size.rows > int64(g.Rows/idleFoldDivisor) || g.delta.age() > maxDeltaAge
			if due && size.bytes > largest && !g.lost.Load() {
				chosen, largest = g, size.bytes
			}
		}
	}
	if chosen == nil {
		return false
	}
	if len(set.byTable[chosen.Table]) == 1 && chosen.Rows < db.columns.limits.minRows/2 {
		chosen.lost.Store(true) // so small a table is read from rows for less than it takes to keep folding it
		return true
	}
	u.report(ctx, tables[chosen.Table], db.withBuilder(ctx, func() error { return db.fold(ctx, chosen) }))
	return true
}

// buildOne builds a segment for the next table in turn that has a gap, and reports whether there was one.
func (u *columnUpkeep) buildOne(ctx context.Context, tables map[uint64]*Table) bool {
	db := u.db
	t := u.nextToBuild(tables)
	if t == nil {
		return false
	}
	u.turn = t.ID()
	pass, columns := u.passes[t.ID()], db.columns.of(t.ID())
	if !pass.running {
		pass.running, pass.next = true, nil
		columns.gapWrites.Store(0)
	}
	began, had := time.Now(), len(db.columns.segmentsOf(t.ID()))
	err := db.withBuilder(ctx, func() (err error) {
		pass.next, err = db.buildNext(ctx, t.ID(), pass.next, db.columns.limits.minRows)
		return err
	})
	pass.running = err == nil && !bytes.Equal(pass.next, afterAllKeys)
	if err != nil {
		columns.gapWrites.Add(manyGapWrites)
	} else if len(db.columns.segmentsOf(t.ID())) <= had {
		pass.notBefore = time.Now().Add(restAfterWaste * time.Since(began))
	}
	u.report(ctx, t, err)
	return true
}

func (u *columnUpkeep) nextToBuild(tables map[uint64]*Table) *Table {
	db := u.db
	for id := range u.passes {
		if tables[id] == nil {
			delete(u.passes, id)
		}
	}
	var due []uint64
	for id, t := range tables {
		if u.passes[id] == nil {
			u.passes[id] = new(gapPass)
		}
		pass := u.passes[id]
		if !pass.running && db.columns.of(id).gapWrites.Load() <= int64(db.columns.limits.minRows/4) {
			continue
		}
		if db.keepsColumns(t) && !putOffBy(db.activity.ofTable(id)) && !time.Now().Before(pass.notBefore) {
			due = append(due, id)
		}
	}
	if len(due) == 0 {
		return nil
	}
	slices.Sort(due)
	next, _ := slices.BinarySearch(due, u.turn+1)
	return tables[due[next%len(due)]]
}

func (u *columnUpkeep) report(ctx context.Context, t *Table, err error) {
	noRoom := errors.Is(err, errNoRoom)
	switch {
	case noRoom && !u.noRoom:
		u.db.log.Warn("the disk is nearly full, so no column segments are built, and scans are slower", "fix", "free some disk space")
	case noRoom, errors.Is(err, errOvertaken), errors.Is(err, ErrDropped):
	case err != nil:
		u.db.reportUpkeep(ctx, t, err)
		u.backOff = time.Now().Add(minSweepInterval)
	}
	if noRoom {
		u.backOff = time.Now().Add(upkeepInterval)
	}
	u.noRoom = noRoom
}

// dropUnusable drops t's lost segments, or all of them if it is to have none.
func (db *DB) dropUnusable(t *Table) error {
	unusable := func(g *segment) bool { return g.lost.Load() || !db.keepsColumns(t) }
	if !slices.ContainsFunc(db.columns.segmentsOf(t.ID()), unusable) {
		return nil
	}
	return db.betweenCommits(t.ID(), func(*tableColumns) error {
		doomed := slices.DeleteFunc(slices.Clone(db.columns.segmentsOf(t.ID())), func(g *segment) bool { return !unusable(g) })
		return db.dropSegments(t.ID(), doomed)
	})
}

// warmOverlays resolves the latest commits of the segments that are being scanned.
func (db *DB) warmOverlays() {
	since := time.Now().Add(-warmFor).Unix()
	for id, segments := range db.columns.current.Load().byTable {
		stale := slices.DeleteFunc(slices.Clone(segments), func(g *segment) bool {
			return g.lastScan.Load() < since || g.lost.Load() || g.delta.overlays.resolved() >= len(g.delta.all())
		})
		if len(stale) > 0 {
			db.resolveDeltas(id, stale)
		}
	}
}

func (db *DB) resolveDeltas(table uint64, segments segmentList) {
	s := db.Snapshot()
	defer func() { _ = s.Close() }() // fails only when closed twice
	scan := s.newSegmentScan(Scan{})
	defer scan.release()
	t := s.TableByID(table)
	for _, g := range segments {
		if current, _ := s.segments.byTable[table].at(g.Low); t == nil || current != g {
			continue
		}
		err := scan.use(t, g)
		if err == nil {
			err = scan.start(g.span())
		}
		if err != nil {
			db.reportDamage(g, err)
		}
	}
}
