package rmt

import (
	"errors"
	"io/fs"
	"math"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const diskRetryInterval = 250 * time.Millisecond

// patientFS makes Pebble's writes wait out a full or failing disk. Pebble cannot go
// on after a failed write to its log or manifest, while a write that merely takes
// long holds up commits and leaves reads alone. A failed sync is never tried
// again: the kernel may have dropped the pages, and would then report success.
type patientFS struct {
	vfs.FS
	db *DB
}

func (p patientFS) Unwrap() vfs.FS { return p.FS }

func (p patientFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	var f vfs.File
	err := p.db.waitForDisk(func() (err error) {
		f, err = p.FS.Create(name, category)
		return err
	})
	return p.wrap(f, err)
}

func (p patientFS) ReuseForWrite(oldName, newName string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return p.wrap(p.FS.ReuseForWrite(oldName, newName, category))
}

func (p patientFS) wrap(f vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return patientFile{File: f, db: p.db}, nil
}

type patientFile struct {
	vfs.File
	db *DB
}

func (f patientFile) Write(data []byte) (written int, err error) {
	err = f.db.waitForDisk(func() error {
		n, err := f.File.Write(data[written:])
		written += max(n, 0)
		return err
	})
	return written, err
}

// waitForDisk calls write until it succeeds, fails for a reason that will not pass, or the store closes.
func (db *DB) waitForDisk(write func() error) error {
	err := write()
	if errors.Is(err, syscall.ENOSPC) && db.shedSegments(math.MaxInt64) {
		err = write()
	}
	if err == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, fs.ErrClosed) {
		return err
	}
	if db.events.waitingWrites.Add(1) == 1 {
		db.log.Error("cannot write to the data directory; commits wait, and reads go on", "error", err,
			"fix", "free some disk space, or mend the disk")
	}
	for ; err != nil && !db.closing.Load(); err = write() {
		time.Sleep(diskRetryInterval)
	}
	if db.events.waitingWrites.Add(-1) == 0 && err == nil {
		db.log.Info("the data directory takes writes again")
	}
	return err
}

// WaitingForDisk reports whether writes are failing, as on a full disk, so that commits wait.
func (db *DB) WaitingForDisk() bool { return db.events.waitingWrites.Load() > 0 }
