package rmt

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2"
)

// spill holds the part of a batch that outgrew memory, in a scratch store that
// no reader sees and that the next Open removes. A value there is an op byte and
// the write's value.
type spill struct {
	db    *DB
	dir   string
	store *pebble.DB
}

func (db *DB) newSpill() (*spill, error) {
	options := db.pebbleOptions()
	options.Merger, options.DisableWAL, options.MemTableSize = spillMerger, true, 256<<10
	dir := db.scratchPath("spill")
	store, err := pebble.Open(dir, options)
	if err != nil {
		return nil, errors.Join(err, db.fs.RemoveAll(dir))
	}
	return &spill{db: db, dir: dir, store: store}, nil
}

func (s *spill) add(writes writeSource) error {
	var tagged []byte
	files, err := s.db.writeFiles(func(yield func([]byte, write) error) error {
		return writes(func(key []byte, w write) error {
			tagged = append(append(tagged[:0], byte(w.op)), w.value...)
			return yield(key, write{op: opMerge, value: tagged})
		})
	}, spillMerger)
	if err == nil {
		err = s.store.Ingest(context.Background(), files)
	}
	if err != nil {
		s.db.removeFiles(files)
	}
	return err
}

func (s *spill) lookup(key []byte) (write, bool, error) {
	value, found, err := get(s.store, key)
	if !found {
		return write{}, false, err
	}
	return untag(value), true, nil
}

// sorted is a writeSource.
func (s *spill) sorted(yield func(key []byte, w write) error) error { return s.within(nil, yield) }

func (s *spill) within(prefix []byte, yield func(key []byte, w write) error) error {
	return visitPrefix(s.store, prefix, func(key, value []byte) error { return yield(key, untag(value)) })
}

func (s *spill) close() error { return errors.Join(s.store.Close(), s.db.fs.RemoveAll(s.dir)) }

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
