package rmt

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Backup writes a consistent copy of the store to dir, which must be new or empty.
// Commits wait only while the files are linked. The copy opens like any other directory.
func (db *DB) Backup(dir string) (err error) {
	if names, _ := db.fs.List(dir); len(names) > 0 {
		return fmt.Errorf("%s is not empty: choose a new directory", dir)
	}
	linked, store := db.scratchPath("backup"), db.fs.PathJoin(dir, storeDir)
	if err := makeDir(db.fs, store); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.fs.RemoveAll(linked)) }()
	// Pebble lists its files first and copies the log last. An ingestion between the
	// two would be missing from a copy that has the commits after it.
	db.writeMu.Lock()
	err = db.store.Checkpoint(linked, pebble.WithFlushedWAL())
	s := db.Snapshot() // keeps the files of the segments that the checkpoint lists
	db.writeMu.Unlock()
	columns := db.fs.PathJoin(dir, columnsDir)
	if err == nil {
		err = errors.Join(copyDir(db.fs, linked, store), s.copySegments(columns))
	}
	if err = errors.Join(err, s.Close()); err != nil {
		return errors.Join(err, db.fs.RemoveAll(store), db.fs.RemoveAll(columns))
	}
	return writeFormat(db.fs, dir) // last, so that an unfinished backup does not open
}

func copyDir(files vfs.FS, from, to string) error {
	names, err := files.List(from)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := vfs.LinkOrCopy(files, files.PathJoin(from, name), files.PathJoin(to, name)); err != nil {
			return err
		}
	}
	return syncDir(files, to)
}

// copySegments leaves out those that are lost. The copy builds them again.
func (s *Snapshot) copySegments(to string) error {
	files := s.db.fs
	if err := makeDir(files, to); err != nil {
		return err
	}
	for _, segments := range s.segments.byTable {
		for _, g := range segments {
			if g.lost.Load() {
				continue
			}
			if err := vfs.LinkOrCopy(files, g.path, files.PathJoin(to, g.fileName())); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return syncDir(files, to)
}
