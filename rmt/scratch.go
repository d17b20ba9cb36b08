package rmt

import (
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A scratch file asks for room this many bytes ahead.
const scratchStride = 1 << 20

var errReserve = errors.New("the disk is nearly full, and the rest is kept for commits: free some space")

// ScratchFile is temporary space on the store's disk, for a query's spill for example.
// It goes when it is closed, or after a crash.
type ScratchFile struct {
	db      *DB
	path    string
	file    vfs.File
	granted int64
}

// NewScratchFile returns an empty file.
func (db *DB) NewScratchFile() (*ScratchFile, error) {
	path := db.scratchPath("file")
	file, err := db.fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	return &ScratchFile{db: db, path: path, file: file}, nil
}

// Write appends p, and may change it. It fails rather than use the reserve of free space that commits rely on.
func (f *ScratchFile) Write(p []byte) (int, error) {
	size := int64(len(p))
	if size > f.granted {
		if !f.db.HasRoom(size + scratchStride) {
			return 0, errReserve
		}
		f.granted = size + scratchStride
	}
	f.granted -= size
	return f.file.Write(p)
}

// ReadAt is safe for concurrent use.
func (f *ScratchFile) ReadAt(p []byte, offset int64) (int, error) { return f.file.ReadAt(p, offset) }

// Close removes the file.
func (f *ScratchFile) Close() error { return errors.Join(f.file.Close(), f.db.fs.Remove(f.path)) }
