package rmt

import (
	"bytes"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

const (
	// A commit drops a segment whose delta it would take past this part of its rows,
	// and past minSwampRows. Building it again is then cheaper than keeping up.
	swampDivisor = 4
	minSwampRows = 2048
	// A burst whose commits each write this part of a table will swamp it within a few more.
	burstDivisor = 32
)

// commitWithDeltas calls commit with the batch's rows added to the deltas of the
// segments that they fall in, in memory and in out. The caller holds DB.writeMu.
//
// It holds each table's lock throughout, so that deltas have the commits in the
// store's order, and so that no segment comes or goes between the look and the write.
func (b *Batch) commitWithDeltas(out commitTarget, commit func() error) (err error) {
	db := b.db
	var log buffer
	var grown []*segment
	var locked []*tableColumns
	defer func() {
		for _, g := range grown {
			if err != nil {
				commits := g.delta.all()
				db.columns.deltaBytes.Add(-commits[len(commits)-1].bytes)
				g.delta.takeBack()
			}
		}
		for _, columns := range locked {
			columns.mu.Unlock()
		}
	}()
	for _, id := range slices.Sorted(maps.Keys(b.written)) {
		w := b.written[id]
		if w.rows == 0 {
			continue
		}
		columns := db.columns.of(id)
		columns.mu.Lock()
		locked = append(locked, columns)
		parts, err := db.divideWrites(columns, w, b.writesWithin(w.table.rowPrefix))
		if err != nil {
			return err
		}
		if len(parts) == 0 {
			continue
		}
		stamp := db.lastStamp.Add(1)
		log.add(headKey(id), opSet, row.Of(row.Uint(stamp)))
		for g, part := range parts {
			part.stamp, part.writes = stamp, bytes.Clone(part.writes) // without spare capacity
			g.delta.append(*part)
			db.columns.deltaBytes.Add(part.bytes)
			grown = append(grown, g)
			if g != columns.building {
				log.add(g.deltaKey(stamp), opSet, part.writes)
			}
		}
	}
	if len(log.entries) > 0 {
		if err := out.add(log.sorted); err != nil {
			return err
		}
	}
	return commit()
}

// divideWrites returns each segment's share of a commit's writes to one table, and
// drops the segments that theirs would swamp.
func (db *DB) divideWrites(columns *tableColumns, w *tableWrites, writes writeSource) (map[*segment]*deltaCommit, error) {
	id := w.table.ID()
	segments := db.columns.segmentsOf(id)
	if len(segments) == 0 && columns.building == nil {
		columns.gapWrites.Add(w.rows)
		return nil, nil
	}
	d := division{
		table: w.table, segments: segments, building: columns.building,
		room:  db.columns.limits.deltaBytes - db.columns.deltaBytes.Load(),
		parts: map[*segment]*deltaCommit{}, swamped: map[*segment]bool{},
	}
	if w.bytes > db.columns.limits.deltaBytes || db.isSwamping(w, segments) {
		d.swampBetween(w.lowKey, w.highKey) // without a second pass over what may be gigabytes
		d.gapWrites = w.rows
	} else if err := writes(d.add); err != nil {
		return nil, err
	}
	columns.gapWrites.Add(d.gapWrites)
	if d.swamped[columns.building] {
		delete(d.swamped, columns.building)
		db.stopCollecting(columns)
	}
	return d.parts, db.dropSegments(id, slices.Collect(maps.Keys(d.swamped)))
}

// isSwamping reports whether a commit is part of a burst, such as a backlog, for which deltas would be written in vain.
func (db *DB) isSwamping(w *tableWrites, segments segmentList) bool {
	if w.rows < minSwampRows || w.bytes < int64(db.BatchBytes()/4) {
		return false
	}
	var rows int64
	for _, g := range segments {
		rows += int64(g.Rows)
	}
	return w.rows > rows/burstDivisor && db.activity.ofTable(w.table.ID()).inBurst()
}

// stopCollecting ends the delta of the segment that is being built from rows.
func (db *DB) stopCollecting(columns *tableColumns) {
	db.columns.deltaBytes.Add(-columns.building.delta.size().bytes)
	columns.building = nil
}

// division sorts the writes of one commit to one table by segment.
type division struct {
	table     *Table
	segments  segmentList
	building  *segment
	room      int64 // the memory that deltas may still take
	parts     map[*segment]*deltaCommit
	swamped   map[*segment]bool
	gapWrites int64

	// The latest write lay in last, which may take mostRows from this commit, in part. That is nil once it is swamped.
	last     *segment
	part     *deltaCommit
	mostRows int64
}

func (d *division) add(fullKey []byte, w write) error {
	rest := fullKey[len(d.table.rowPrefix):]
	key := row.SkipKey(rest, len(d.table.partition))
	if d.last == nil || !d.last.span().holds(key) {
		d.moveTo(key)
	}
	if d.last == nil || d.last == d.building {
		d.gapWrites++
	}
	if d.part == nil {
		return nil
	}
	if d.part.rows >= d.mostRows || len(w.value) > maxColumnarRowBytes || d.room <= 0 {
		d.swamp(d.last)
		return nil
	}
	before := d.part.bytes
	d.part.add(d.table, deltaWrite{partition: rest[:len(rest)-len(key)], key: key, write: w})
	d.room -= d.part.bytes - before
	return nil
}

func (d *division) moveTo(key []byte) {
	g, _ := d.segments.at(key)
	switch {
	case g != nil && g.lost.Load():
		d.mostRows = 0
	case g != nil:
		d.mostRows = max(int64(g.Rows/swampDivisor), minSwampRows) - g.delta.size().rows
	case d.building != nil && d.building.span().holds(key):
		g, d.mostRows = d.building, defaultSegmentRows/swampDivisor
	}
	if g != nil && !d.swamped[g] && d.parts[g] == nil {
		d.parts[g] = new(deltaCommit)
	}
	d.last, d.part = g, d.parts[g]
}

func (d *division) swamp(g *segment) {
	d.room += g.delta.size().bytes
	if part := d.parts[g]; part != nil {
		d.room += part.bytes
	}
	delete(d.parts, g)
	d.swamped[g], d.part = true, nil
}

// swampBetween swamps every segment that has a key from low to high, both included.
func (d *division) swampBetween(low, high []byte) {
	for _, g := range append(segmentList{d.building}, d.segments...) {
		if g != nil && bytes.Compare(g.Low, high) <= 0 && bytes.Compare(low, g.High) < 0 {
			d.swamp(g)
		}
	}
}
