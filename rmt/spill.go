package rmt

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// spill holds the part of a batch that outgrew memory, where no reader sees it and
// the next Open removes it.
//
// While its runs of writes do not overlap, as in a load in key order, they are files
// that a commit ingests as they are. Once two do, all go into a scratch store, which
// merges them. A value there is an op byte and the write's value.
type spill struct {
	db    *DB
	files []tableFile // by key
	dir   string
	store *pebble.DB
}

func (s *spill) add(writes writeSource) error {
	if s.store != nil {
		return s.addToStore(writes)
	}
	files, err := s.db.writeFiles(writes, replacingMerger)
	if err == nil && slices.ContainsFunc(files, s.overlaps) {
		err = s.moveToStore(files)
	}
	if err != nil || s.store != nil {
		s.db.removeFiles(pathsOf(files))
		return err
	}
	s.files = append(s.files, files...)
	slices.SortFunc(s.files, func(a, b tableFile) int { return bytes.Compare(a.low, b.low) })
	return nil
}

func (s *spill) overlaps(f tableFile) bool {
	return slices.ContainsFunc(s.files, func(o tableFile) bool { return bytes.Compare(f.low, o.high) <= 0 && bytes.Compare(o.low, f.high) <= 0 })
}

// moveToStore opens the scratch store with the spill's files and then the later ones. If it fails, the spill is as it was.
func (s *spill) moveToStore(later []tableFile) (err error) {
	options := s.db.pebbleOptions()
	options.Merger, options.DisableWAL, options.MemTableSize = spillMerger, true, 256<<10
	s.dir = s.db.scratchPath("spill")
	if s.store, err = pebble.Open(s.dir, options); err != nil {
		return errors.Join(err, s.db.fs.RemoveAll(s.dir))
	}
	for _, f := range slices.Concat(s.files, later) {
		if err := s.addToStore(func(yield func([]byte, write) error) error { return s.db.readFile(f.path, nil, yield) }); err != nil {
			return errors.Join(err, s.closeStore())
		}
	}
	s.removeFiles()
	return nil
}

func (s *spill) removeFiles() {
	s.db.removeFiles(pathsOf(s.files))
	s.files = nil
}

func (s *spill) addToStore(writes writeSource) error {
	var tagged []byte
	files, err := s.db.writeFiles(func(yield func([]byte, write) error) error {
		return writes(func(key []byte, w write) error {
			tagged = append(append(tagged[:0], byte(w.op)), w.value...)
			return yield(key, write{op: opMerge, value: tagged})
		})
	}, spillMerger)
	if err == nil {
		err = s.store.Ingest(context.Background(), pathsOf(files))
	}
	if err != nil {
		s.db.removeFiles(pathsOf(files))
	}
	return err
}

func (s *spill) lookup(key []byte) (write, bool, error) {
	if s.store == nil {
		if !s.overlaps(tableFile{low: key, high: key}) {
			return write{}, false, nil
		}
		if err := s.moveToStore(nil); err != nil {
			return write{}, false, err
		}
	}
	value, found, err := get(s.store, key)
	if !found {
		return write{}, false, err
	}
	return untag(value), true, nil
}

// sorted is a writeSource.
func (s *spill) sorted(yield func(key []byte, w write) error) error { return s.within(nil, yield) }

func (s *spill) within(prefix []byte, yield func(key []byte, w write) error) error {
	if s.store != nil {
		return visitPrefix(s.store, prefix, func(key, value []byte) error { return yield(key, untag(value)) })
	}
	for _, f := range s.files {
		if err := s.db.readFile(f.path, prefix, yield); err != nil {
			return err
		}
	}
	return nil
}

// close removes the files that no commit has ingested.
func (s *spill) close() error {
	s.removeFiles()
	return s.closeStore()
}

func (s *spill) closeStore() error {
	store := s.store
	if store == nil {
		return nil
	}
	s.store = nil
	return errors.Join(store.Close(), s.db.fs.RemoveAll(s.dir))
}

func untag(value []byte) write { return write{op: op(value[0]), value: value[1:]} }

var spillMerger = &pebble.Merger{
	Name: "rmtsync.spill",
	Merge: func(_, value []byte) (pebble.ValueMerger, error) {
		return &netWrite{tagged: bytes.Clone(value)}, nil
	},
}

type netWrite struct{ tagged []byte }

func (n *netWrite) MergeNewer(value []byte) error { return n.set(untag(n.tagged).then(untag(value))) }
func (n *netWrite) MergeOlder(value []byte) error { return n.set(untag(value).then(untag(n.tagged))) }

func (n *netWrite) set(w write) error {
	n.tagged = append(append(n.tagged[:0], byte(w.op)), w.value...)
	return nil
}

func (n *netWrite) Finish(bool) ([]byte, io.Closer, error) { return n.tagged, nil, nil }

// get returns a copy of key's value.
func get(r pebble.Reader, key []byte) ([]byte, bool, error) {
	value, closer, err := r.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, false, nil
	} else if err != nil {
		return nil, false, storageError(err)
	}
	value = bytes.Clone(value)
	return value, true, closer.Close()
}

// visitPrefix calls visit for each key that starts with prefix, until it fails.
func visitPrefix(r pebble.Reader, prefix []byte, visit func(key, value []byte) error) error {
	var bounds *pebble.IterOptions
	if len(prefix) > 0 {
		bounds = prefixBounds(prefix)
	}
	it, err := r.NewIter(bounds)
	if err != nil {
		return err
	}
	for it.First(); it.Valid() && err == nil; it.Next() {
		err = visit(it.Key(), it.Value())
	}
	return errors.Join(err, storageError(it.Close()))
}
