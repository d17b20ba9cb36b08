package reconcile

import (
	"bytes"
	"context"
	"slices"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/internal/pipeline/target"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

const (
	// A key that the stream rewrites during this many reads is counted as busy.
	readAttempts  = 3
	maxListedKeys = 100
)

// mismatch is a key whose digests disagreed.
type mismatch struct {
	// places are where either side had a row of this key.
	places   []row.Row
	attempts int
}

// judge tells the mismatches that are real from those that a live write caused, and
// repairs them if the result is to be a repaired one.
type judge struct {
	reader      liveReader
	sink        *target.Sink
	writer      *sink.Writer
	result      *api.Verified
	reconciling bool
	pending     map[string]*mismatch
}

// add takes a mismatch, and decides a round of them when it is full.
func (j *judge) add(ctx context.Context, key string, places []row.Row) error {
	j.pending[key] = &mismatch{places: places}
	if len(j.pending) < roundKeys {
		return nil
	}
	return j.decidePending(ctx)
}

func (j *judge) decidePending(ctx context.Context) error {
	for len(j.pending) > 0 {
		keys := make(map[string]*liveKey, len(j.pending))
		for key, m := range j.pending {
			sourceKey, err := j.writer.SourceKey(m.places[0].Decode(nil))
			if err != nil {
				return err
			}
			keys[key] = &liveKey{sourceKey: sourceKey}
		}
		err := j.reader.read(ctx, keys, func(t stream.Table) error {
			if j.overtaken(t) {
				clear(j.pending)
				return nil
			}
			for key, k := range keys {
				if err := j.decide(t, key, k); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// overtaken reports whether the keys are left to the reconciling of a newer suspicion.
// No watch sees a change that was not logged, so the rows that were read may be older
// than those that it has written.
func (j *judge) overtaken(t stream.Table) bool {
	return !j.reconciling && t.View().Suspicions.Raised > j.reader.view.Suspicions.Raised
}

// decide leaves the key pending if its row must be read again.
func (j *judge) decide(t stream.Table, key string, k *liveKey) (err error) {
	m := j.pending[key]
	m.attempts++
	var right row.Row
	switch touched := k.activity.Touched; {
	case touched && m.attempts < readAttempts:
		return nil
	case touched:
		// The stream keeps the row right, but knows nothing of a copy of it in another place.
		j.result.Busy++
		if right, err = t.Readable(k.activity.Place); err != nil {
			return err
		}
	case k.skipped:
		m.attempts--
		return nil
	default:
		right = j.sink.AsStored(j.reader.view.Target, k.row)
	}
	delete(j.pending, key)
	return j.compareKey(t, m.places, right)
}

// compareKey compares what the mirror holds for a key with right, which is the source's
// row at the applier's position, or nil.
func (j *judge) compareKey(t stream.Table, places []row.Row, right row.Row) error {
	stored, err := t.Readable(right)
	if err != nil {
		return err
	}
	var ghosts []row.Row
	for _, place := range places {
		other, err := t.Readable(place)
		if err != nil {
			return err
		}
		// Two places can be one, as when two dates fall in one partition.
		if other != nil && !bytes.Equal(other, stored) {
			ghosts = append(ghosts, other)
		}
	}
	layout := j.reader.view.Target.Layout()
	found := difference(layout, right, stored, ghosts)
	if found == nil {
		return nil
	}
	// In a suspect table a difference is expected, and no alarm.
	expected := t.View().Record.State() == state.Suspect
	if !expected {
		found.Key = stream.KeyText(layout, places[0].Decode(nil))
		count(j.result, *found)
	}
	if expected || j.result.Repaired {
		return repair(t, ghosts, right)
	}
	return nil
}

func difference(layout *sink.Layout, right, stored row.Row, ghosts []row.Row) *api.Difference {
	switch {
	case right != nil && stored == nil && ghosts == nil:
		return &api.Difference{Kind: "missing"}
	case right != nil && stored == nil:
		return differing(layout, ghosts[0], right)
	case !bytes.Equal(stored, right):
		return differing(layout, stored, right)
	case ghosts != nil:
		return &api.Difference{Kind: "extra"}
	}
	return nil
}

func differing(layout *sink.Layout, stored, right row.Row) *api.Difference {
	d := &api.Difference{Kind: "differing"}
	for i, v := range stored.Decode(nil) {
		if !slices.Equal(row.Of(v), row.Of(right.At(i))) {
			d.Columns = append(d.Columns, layout.Columns[i].Name)
		}
	}
	return d
}

// repair writes the right row last, so that it also beats the deleted rows in other partitions.
func repair(t stream.Table, ghosts []row.Row, right row.Row) error {
	for _, ghost := range ghosts {
		if err := t.Remove(ghost); err != nil {
			return err
		}
	}
	if right == nil {
		return nil
	}
	return t.Put(right)
}

func count(result *api.Verified, d api.Difference) {
	switch d.Kind {
	case "missing":
		result.Missing++
	case "extra":
		result.Extra++
	default:
		result.Differing++
	}
	if len(result.Keys) < maxListedKeys {
		result.Keys = append(result.Keys, d)
	}
}
