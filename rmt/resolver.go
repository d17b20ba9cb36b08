package rmt

import (
	"bytes"
	"errors"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// resolver turns the writes of a delta into the edits of overlays, by the replacing rule.
type resolver struct {
	*chunkReader
	snapshot *Snapshot
	// copies is the rows of the key in hand, one for each partition and in their order. They end before the chunk's row end.
	copies []keyCopy
	end    int32
}

type keyCopy struct {
	edit
	unedited bool // it is still the chunk's row, and has no value
}

// extend replaces the overlay of each chunk that the commits write to.
func (r *resolver) extend(chunks []*overlay, commits []deltaCommit) error {
	byChunk := make([][]deltaWrite, len(chunks))
	for i := range commits {
		for w := range commits[i].all() {
			chunk := r.chunkOf(w.key)
			byChunk[chunk] = append(byChunk[chunk], w)
		}
	}
	for chunk, writes := range byChunk {
		if len(writes) == 0 {
			continue
		}
		slices.SortStableFunc(writes, func(a, b deltaWrite) int { return bytes.Compare(a.key, b.key) })
		var old []edit
		if chunks[chunk] != nil {
			old = chunks[chunk].edits
		}
		r.moveTo(chunk)
		edits, err := r.merge(old, writes)
		if err != nil {
			return err
		}
		chunks[chunk] = newOverlay(r.table, edits, chunks[chunk])
	}
	return nil
}

// merge returns the edits of a chunk after more writes, which are sorted by key.
func (r *resolver) merge(old []edit, writes []deltaWrite) ([]edit, error) {
	edits := make([]edit, 0, len(old)+len(writes))
	for len(writes) > 0 {
		key := writes[0].key
		before := firstEditFrom(old, key)
		edits, old = append(edits, old[:before]...), old[before:]
		if err := r.findCopies(key); err != nil {
			return nil, err
		}
		for ; len(old) > 0 && bytes.Equal(old[0].key, key); old = old[1:] {
			*r.copyIn(old[0].partition, key) = keyCopy{edit: old[0]}
		}
		for ; len(writes) > 0 && bytes.Equal(writes[0].key, key); writes = writes[1:] {
			if err := r.apply(writes[0]); err != nil {
				return nil, err
			}
		}
		if err := r.rankCopies(); err != nil {
			return nil, err
		}
		for _, c := range r.copies {
			if !c.unedited && (c.replaces || c.value != nil) {
				edits = append(edits, c.edit)
			}
		}
	}
	return append(edits, old...), nil
}

// findCopies starts on a key, with the rows that the chunk has of it.
func (r *resolver) findCopies(key []byte) error {
	r.copies = r.copies[:0]
	at, err := r.search(key)
	if err != nil {
		return err
	}
	for ; at < r.rows(); at++ {
		order, err := r.compareKey(at, key)
		if err != nil {
			return err
		}
		if order != 0 {
			break
		}
		found := keyCopy{edit: edit{key: key, at: int32(at), replaces: true}, unedited: true}
		if len(r.table.partition) > 0 {
			values, err := r.cell(r.table.hiddenField(fieldPartition), at)
			if err != nil {
				return err
			}
			for value := range values.List().All() {
				found.partition = row.AppendKey(found.partition, value)
			}
		}
		r.copies = append(r.copies, found)
	}
	r.end = int32(at)
	return nil
}

// copyIn returns the key's row in a partition, which has no value if it is new.
func (r *resolver) copyIn(partition, key []byte) *keyCopy {
	i, found := slices.BinarySearchFunc(r.copies, partition, func(c keyCopy, p []byte) int { return bytes.Compare(c.partition, p) })
	if !found {
		at := r.end
		if i < len(r.copies) {
			at = r.copies[i].at
		}
		r.copies = slices.Insert(r.copies, i, keyCopy{edit: edit{partition: partition, key: key, at: at}})
	}
	return &r.copies[i]
}

func (r *resolver) apply(w deltaWrite) error {
	c := r.copyIn(w.partition, w.key)
	switch {
	case w.op == opDelete:
		c.setValue(nil)
	case w.op == opMerge && c.unedited:
		wins, err := r.replacesRow(w.value, int(c.at))
		if wins {
			c.setValue(w.value)
		}
		return err
	case w.op == opSet || c.value == nil || replaces(w.value, c.value):
		c.setValue(w.value)
	}
	return nil
}

func (c *keyCopy) setValue(value row.Row) {
	c.value, c.cell, c.unedited = value, newCell, false
	c.deleted = value != nil && value.At(0).Uint()&flagDeleted != 0
}

// replacesRow is the replacing rule between a write and a row of the chunk.
func (r *resolver) replacesRow(value row.Row, at int) (bool, error) {
	if r.table.version < 0 {
		return true, nil
	}
	version := value.At(1)
	if bounds, ok := r.bounds(r.table.version); ok && row.Compare(version, bounds.Max) >= 0 {
		return true, nil // as in a mirror, and without reading the column
	}
	old, err := r.cell(r.table.version, at)
	return err == nil && row.Compare(version, old) >= 0, err
}

// rankCopies decides between the partitions. A row of the chunk whose standing
// changes is fetched from the store, and becomes an edit like any other.
func (r *resolver) rankCopies() error {
	if len(r.copies) == 1 {
		r.copies[0].outranked = false
		return nil
	}
	winner := -1
	var best stored
	for i := range r.copies {
		if c := &r.copies[i]; c.unedited || c.value != nil {
			header, err := r.headerOf(c)
			if err != nil {
				return err
			}
			if winner < 0 || header.beats(&best) {
				winner, best = i, header
			}
		}
	}
	for i := range r.copies {
		c := &r.copies[i]
		c.outranked = i != winner
		if c.unedited {
			if err := r.fetchIfReranked(c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *resolver) headerOf(c *keyCopy) (header stored, err error) {
	if !c.unedited {
		header.parse(c.value)
		return header, nil
	}
	version := row.Int(0)
	if r.table.version >= 0 {
		if version, err = r.cell(r.table.version, int(c.at)); err != nil {
			return header, err
		}
	}
	stamp, err := r.cell(r.table.hiddenField(fieldStamp), int(c.at))
	return stored{flags: flagStamped, rank: row.Of(version, stamp)}, err
}

func (r *resolver) fetchIfReranked(c *keyCopy) error {
	was, err := r.cell(r.table.hiddenField(fieldOutranked), int(c.at))
	if err != nil || was.Int() == boolCell(c.outranked).Int() {
		return err
	}
	value, found, err := get(r.snapshot.reader, slices.Concat(r.table.rowPrefix, c.partition, c.key))
	if !found {
		return errors.Join(errors.New("a row of the segment is not in the store"), err)
	}
	c.setValue(value)
	return err
}
