package rmt

import "slices"

// The reserve is the free space that only commits may use: a twentieth of the disk, within these limits.
const (
	minReserve = 64 << 20
	maxReserve = 2 << 30
)

// spareBytes returns the free space beyond the reserve, which is negative if that has been broken into.
func (db *DB) spareBytes() (spare int64, known bool) {
	usage, err := db.fs.GetDiskUsage(db.dir)
	if err != nil {
		return 0, false
	}
	return int64(usage.AvailBytes) - min(max(int64(usage.TotalBytes/20), minReserve), maxReserve), true
}

// HasRoom reports whether that many more bytes, of a query's spill for example, would
// leave the reserve of free space that commits rely on.
func (db *DB) HasRoom(bytes int64) bool {
	spare, known := db.spareBytes()
	return !known || bytes <= spare
}

// hasRoomToBuild leaves a margin, or each segment would be removed as soon as it was built.
func (db *DB) hasRoomToBuild() bool { return db.HasRoom(4 * maxSegmentBytes) }

// makeRoom removes segments' files until that many bytes can be written without the reserve.
func (db *DB) makeRoom(bytes int64) {
	if len(db.columns.current.Load().byTable) == 0 {
		return
	}
	if spare, known := db.spareBytes(); known && spare < bytes {
		db.shedSegments(bytes - spare)
	}
}

// shedSegments removes about that many bytes of segments' files, even from under a scan,
// which goes on from rows. It writes nothing and waits for no commit, so it works on a
// full disk. It reports whether it removed any.
func (db *DB) shedSegments(bytes int64) (shed bool) {
	c := &db.columns
	c.setsMu.Lock()
	sets := append(slices.Clone(c.older), c.current.Load())
	c.setsMu.Unlock()
	for _, set := range sets {
		for _, segments := range set.byTable {
			for _, g := range segments {
				if bytes <= 0 {
					break
				}
				g.lost.Store(true)
				if db.fs.Remove(g.path) == nil {
					bytes -= g.fileBytes()
					shed = true
				}
			}
		}
	}
	if shed {
		db.log.Warn("column segments were removed to leave room for commits, so scans are slower", "fix", "free some disk space")
	}
	return shed
}
