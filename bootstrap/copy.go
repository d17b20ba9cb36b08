// Package bootstrap copies a table's history beside its live stream.
//
// History is written with version 0, so it never replaces a streamed row, and the
// copy needs no lock and no snapshot shared with the stream. The source cuts the
// table into key ranges. Each is one commit that also records it as done, so a
// copy goes on where a crash left it.
//
// The caller keeps the other side of the bargain: the stream starts first, deleted
// rows stay until the copy has ended, and the table is not read until the stream
// has passed that end.
package bootstrap

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

const (
	planNote = "plan"
	doneNote = "done/"
)

// Copier copies the tables of one source, sharing its workers among them.
type Copier struct {
	db      *rmt.DB
	from    source.History
	to      sink.Sink
	workers int
	// Planning may wait long for a table's writers, so it does not take a copying slot.
	planning, copying *semaphore.Weighted
	batches           sync.Pool
}

// NewCopier returns a copier that reads up to workers chunks at once and keeps its progress in db.
func NewCopier(db *rmt.DB, from source.History, to sink.Sink, workers int) *Copier {
	return &Copier{
		db: db, from: from, to: to, workers: workers,
		planning: semaphore.NewWeighted(int64(workers)), copying: semaphore.NewWeighted(int64(workers)),
	}
}

// Job is the copy of one table into one generation.
type Job struct {
	From *source.Table
	To   sink.Table
	// Notes is the prefix of the store's notes that hold this job's progress. The
	// caller removes them when it no longer needs the job.
	Notes string
	// Report is called, one call at a time, at the start and after each chunk, with
	// the rows that this chunk added.
	Report func(p Progress, rows int64)
	// Schedule, unless nil, decides in the copier's place when each chunk is copied, so that
	// many copiers can share one bound. It calls copyChunk with the history to read and
	// an empty bulk batch, which it gets back empty.
	Schedule func(ctx context.Context, copyChunk func(source.History, *rmt.Batch) error) error
}

// Run copies what is left of the job.
func (c *Copier) Run(ctx context.Context, job Job) error {
	plan, done, err := c.load(job)
	if err == nil && plan == nil {
		plan, err = c.plan(ctx, job)
	}
	if err != nil {
		return err
	}
	if job.Schedule == nil {
		job.Schedule = c.schedule
	}
	meter := newMeter(plan, done, job.Report)
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(c.workers)
	for i, chunk := range plan.Chunks {
		if _, finished := done[i]; finished || groupCtx.Err() != nil {
			continue
		}
		group.Go(func() error {
			return job.Schedule(groupCtx, func(from source.History, batch *rmt.Batch) error {
				rows, err := c.copyChunk(groupCtx, job, from, batch, i, chunk)
				if err == nil {
					meter.chunkDone(rows)
				}
				return err
			})
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// load returns the stored plan, if any, and the rows of each finished chunk.
func (c *Copier) load(job Job) (plan *source.Plan, done map[int]int64, err error) {
	snapshot := c.db.Snapshot()
	done = map[int]int64{}
	var malformed error
	err = snapshot.Notes(nil, job.Notes, func(name string, value []byte) bool {
		if name == job.Notes+planNote {
			malformed = json.Unmarshal(value, &plan)
		} else if number, ok := strings.CutPrefix(name, job.Notes+doneNote); ok {
			i, indexErr := strconv.Atoi(number)
			done[i], malformed = strconv.ParseInt(string(value), 10, 64)
			malformed = errors.Join(indexErr, malformed)
		}
		return malformed == nil
	})
	if malformed != nil {
		err = fmt.Errorf("%w: progress of the copy of %s: %w", rmt.ErrDamaged, job.From.Name, malformed)
	}
	return plan, done, errors.Join(err, snapshot.Close())
}

func (c *Copier) plan(ctx context.Context, job Job) (*source.Plan, error) {
	if err := c.planning.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer c.planning.Release(1)
	plan, err := c.from.Plan(ctx, job.From)
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(plan)
	if err != nil {
		return nil, err
	}
	batch := c.db.NewBatch()
	defer batch.Discard()
	if err := batch.SetNote(nil, job.Notes+planNote, encoded); err != nil {
		return nil, err
	}
	return &plan, batch.Commit()
}

// schedule is the default [Job.Schedule].
func (c *Copier) schedule(ctx context.Context, copyChunk func(source.History, *rmt.Batch) error) error {
	if err := c.copying.Acquire(ctx, 1); err != nil {
		return err
	}
	defer c.copying.Release(1)
	batch, _ := c.batches.Get().(*rmt.Batch)
	if batch == nil {
		batch = c.db.NewBulkBatch()
	}
	defer c.batches.Put(batch)
	return copyChunk(c.from, batch)
}

func (c *Copier) copyChunk(ctx context.Context, job Job, from source.History, batch *rmt.Batch, index int, chunk []byte) (rows int64, err error) {
	defer batch.Discard()
	tx := c.to.Begin(batch)
	defer tx.Discard()

	writer := sink.NewWriter(job.To, job.From)
	err = from.Copy(ctx, job.From, chunk, func(r row.Row) error {
		cells, err := writer.Convert(r)
		if err != nil {
			return err
		}
		rows++
		return tx.Put(ctx, job.To, sink.Row{Cells: cells})
	})
	if err != nil {
		return 0, err
	}
	if err := tx.Flush(ctx); err != nil {
		return 0, err
	}
	if err := batch.SetNote(nil, job.Notes+doneNote+strconv.Itoa(index), strconv.AppendInt(nil, rows, 10)); err != nil {
		return 0, err
	}
	return rows, batch.Commit()
}
