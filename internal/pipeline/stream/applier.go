package stream

import (
	"context"
	"errors"
	"time"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// applier is the state of the goroutine that empties the queue. It decides when to
// commit, which is only ever between transactions.
type applier struct {
	queue     *queue
	tasks     <-chan task
	marker    *marker
	syncer    *syncer
	tables    *tables
	committer *committer
	pacer     pacer
	share     share

	// spare is the buffer that the queue gets in exchange for a full one.
	spare         *buffer
	inTransaction bool
	// limit is the share's batch size, as last given to queue and batch.
	limit int
	// gathered is the bytes taken from the queue that the sink still holds in memory.
	gathered int
}

func newApplier(drain context.Context, s *Stream, committed func(View)) *applier {
	c := &s.config
	a := &applier{
		tasks: s.tasks, marker: s.marker, syncer: newSyncer(c), tables: newTables(drain, c), spare: new(buffer),
		pacer: pacer{interval: c.Sink.CommitInterval()}, share: share{budget: c.Budget},
		queue: newQueue(s.life, 0, c.DB.BatchBytes(), c.Status),
	}
	a.committer = &committer{tables: a.tables, syncer: a.syncer, status: c.Status, resyncer: c.Resyncer, changed: committed}
	a.fitShare()
	return a
}

func (a *applier) close() {
	a.tables.tx.Rows.Discard()
	a.tables.batch.Discard()
	a.share.release()
}

// restore commits what the start of a session does to the records.
func (a *applier) restore(records *state.Records, generations map[uint64]sink.Table) error {
	if err := a.tables.restore(records, generations); err != nil {
		return err
	}
	// The source was opened on the old records, and has yet to send anything.
	stale := a.tables.sourceMisinformed(records)
	a.tables.outdated = nil
	if err := a.commit(); err != nil || !stale {
		return err
	}
	return ErrRestart
}

func (a *applier) run() error {
	for {
		s, open := a.queue.take(a.spare)
		if s != nil {
			if err := a.applyBuffer(s); err != nil {
				return err
			}
			a.spare = s
		}
		switch {
		case !open && a.inTransaction:
			return a.syncer.sync()
		case !open:
			return a.commit()
		}
		if err := a.await(s != nil); err != nil {
			return err
		}
	}
}

// await commits if it is time to, and waits until there may be more to do.
func (a *applier) await(gotMore bool) error {
	if a.inTransaction {
		<-a.queue.ready
		return nil
	}
	wake := a.queue.urgent
	wait := a.pacer.gatherFor(gotMore)
	if wait == 0 {
		if err := a.commitAhead(); err != nil {
			return err
		}
		wake, wait = a.queue.ready, a.releaseIdleShare()
	}
	var timeout <-chan time.Time
	if wait > 0 {
		timeout = time.After(wait)
	}
	select {
	case <-wake:
	case <-timeout:
	case t := <-a.tasks:
		return a.runTask(t)
	}
	return nil
}

func (a *applier) runTask(t task) error {
	result := ErrEnded
	defer func() { t.result <- result }()
	if err := a.commit(); err != nil {
		return err
	}
	if err := t.run(a.tables); err != nil {
		return err
	}
	err := a.commit()
	if err == nil || errors.Is(err, ErrRestart) {
		result = nil
	}
	return err
}

// releaseIdleShare gives back a share that has lapsed, or returns how long it still lasts.
func (a *applier) releaseIdleShare() time.Duration {
	if !a.share.claimed() {
		return 0
	}
	if left := time.Until(a.share.until); left > 0 {
		return left
	}
	a.share.release()
	a.fitShare()
	a.spare = new(buffer)
	return 0
}

func (a *applier) fitShare() {
	if limit := a.share.batchBytes(); limit != a.limit {
		a.limit = limit
		a.queue.setLimit(limit / 2)
		a.tables.batch.SetLimit(limit)
	}
}

func (a *applier) applyBuffer(s *buffer) error {
	now := time.Now()
	a.pacer.received(s.size(), now)
	a.share.need(a.gathered+s.size(), now)
	a.fitShare()
	// Earlier transactions must not wait for a huge one, nor be lost with it.
	if s.wholeEvents == 0 && !a.inTransaction {
		if err := a.commit(); err != nil {
			return err
		}
	}
	arena := row.Row(s.arena)
	for i := range s.events {
		e := &s.events[i]
		if a.pacer.began.IsZero() {
			a.pacer.began = time.Now()
		}
		var err error
		switch e.kind {
		case eventChange:
			c := source.Change{Op: e.op, Table: e.table, Version: e.number, Old: arena[:e.oldLen], New: arena[e.oldLen:][:e.newLen]}
			arena, a.inTransaction = arena[int(e.oldLen)+int(e.newLen):], true
			err = a.tables.change(&c)
		case eventCall:
			a.inTransaction = true
			err = e.call(a.tables)
		case eventCommit:
			err = a.endTransaction(e)
		case eventMarked:
			err = a.marked(e.number)
		}
		if err != nil {
			return err
		}
		if e.done != nil {
			close(e.done)
		}
	}
	return a.boundRemoteRows(s.size())
}

// boundRemoteRows holds a remote sink to the share. Its rows wait outside the batch, up to a full one.
func (a *applier) boundRemoteRows(added int) error {
	if a.pacer.began.IsZero() {
		return nil // the buffer ended with a commit
	}
	a.gathered += added
	if a.tables.sink.Atomic() || a.gathered < a.limit || a.limit == a.share.budget.fullBytes {
		return nil
	}
	a.gathered = 0
	return a.tables.tx.Rows.Flush(a.tables.ctx)
}

func (a *applier) endTransaction(e *event) error {
	a.inTransaction = false
	a.committer.position = e.position
	if e.number != 0 {
		a.committer.sourceTime = time.Unix(0, int64(e.number))
	}
	if a.tables.batch.Size() >= int64(a.limit) {
		return a.commit()
	}
	return nil
}

func (a *applier) marked(id uint64) error {
	if a.inTransaction {
		return &source.Problem{Cause: "the source answered a mark inside a transaction", Fix: "report this as a bug"}
	}
	if err := a.commit(); err != nil {
		return err
	}
	a.marker.answer(id)
	return nil
}

func (a *applier) commit() error {
	a.beginBatch()
	return a.committer.commit()
}

func (a *applier) commitAhead() error {
	a.beginBatch()
	return a.committer.commitAhead()
}

func (a *applier) beginBatch() {
	a.pacer.began, a.gathered = time.Time{}, 0
	if len(a.tables.touched) > 0 {
		a.pacer.lastCommit = time.Now()
	}
}
