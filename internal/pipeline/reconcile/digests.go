package reconcile

import (
	"bytes"
	"errors"
	"hash/maphash"

	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

const (
	sideSource = iota
	sideMirror
)

// The cells of an entry.
const (
	entryKey = iota
	entrySide
	entryDigest
	entryPlace
	entryCells
)

// digests sorts a digest of each row of both sides on disk, so that neither side's order or size matters.
type digests struct {
	scratch    *rmt.DB
	table      *rmt.Table
	batch      *rmt.Batch
	writer     *sink.Writer
	keyColumns []int
	seed       maphash.Seed

	cells        []row.Value
	key          []byte
	place, entry row.Row
}

func newDigests(scratch *rmt.DB, writer *sink.Writer, keyColumns []int) (_ *digests, err error) {
	d := &digests{scratch: scratch, batch: scratch.NewBulkBatch(), writer: writer, keyColumns: keyColumns, seed: maphash.MakeSeed()}
	text := row.Type{Kind: row.String}
	d.table, err = d.batch.Create(rmt.Name{Table: "digests"}, rmt.Schema{
		Columns: []rmt.Column{
			{Name: "key", Type: text}, {Name: "side", Type: row.Type{Kind: row.UInt8}},
			{Name: "digest", Type: row.Type{Kind: row.UInt64}}, {Name: "place", Type: text},
		},
		// With the digest in the key, two rows of one key on one side both show.
		OrderBy: []string{"key", "side", "digest"},
	})
	return d, err
}

func (d *digests) add(side uint64, r row.Row) error {
	d.cells = r.Decode(d.cells)
	d.key = stream.AppendKey(d.key[:0], d.cells, d.keyColumns)
	d.place = d.writer.Place(d.place[:0], d.cells)
	d.entry = d.entry[:0].Append(row.Bytes(d.key)).Append(row.Uint(side)).Append(row.Uint(maphash.Bytes(d.seed, r))).Append(row.Bytes(d.place))
	return d.batch.Put(d.table, d.entry)
}

// discard forgets the digests, unless mismatches already has.
func (d *digests) discard() { d.batch.Discard() }

// mismatches visits each key whose digests disagree, with the places where either side
// had a row of it. It leaves the scratch store empty for the next table.
func (d *digests) mismatches(visit func(key string, places []row.Row) error) error {
	if err := d.batch.Commit(); err != nil {
		return err
	}
	err := d.walk(visit)
	d.batch.Drop(d.table)
	return errors.Join(err, d.batch.Commit())
}

func (d *digests) walk(visit func(key string, places []row.Row) error) (err error) {
	snapshot := d.scratch.Snapshot()
	cursor := snapshot.Scan(d.table, rmt.Scan{})
	defer func() { err = errors.Join(err, cursor.Close(), snapshot.Close()) }()
	var group row.Row // the entries of one key, end to end
	for cursor.Next() {
		if len(group) > 0 && !bytes.Equal(group.At(entryKey).Bytes(), cursor.Row().At(entryKey).Bytes()) {
			if err := d.visitIfUnequal(group, visit); err != nil {
				return err
			}
			group = group[:0]
		}
		group = append(group, cursor.Row()...)
	}
	return d.visitIfUnequal(group, visit)
}

// visitIfUnequal takes a key for equal if it has two entries, one of each side, that agree.
func (d *digests) visitIfUnequal(group row.Row, visit func(key string, places []row.Row) error) error {
	d.cells = group.Decode(d.cells)
	cells := d.cells
	if len(cells) == 0 {
		return nil
	}
	if other := cells[entryCells:]; len(other) == entryCells &&
		cells[entrySide].Uint() != other[entrySide].Uint() && cells[entryDigest].Uint() == other[entryDigest].Uint() {
		return nil
	}
	var places []row.Row
	for i := entryPlace; i < len(cells); i += entryCells {
		places = append(places, bytes.Clone(cells[i].Bytes()))
	}
	return visit(string(cells[entryKey].Bytes()), places)
}
