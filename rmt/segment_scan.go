package rmt

import (
	"bytes"
	"slices"
	"sync"

	"github.com/rmtsync/rmtsync/rmt/internal/colfile"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// segmentScan yields, in batches, the rows that a snapshot sees in a span of one
// segment: those of its chunks, with the edits of their overlays in place.
type segmentScan struct {
	chunkReader
	deltas deltaView
	scan   Scan
	// folding says that the segment is about to go, so that nothing is worth keeping for it.
	folding  bool
	overlays []*overlay
	boundsOf func(column int) (Bounds, bool)
	skipped  int64 // chunks

	keys      span
	nextChunk int

	// What is left of the chunk is its rows from at to end, but for those in mask, and edits.
	overlay *overlay
	patches []*colfile.Patch // by field, once asked for
	mask    rowMask
	at, end int
	edits   []edit
	yielded int // rows of the chunk before the batch

	// The batch has size rows: runs of the chunk's, and over or between them slots of the overlay's.
	size  int
	runs  []colfile.Run
	slots []colfile.Slot

	pickedRows  []int32
	pickedSlots []colfile.Slot
}

var segmentScans = sync.Pool{New: func() any {
	s := new(segmentScan)
	s.boundsOf = s.columnBounds
	return s
}}

func (s *Snapshot) newSegmentScan(scan Scan) *segmentScan {
	g := segmentScans.Get().(*segmentScan)
	g.deltas, g.scan, g.folding, g.skipped = deltaView{snapshot: s}, scan, false, 0
	g.mask.partitions.reset(scan.Partitions)
	return g
}

func (s *segmentScan) release() {
	s.close()
	s.deltas, s.scan, s.overlays, s.overlay, s.edits = deltaView{}, Scan{}, nil, nil, nil
	s.mask.partitions.reset(nil)
	clear(s.patches)
	segmentScans.Put(s)
}

// use turns to a segment of the snapshot, unless it is the one in hand.
func (s *segmentScan) use(t *Table, g *segment) error {
	if s.segment == g {
		return nil
	}
	s.patches = append(s.patches[:0], make([]*colfile.Patch, len(t.fields))...)
	return s.open(s.deltas.snapshot.db, t, g)
}

// holdsFewer reports whether the segment has fewer than n rows in keys.
func (s *segmentScan) holdsFewer(keys span, n int) (bool, error) {
	for chunk := s.chunkOf(keys.low); n > 0 && s.reaches(chunk, keys); chunk++ {
		s.moveTo(chunk)
		from, to, err := s.rowsWithin(keys)
		if err != nil {
			return false, err
		}
		n -= to - from
	}
	return n > 0, nil
}

func (s *segmentScan) reaches(chunk int, keys span) bool {
	return chunk < len(s.file.Chunks()) && bytes.Compare(s.spanOf(chunk).low, keys.high) < 0
}

// start begins a span of the segment.
func (s *segmentScan) start(keys span) error {
	commits, err := s.deltas.commitsOf(s.segment)
	if err != nil {
		return err
	}
	s.overlays, err = s.segment.delta.overlays.overlaysAfter(commits, s.deltas.snapshot, &s.chunkReader)
	s.keys, s.nextChunk = keys, s.chunkOf(keys.low)
	s.at, s.end, s.edits, s.size = 0, 0, nil, 0
	return err
}

// next moves to the next batch and returns its number of rows, which is 0 at the end of the span.
func (s *segmentScan) next() (int, error) {
	s.yielded += s.size
	for s.planBatch(); s.size == 0 && s.reaches(s.nextChunk, s.keys); s.planBatch() {
		if err := s.enterChunk(); err != nil {
			return 0, err
		}
	}
	return s.size, nil
}

// rest returns the keys from the chunk in hand on. The first s.yielded rows of them came before the batch.
func (s *segmentScan) rest() span { return s.keys.from(s.spanOf(s.chunk).low) }

func (s *segmentScan) enterChunk() (err error) {
	s.moveTo(s.nextChunk)
	s.nextChunk++
	s.overlay, s.yielded = nil, 0
	if s.overlays != nil {
		s.overlay = s.overlays[s.chunk]
	}
	clear(s.patches)
	if s.scan.Skip != nil && s.scan.Skip(s.boundsOf) {
		s.skipped++
		return nil
	}
	if s.at, s.end, err = s.rowsWithin(s.keys); err != nil {
		return err
	}
	s.edits = s.overlay.editsWithin(s.keys, s.spanOf(s.chunk))
	return s.mask.load(&s.chunkReader, s.scan.Mode)
}

func (s *segmentScan) columnBounds(column int) (Bounds, bool) {
	bounds, ok := s.bounds(column)
	if ok && s.overlay != nil {
		ok = s.patch(column).Widen(&bounds)
	}
	return Bounds(bounds), ok
}

func (s *segmentScan) patch(field int) *colfile.Patch {
	if s.patches[field] == nil {
		s.patches[field] = s.overlay.patch(s.table, field, !s.folding)
	}
	return s.patches[field]
}

// planBatch takes the next batch from what is left of the chunk.
func (s *segmentScan) planBatch() {
	s.size, s.runs, s.slots = 0, s.runs[:0], s.slots[:0]
	for most := s.scan.BatchRows; s.size < most; {
		stop := s.end
		if len(s.edits) > 0 {
			stop = int(s.edits[0].at)
		}
		switch {
		case s.at < stop:
			var to int
			s.at, to = s.mask.nextShown(s.at, stop)
			s.takeRows(min(to-s.at, most-s.size))
		case len(s.edits) > 0:
			s.takeEdit(&s.edits[0])
			s.edits = s.edits[1:]
		default:
			return
		}
	}
}

func (s *segmentScan) takeRows(n int) {
	run := colfile.Run{From: int32(s.at), To: int32(s.size), Len: int32(n)}
	s.at += n
	s.size += n
	if len(s.runs) > 0 {
		if last := &s.runs[len(s.runs)-1]; last.From+last.Len == run.From && last.To+last.Len == run.To {
			last.Len += run.Len
			return
		}
	}
	if n > 0 {
		s.runs = append(s.runs, run)
	}
}

func (s *segmentScan) takeEdit(e *edit) {
	shown := s.shows(e)
	if shown {
		s.slots = append(s.slots, colfile.Slot{From: e.cell, To: int32(s.size)})
	}
	switch {
	case shown && e.replaces:
		s.takeRows(1) // to decode it and write over it is quicker than to break the run
	case shown:
		s.size++
	case e.replaces:
		s.at++
	}
}

func (s *segmentScan) shows(e *edit) bool {
	if e.value == nil || e.deleted && s.scan.Mode != Stored || e.outranked && s.scan.Mode == Final {
		return false
	}
	return s.scan.Partitions == nil || s.mask.partitions.accepts(s.patch(s.table.hiddenField(fieldPartition)).At(int(e.cell)))
}

// column decodes the given rows of the batch; nil is all.
func (s *segmentScan) column(field int, rows []int32, into *vector.Vector) error {
	block, err := s.block(field)
	if err != nil {
		return err
	}
	slots := s.slots
	if rows == nil {
		block.Read(s.runs, s.size, into)
	} else {
		block.Gather(s.chunkRowsOf(rows), into)
		slots = s.slotsAmong(rows)
	}
	if len(slots) > 0 {
		s.patch(field).Apply(slots, into, s.deltas.snapshot.db.columns.cache)
	}
	return nil
}

// chunkRowsOf returns where the chunk has the given rows of the batch. For a slot any row will do.
func (s *segmentScan) chunkRowsOf(rows []int32) []int32 {
	picked := slices.Grow(s.pickedRows[:0], len(rows))[:len(rows)]
	s.pickedRows = picked
	i := 0
	for _, run := range s.runs {
		for ; i < len(rows) && rows[i] < run.To; i++ {
			picked[i] = 0
		}
		for end, shift := run.To+run.Len, run.From-run.To; i < len(rows) && rows[i] < end; i++ {
			picked[i] = rows[i] + shift
		}
	}
	clear(picked[i:])
	return picked
}

// slotsAmong returns the slots that are among the given rows of the batch, placed by their position in these.
func (s *segmentScan) slotsAmong(rows []int32) []colfile.Slot {
	s.pickedSlots = s.pickedSlots[:0]
	i := 0
	for _, slot := range s.slots {
		for i < len(rows) && rows[i] < slot.To {
			i++
		}
		if i < len(rows) && rows[i] == slot.To {
			s.pickedSlots = append(s.pickedSlots, colfile.Slot{From: slot.From, To: int32(i)})
		}
	}
	return s.pickedSlots
}
