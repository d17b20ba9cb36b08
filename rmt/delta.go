package rmt

import (
	"bytes"
	"encoding/binary"
	"iter"
	"sort"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// A delta is the writes to a segment's span since it was built, commit by commit.
// Scans read it from memory. The copy in the store is only read at the next start.
//
// A commit joins the delta just before the store has it, and writes its stamp to the
// table's head key. So the head that a snapshot sees says how much of a delta it sees.
type delta struct {
	mu      sync.Mutex
	commits []deltaCommit
	total   deltaSize
	since   time.Time // of the first commit

	overlays overlayHistory
}

// deltaCommit is one commit's writes to one segment.
type deltaCommit struct {
	stamp  uint64
	writes []byte
	deltaSize
}

type deltaSize struct {
	rows int64
	// bytes is about how much memory the rows take once scans have resolved and decoded them.
	bytes int64
}

// deltaWrite is a write, with the two parts of its row's key.
type deltaWrite struct {
	partition, key []byte
	write
}

// Beside its own bytes, a write takes an edit, and a decoded cell for the columns that scans read.
const (
	deltaBytesPerWrite  = 112
	deltaBytesPerColumn = 6
)

func headKey(table uint64) []byte { return tablePrefix(spaceDeltas, table) }

func (c *deltaCommit) add(t *Table, w deltaWrite) {
	c.writes = append(c.writes, byte(w.op))
	for _, part := range [...][]byte{w.partition, w.key, w.value} {
		c.writes = append(binary.AppendUvarint(c.writes, uint64(len(part))), part...)
	}
	c.count(t, w)
}

func (s *deltaSize) count(t *Table, w deltaWrite) {
	s.rows++
	s.bytes += int64(len(w.partition) + len(w.key) + len(w.value) + deltaBytesPerWrite + deltaBytesPerColumn*len(t.fields))
}

func (c *deltaCommit) all() iter.Seq[deltaWrite] {
	return func(yield func(deltaWrite) bool) {
		rest := c.writes
		next := func() []byte {
			size, width := binary.Uvarint(rest)
			part := rest[width:][:size:size]
			rest = rest[width+len(part):]
			return part
		}
		for len(rest) > 0 {
			var w deltaWrite
			w.op, rest = op(rest[0]), rest[1:]
			w.partition, w.key, w.value = next(), next(), next()
			if !yield(w) {
				return
			}
		}
	}
}

func (d *delta) append(c deltaCommit) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.commits) == 0 {
		d.since = time.Now()
	}
	d.commits = append(d.commits, c)
	d.total.rows += c.rows
	d.total.bytes += c.bytes
}

// takeBack removes the last commit, which has failed.
func (d *delta) takeBack() {
	d.mu.Lock()
	defer d.mu.Unlock()
	last := len(d.commits) - 1
	d.total.rows -= d.commits[last].rows
	d.total.bytes -= d.commits[last].bytes
	d.commits = d.commits[:last:last] // a reader may still look at the old last one
}

// all returns the commits so far. The last may yet fail, unless the caller is between commits.
func (d *delta) all() []deltaCommit {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.commits
}

func (d *delta) size() deltaSize {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.total
}

// age returns for how long the segment has been stale.
func (d *delta) age() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.commits) == 0 {
		return 0
	}
	return time.Since(d.since)
}

// loadDelta reads the stored copy of the segment's delta.
func (g *segment) loadDelta(store pebble.Reader, t *Table) error {
	prefix := g.deltaPrefix()
	return visitPrefix(store, prefix, func(key, value []byte) error {
		commit := deltaCommit{stamp: binary.BigEndian.Uint64(key[len(prefix):]), writes: bytes.Clone(value)}
		for w := range commit.all() {
			commit.count(t, w)
		}
		g.delta.append(commit)
		return nil
	})
}

// deltaView tells which commits of a table's deltas a snapshot sees. It is for one goroutine.
type deltaView struct {
	snapshot *Snapshot
	head     uint64
	hasHead  bool
}

func (v *deltaView) commitsOf(g *segment) ([]deltaCommit, error) {
	commits := g.delta.all()
	if len(commits) == 0 {
		return nil, nil
	}
	if !v.hasHead {
		value, found, err := get(v.snapshot.reader, headKey(g.Table))
		if err != nil {
			return nil, err
		}
		if found {
			v.head = row.Row(value).At(0).Uint()
		}
		v.hasHead = true
	}
	return commits[:sort.Search(len(commits), func(i int) bool { return commits[i].stamp > v.head })], nil
}
