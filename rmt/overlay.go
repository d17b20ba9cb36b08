package rmt

import (
	"bytes"
	"slices"
	"sort"
	"sync"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
	"github.com/rmtsync/rmtsync/rmt/row"
)

const (
	// Snapshots that run side by side see different lengths of a delta. Each extends the latest overlays that it can.
	keptOverlayVersions = 3
	// Fewer edits than this are decoded for each scan, as keeping them would take more memory than they do.
	minEditsToKeepDecoded = 16
)

// An overlay is what a delta comes to in one chunk, once the replacing rule has
// decided each key. Its edits never change.
type overlay struct {
	edits []edit // by key, and then by partition

	mu      sync.Mutex
	patches map[int]*colfile.Patch // by column id
}

// An edit puts a row before or in the place of one of the chunk's, or removes one.
type edit struct {
	partition, key []byte
	value          []byte // nil if the row is removed
	at             int32  // the chunk's row
	cell           int32  // how many edits before it have a value

	replaces           bool
	deleted, outranked bool
}

// editsWithin returns the edits that lie in keys.
func (o *overlay) editsWithin(keys span) []edit {
	if o == nil {
		return nil
	}
	first := func(key []byte) int {
		return sort.Search(len(o.edits), func(i int) bool { return bytes.Compare(o.edits[i].key, key) >= 0 })
	}
	return o.edits[first(keys.low):first(keys.high)]
}

// patch returns one field of the edits that have a value.
func (o *overlay) patch(t *Table, field int, keep bool) *colfile.Patch {
	o.mu.Lock()
	defer o.mu.Unlock()
	column := &t.fields[field]
	if p := o.patches[column.ID]; p != nil {
		return p
	}
	cells := make([]row.Value, 0, len(o.edits))
	for i := range o.edits {
		if e := &o.edits[i]; e.value != nil {
			cells = append(cells, e.field(t, field))
		}
	}
	p := colfile.NewPatch(column.Type, cells)
	if keep && len(o.edits) >= minEditsToKeepDecoded {
		if o.patches == nil {
			o.patches = map[int]*colfile.Patch{}
		}
		o.patches[column.ID] = p
	}
	return p
}

func (e *edit) field(t *Table, field int) row.Value {
	var s stored
	s.parse(e.value)
	switch field {
	case t.hiddenField(fieldPartition):
		var values row.Row
		for _, column := range t.partition {
			values = values.Append(t.cellOf(&s, column))
		}
		return row.List(values)
	case t.hiddenField(fieldStamp):
		return s.rank.At(1)
	case t.hiddenField(fieldOutranked):
		return flag(e.outranked)
	}
	return t.cellOf(&s, field)
}

// overlayHistory keeps a segment's overlays between scans.
type overlayHistory struct {
	mu       sync.Mutex
	versions []overlayVersion // by rising length
}

// overlayVersion is what the first commits of a delta come to. Versions share the chunks that are the same.
type overlayVersion struct {
	commits int
	chunks  []*overlay // nil where there is no edit
}

// overlaysAfter returns the overlay of each chunk after the given commits, which s sees.
func (h *overlayHistory) overlaysAfter(commits []deltaCommit, s *Snapshot, r *chunkReader) ([]*overlay, error) {
	if len(commits) == 0 {
		return nil, nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	at := sort.Search(len(h.versions), func(i int) bool { return h.versions[i].commits > len(commits) })
	var earlier overlayVersion
	if at > 0 {
		earlier = h.versions[at-1]
	}
	if earlier.commits == len(commits) {
		return earlier.chunks, nil
	}
	chunks := make([]*overlay, len(r.file.Chunks()))
	copy(chunks, earlier.chunks)
	if err := (&resolver{chunkReader: r, snapshot: s}).extend(chunks, commits[earlier.commits:]); err != nil {
		return nil, err
	}
	h.versions = slices.Insert(h.versions, at, overlayVersion{commits: len(commits), chunks: chunks})
	if len(h.versions) > keptOverlayVersions {
		h.versions = slices.Delete(h.versions, 0, 1)
	}
	return chunks, nil
}

// resolved returns how many commits the latest overlays cover.
func (h *overlayHistory) resolved() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.versions) == 0 {
		return 0
	}
	return h.versions[len(h.versions)-1].commits
}
