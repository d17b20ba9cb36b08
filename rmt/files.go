package rmt

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const ingestedFileBytes = 32 << 20

func (db *DB) scratchPath(kind string) string {
	return db.fs.PathJoin(db.dir, scratchDir, fmt.Sprintf("%s-%d", kind, db.lastScratch.Add(1)))
}

// tableFile is a file of writes to the keys from low to high, both included.
type tableFile struct {
	path      string
	low, high []byte
}

func pathsOf(files []tableFile) []string {
	paths := make([]string, len(files))
	for i, f := range files {
		paths[i] = f.path
	}
	return paths
}

// writeFiles writes synced, non-overlapping tables for Pebble to ingest. No file
// spans two key spaces, or a note would make its rows overlap every table between.
func (db *DB) writeFiles(writes writeSource, merger *pebble.Merger) (files []tableFile, err error) {
	options := db.writerOptions
	options.MergerName = merger.Name
	var (
		file  *sstable.Writer
		space byte
		size  int
	)
	finish := func() error {
		if file == nil {
			return nil
		}
		defer func() { file = nil }()
		return file.Close()
	}
	err = writes(func(key []byte, w write) error {
		if file == nil || key[0] != space || size >= ingestedFileBytes {
			if err := finish(); err != nil {
				return err
			}
			files = append(files, tableFile{path: db.scratchPath("ingest"), low: bytes.Clone(key)})
			f, err := db.fs.Create(files[len(files)-1].path, vfs.WriteCategoryUnspecified)
			if err != nil {
				return err
			}
			file, space, size = sstable.NewWriter(objstorageprovider.NewFileWritable(f), options), key[0], 0
		}
		last := &files[len(files)-1]
		last.high = append(last.high[:0], key...)
		size += len(key) + len(w.value)
		switch w.op {
		case opMerge:
			return file.Merge(key, w.value)
		case opSet:
			return file.Set(key, w.value)
		}
		return file.Delete(key)
	})
	return files, errors.Join(err, finish())
}

// readFile yields the writes that [DB.writeFiles] put in a file, of the keys that start with prefix.
func (db *DB) readFile(path string, prefix []byte, yield func(key []byte, w write) error) (err error) {
	file, err := db.fs.Open(path)
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(file)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	reader, err := sstable.NewReader(context.Background(), readable, db.pebbleOptions().MakeReaderOptions())
	if err != nil {
		return errors.Join(err, readable.Close())
	}
	defer func() { err = errors.Join(err, reader.Close()) }()
	it, err := reader.NewIter(sstable.NoTransforms, nil, nil, sstable.AssertNoBlobHandles)
	if err != nil {
		return err
	}
	for kv := it.SeekGE(prefix, 0); err == nil && kv != nil && bytes.HasPrefix(kv.K.UserKey, prefix); kv = it.Next() {
		w := write{op: opDelete}
		switch kv.Kind() {
		case pebble.InternalKeyKindMerge:
			w.op = opMerge
		case pebble.InternalKeyKindSet:
			w.op = opSet
		}
		if w.value, _, err = kv.Value(nil); err == nil {
			err = yield(kv.K.UserKey, w)
		}
	}
	return errors.Join(err, it.Error(), it.Close())
}

// removeFiles tidies up after a failure. What it cannot remove, the next Open does.
func (db *DB) removeFiles(paths []string) {
	for _, path := range paths {
		_ = db.fs.Remove(path)
	}
}
