package rmt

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
