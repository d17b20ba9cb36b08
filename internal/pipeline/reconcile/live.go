package reconcile

import (
	"bytes"
	"cmp"
	"context"

	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// One round of reading live rows takes up to this many keys, and keeps this many bytes of rows.
const (
	roundKeys  = 1000
	roundBytes = 32 << 20
)

// liveKey is a key whose row is being read from the source.
type liveKey struct {
	sourceKey row.Row
	// row is the source's, in the mirror's types, or nil if it has none.
	row row.Row
	// skipped says that the row was not kept, for lack of room.
	skipped  bool
	activity stream.Activity
}

// liveReader reads one table's rows from the source in a way that cannot race the stream.
type liveReader struct {
	stream  *stream.Stream
	history source.History
	view    stream.View
}

func (w *Worker) liveReader(v stream.View) liveReader {
	return liveReader{stream: w.config.Stream, history: w.history, view: v}
}

// read watches the keys, reads them, and lets the stream pass the moment of the read.
// What the stream did not touch in all that time was, at the read, as it is at the
// applier's position. Then it calls decide there.
func (r liveReader) read(ctx context.Context, keys map[string]*liveKey, decide func(stream.Table) error) error {
	activity := make(map[string]*stream.Activity, len(keys))
	for key, k := range keys {
		activity[key] = &k.activity
	}
	var watch *stream.Watch
	err := r.stream.DoIfCurrent(ctx, r.view, func(t stream.Table) error {
		watch = t.Watch(activity)
		return nil
	})
	if err != nil {
		return err
	}
	readErr := r.fetch(ctx, keys)
	if readErr == nil {
		readErr = r.stream.CatchUp(ctx)
	}
	// The watch must go even if ctx has ended.
	err = r.stream.DoIfCurrent(context.WithoutCancel(ctx), r.view, func(t stream.Table) error {
		t.Unwatch(watch)
		if readErr == nil {
			return decide(t)
		}
		return nil
	})
	return cmp.Or(err, readErr)
}

func (r liveReader) fetch(ctx context.Context, keys map[string]*liveKey) error {
	wanted := make([]row.Row, 0, len(keys))
	for _, k := range keys {
		wanted = append(wanted, k.sourceKey)
	}
	from := r.view.Record.Table()
	writer := sink.NewWriter(r.view.Target, from)
	var (
		cells []row.Value
		key   []byte
		kept  int
	)
	return r.history.Fetch(ctx, from, wanted, func(found row.Row) error {
		found, err := writer.Convert(found)
		if err != nil {
			return err
		}
		cells = found.Decode(cells)
		key = stream.AppendKey(key[:0], cells, from.Key)
		switch k := keys[string(key)]; {
		case k == nil: // a collation can return a row whose key was not asked for
		case kept >= roundBytes:
			k.skipped = true
		default:
			k.row = bytes.Clone(found)
			kept += len(found)
		}
		return nil
	})
}
