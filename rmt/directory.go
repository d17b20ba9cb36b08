package rmt

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// FormatVersion is the version of the directories that this package writes.
const FormatVersion = 2

const (
	formatFile = "FORMAT"
	formatLine = "rmtsync format %d\n"
	storeDir   = "store"
	columnsDir = "columns"
	scratchDir = "scratch"
)

// checkFormat returns the format of the store in dir, or 0 if there is none. It changes nothing.
func checkFormat(files vfs.FS, dir string) (version int, err error) {
	path := files.PathJoin(dir, formatFile)
	f, err := files.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		if names, _ := files.List(files.PathJoin(dir, storeDir)); len(names) > 1 { // more than the lock file
			return 0, fmt.Errorf("%w: %s is missing; restore a backup, or choose an empty directory", ErrDamaged, path)
		}
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	text, err := io.ReadAll(io.LimitReader(f, 100))
	if err = errors.Join(err, f.Close()); err != nil {
		return 0, err
	}
	if _, err := fmt.Sscanf(string(text), formatLine, &version); err != nil || version < 1 {
		return 0, fmt.Errorf("%w: %s does not name a format; restore a backup", ErrDamaged, path)
	}
	if version > FormatVersion {
		return 0, fmt.Errorf("%w: %s has format %d and this build reads up to %d; upgrade rmtsync", ErrNewerFormat, dir, version, FormatVersion)
	}
	return version, nil
}

// upgradeFormat marks an older store as current. Format 2 only adds to format 1, but a
// release that wrote rows without their deltas would leave the segments wrong.
func upgradeFormat(files vfs.FS, dir string) error {
	version, err := checkFormat(files, dir)
	if err != nil || version == FormatVersion {
		return err
	}
	return writeFormat(files, dir)
}

// writeFormat marks dir as a store, durably and never by halves.
func writeFormat(files vfs.FS, dir string) error {
	path := files.PathJoin(dir, formatFile)
	f, err := files.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, formatLine, FormatVersion)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := files.Rename(path+".new", path); err != nil {
		return err
	}
	return syncDir(files, dir)
}

func syncDir(files vfs.FS, dir string) error {
	d, err := files.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// makeDir creates dir and its parents, private and durable.
func makeDir(files vfs.FS, dir string) error {
	if _, err := files.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := files.PathDir(dir)
	if parent != dir && parent != "." {
		if err := makeDir(files, parent); err != nil {
			return err
		}
	}
	if err := files.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return syncDir(files, parent)
}

// claimDirectory locks dir and readies it for Pebble.
func claimDirectory(files vfs.FS, dir string) (*pebble.Lock, error) {
	version, err := checkFormat(files, dir)
	if err != nil {
		return nil, err
	}
	exists := version > 0
	store, scratch := files.PathJoin(dir, storeDir), files.PathJoin(dir, scratchDir)
	if _, err := files.Stat(store); exists && errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: %s is missing; restore a backup, or choose an empty directory", ErrDamaged, store)
	}
	if err := makeDir(files, store); err != nil {
		return nil, err
	}
	lock, err := pebble.LockDirectory(store, files)
	if _, cannotOpen := errors.AsType[*fs.PathError](err); cannotOpen {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w: %s (%w); stop that process or choose another directory", ErrLocked, dir, err)
	}
	if !exists {
		err = writeFormat(files, dir)
	}
	if err = errors.Join(err, files.RemoveAll(scratch), files.MkdirAll(scratch, 0o700)); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}
