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
	// newCell is the cell of an edit that has yet to be in an overlay.
	newCell = -1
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

// newOverlay numbers the cells of edits. It decodes the columns that scans have
// asked the earlier overlay for, and takes from that the cells that are the same.
func newOverlay(t *Table, edits []edit, earlier *overlay) *overlay {
	o := &overlay{edits: edits}
	if earlier != nil {
		earlier.mu.Lock()
		for field := range t.fields {
			if p := earlier.patches[t.fields[field].ID]; p != nil {
				o.keep(t.fields[field].ID, o.decode(t, field, p))
			}
		}
		earlier.mu.Unlock()
	}
	var cell int32
	for i := range edits {
		edits[i].cell = cell
		if edits[i].value != nil {
			cell++
		}
	}
	return o
}

// editsWithin returns the edits that lie in keys, given the keys of the whole chunk.
func (o *overlay) editsWithin(keys, chunk span) []edit {
	if o == nil {
		return nil
	}
	edits := o.edits
	if bytes.Compare(keys.low, chunk.low) > 0 {
		edits = edits[firstEditFrom(edits, keys.low):]
	}
	if bytes.Compare(keys.high, chunk.high) < 0 {
		edits = edits[:firstEditFrom(edits, keys.high)]
	}
	return edits
}

func firstEditFrom(edits []edit, key []byte) int {
	return sort.Search(len(edits), func(i int) bool { return bytes.Compare(edits[i].key, key) >= 0 })
}

// patch returns one field of the edits that have a value.
func (o *overlay) patch(t *Table, field int, keep bool) *colfile.Patch {
	o.mu.Lock()
	defer o.mu.Unlock()
	p := o.patches[t.fields[field].ID]
	if p == nil {
		p = o.decode(t, field, nil)
		if keep {
			o.keep(t.fields[field].ID, p)
		}
	}
	return p
}

func (o *overlay) keep(column int, p *colfile.Patch) {
	if len(o.edits) < minEditsToKeepDecoded {
		return
	}
	if o.patches == nil {
		o.patches = map[int]*colfile.Patch{}
	}
	o.patches[column] = p
}

// decode takes the cell of each edit from the earlier patch, if there is one and it has the edit.
func (o *overlay) decode(t *Table, field int, earlier *colfile.Patch) *colfile.Patch {
	cells := make([]row.Value, 0, len(o.edits))
	for i := range o.edits {
		switch e := &o.edits[i]; {
		case e.value == nil:
		case earlier != nil && e.cell != newCell:
			cells = append(cells, earlier.At(int(e.cell)))
		default:
			cells = append(cells, e.field(t, field))
		}
	}
	return colfile.NewPatch(t.fields[field].Type, cells)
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
		return boolCell(e.outranked)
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
