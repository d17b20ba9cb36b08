package stream

import "github.com/rmtsync/rmtsync/internal/pipeline/state"

// Versions are reserved on disk this many at a time. A new session skips the rest of a range.
const versionRange = 1 << 24

// versions hands out a source's version numbers. Reserving them ahead, rather than
// storing the counter with the position, means that none is used twice even when
// rows reached a remote sink or a reader and their commit was then lost.
type versions struct {
	notes          state.Notes
	last, reserved uint64
}

// next returns a new version. The one after it is reserved too, for a row that moves.
func (v *versions) next() (uint64, error) {
	if v.last+2 > v.reserved {
		if err := v.notes.ReserveVersions(v.last + versionRange); err != nil {
			return 0, err
		}
		v.reserved = v.last + versionRange
	}
	v.last++
	return v.last, nil
}
