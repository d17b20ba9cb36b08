package reconcile

import (
	"context"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// fill is the job of a table that is filling. It reads unknown cells from the source until none is left.
func (w *Worker) fill(ctx context.Context, v stream.View) error {
	for filled := false; !filled; {
		err := holding(ctx, w.config.Scheduler.fills, func() (err error) {
			filled, err = fillRound(ctx, w.liveReader(v))
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func fillRound(ctx context.Context, reader liveReader) (filled bool, err error) {
	var unknown map[string]row.Row
	err = reader.stream.DoIfCurrent(ctx, reader.view, func(t stream.Table) (err error) {
		unknown, err = t.UnknownKeys(roundKeys)
		if err != nil || len(unknown) > 0 {
			return err
		}
		return t.Apply(state.Filled{})
	})
	if err != nil || len(unknown) == 0 {
		return err == nil, err
	}
	keys := make(map[string]*liveKey, len(unknown))
	for key, sourceKey := range unknown {
		keys[key] = &liveKey{sourceKey: sourceKey}
	}
	return false, reader.read(ctx, keys, func(t stream.Table) error {
		for key, k := range keys {
			if err := fillKey(t, key, k); err != nil {
				return err
			}
		}
		return nil
	})
}

// fillKey also fills a row that was updated in place while it was being read, or a hot
// row would never be filled. That is safe, since a cell that such an update changed is no longer unknown.
func fillKey(t stream.Table, key string, k *liveKey) error {
	replaced := k.activity.Replaced
	if replaced && k.activity.Incomplete || !replaced && k.skipped {
		return nil // it is left for the next round
	}
	if !replaced {
		if err := fillRow(t, k.row); err != nil {
			return err
		}
	}
	return t.MarkKnown(key)
}

func fillRow(t stream.Table, live row.Row) error {
	stored, err := t.Readable(live)
	if err != nil || stored == nil {
		return err
	}
	var filled row.Row
	for i, v := range stored.Decode(nil) {
		if v.IsUnchanged() {
			v = live.At(i)
		}
		filled = filled.Append(v)
	}
	return t.Put(filled)
}
