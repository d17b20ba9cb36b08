package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// repeatableTx answers a replayed change's lookup as it was answered the first time.
//
// After a crash a remote sink can hold rows from beyond the stored position. A
// delete that takes the version above the stored row's would then bury a later
// write, and an omitted cell would be filled from the wrong row. So each answer is
// made durable before anything that follows it is written, and removed by the
// commit that covers its change. One key's changes always come in the same order.
//
// A source with a history has no such deletes, and a remote sink does not admit its
// tables if they omit cells.
type repeatableTx struct {
	inner    sink.Tx
	db       *rmt.DB
	batch    *rmt.Batch // the applier's
	prefix   string
	versions *versions
	// unused holds earlier sessions' answers, oldest first, by generation and key.
	unused map[string][]storedAnswer
}

type storedAnswer struct {
	note string
	row  sink.Row
}

// A note's name ends in a generation's id, a key, and a number that rises.
const lookupNumberBytes = 8

// newRepeatableTx reads the stored answers, and removes those of generations that are gone.
func newRepeatableTx(t *tables, known map[uint64]sink.Table) (sink.Tx, error) {
	x := &repeatableTx{
		inner: t.tx.Rows, db: t.db, batch: t.batch, prefix: t.notes.Lookups(), versions: t.versions,
		unused: map[string][]storedAnswer{},
	}
	snapshot := x.db.Snapshot()
	var err error
	scanErr := snapshot.Notes(nil, x.prefix, func(note string, value []byte) bool {
		place := strings.TrimPrefix(note[:len(note)-lookupNumberBytes], x.prefix)
		if known[binary.BigEndian.Uint64([]byte(place))] == nil {
			err = x.batch.SetNote(nil, note, nil)
		} else {
			x.unused[place] = append(x.unused[place], storedAnswer{note, decodeAnswer(value)})
		}
		return err == nil
	})
	return x, errors.Join(err, scanErr, snapshot.Close())
}

func (x *repeatableTx) Current(ctx context.Context, t sink.Table, cells row.Row) (_ sink.Row, err error) {
	place := string(AppendKey(binary.BigEndian.AppendUint64(nil, t.ID()), cells.Decode(nil), t.Layout().Key))
	var answer storedAnswer
	if earlier := x.unused[place]; len(earlier) > 0 {
		answer, x.unused[place] = earlier[0], earlier[1:]
	} else if answer, err = x.lookUp(ctx, t, cells, place); err != nil {
		return sink.Row{}, err
	}
	return answer.row, x.batch.SetNote(nil, answer.note, nil)
}

func (x *repeatableTx) lookUp(ctx context.Context, t sink.Table, cells row.Row, place string) (answer storedAnswer, err error) {
	if answer.row, err = x.inner.Current(ctx, t, cells); err != nil {
		return answer, err
	}
	number, err := x.versions.next()
	if err != nil {
		return answer, err
	}
	answer.note = x.prefix + place + string(binary.BigEndian.AppendUint64(nil, number))
	b := x.db.NewBatch()
	defer b.Discard()
	if err := b.SetNote(nil, answer.note, encodeAnswer(answer.row)); err != nil {
		return answer, err
	}
	return answer, b.Commit()
}

func (x *repeatableTx) Create(ctx context.Context, l *sink.Layout) (sink.Table, error) {
	return x.inner.Create(ctx, l)
}

func (x *repeatableTx) Promote(ctx context.Context, t, old sink.Table) (sink.Table, error) {
	return x.inner.Promote(ctx, t, old)
}

func (x *repeatableTx) Alter(ctx context.Context, t sink.Table, l *sink.Layout) (sink.Table, error) {
	return x.inner.Alter(ctx, t, l)
}

func (x *repeatableTx) Put(ctx context.Context, t sink.Table, r sink.Row) error {
	return x.inner.Put(ctx, t, r)
}

func (x *repeatableTx) Drop(ctx context.Context, t sink.Table) error { return x.inner.Drop(ctx, t) }
func (x *repeatableTx) Flush(ctx context.Context) error              { return x.inner.Flush(ctx) }
func (x *repeatableTx) Discard()                                     { x.inner.Discard() }

func encodeAnswer(r sink.Row) []byte {
	var deleted uint64
	if r.Deleted {
		deleted = 1
	}
	return append(row.Of(row.Uint(r.Version), row.Uint(deleted)), r.Cells...)
}

func decodeAnswer(encoded row.Row) sink.Row {
	r := sink.Row{Version: encoded.At(0).Uint(), Deleted: encoded.At(1).Uint() == 1}
	if cells := encoded.Skip(2); len(cells) > 0 {
		r.Cells = cells
	}
	return r
}
