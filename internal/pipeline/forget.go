package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt"
)

// DropMirror removes the embedded mirror of a table that is no longer mirrored.
func (p *Pipeline) DropMirror(ctx context.Context, mirror rmt.Name) error {
	refusal := fmt.Errorf("source %s still mirrors it: drop it there, or take it out of the configuration, first", p.config.Name)
	name, found := p.status.Snapshot().FindDropped(mirror.Table)
	if !found {
		return refusal
	}
	// The source may have described the table again since.
	back := false
	err := p.inSession(ctx, name, func(t stream.Table) error {
		record := t.View().Record
		if record.LeftBehind() {
			return t.Forget()
		}
		back = record.HasMirror()
		return nil
	})
	if errors.Is(err, stream.ErrEnded) {
		err = p.edit(ctx, func(r *state.Records, _ state.Policy) error {
			record := r.Tables[name]
			if !record.LeftBehind() {
				back = record.HasMirror()
				return nil
			}
			delete(r.Tables, name)
			return dropTables(p.db, []uint64{record.Shown().ID}, func(b *rmt.Batch) error { return p.notes.RemoveTable(b, record) })
		})
	}
	if err == nil && back {
		return refusal
	}
	return err
}

// ForgetSource removes the embedded mirrors and all the records of a source that
// has no pipeline, so that its name can start afresh.
func ForgetSource(db *rmt.DB, name string) error {
	notes := state.NotesOf(db, name)
	records, err := notes.Load()
	if err != nil {
		return err
	}
	return dropTables(db, slices.Collect(maps.Keys(records.Layouts())), notes.RemoveAll)
}

// dropTables removes embedded generations, and their notes in the same commit.
func dropTables(db *rmt.DB, ids []uint64, removeNotes func(*rmt.Batch) error) error {
	b, snapshot := db.NewBatch(), db.Snapshot()
	defer b.Discard()
	for _, id := range ids {
		if t := snapshot.TableByID(id); t != nil {
			b.Drop(t)
		}
	}
	if err := errors.Join(snapshot.Close(), removeNotes(b)); err != nil {
		return err
	}
	return b.Commit()
}
