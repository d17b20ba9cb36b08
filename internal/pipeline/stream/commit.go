package stream

import (
	"time"

	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/source"
)

// committer makes the batch, the records and the position one commit, and tells
// everybody in the order that keeps the promises. It belongs to the applier.
//
// The source hears of a position only once it is on disk, or a power loss would lose
// changes that the source has discarded. The status changes only once a remote sink
// shows the commit, or wait would return early. Jobs start last, so that none works on
// a generation that a crash could take back.
type committer struct {
	tables   *tables
	syncer   *syncer
	status   *status.Tracker
	resyncer source.Resyncer // may be nil
	changed  func(View)

	// Of the last whole transaction in the batch. They are nil and zero if there is none.
	position   source.Position
	sourceTime time.Time
	described  []status.TableCommit // kept for its memory
}

// commit returns once the batch, and every earlier one, is durable.
func (c *committer) commit() error {
	if err := c.syncer.sync(); err != nil {
		return err
	}
	return c.publish(c.tables.batch.Commit, c.syncer.acknowledge)
}

// commitAhead leaves the wait for the disk to the syncer, unless more than the source's
// acknowledgement rests on the commit: a table's record, or a remote sink's rows.
func (c *committer) commitAhead() error {
	if !c.tables.sink.Atomic() || c.syncer.stalled() || c.tables.recordsChanged() {
		return c.commit()
	}
	return c.publish(c.tables.batch.CommitAhead, c.syncer.add)
}

func (c *committer) publish(commit func() error, acknowledge func(source.Position, time.Time)) error {
	t := c.tables
	if c.position == nil && len(t.touched) == 0 && t.batch.Size() == 0 {
		return nil
	}
	var began time.Time
	if len(t.touched) > 0 {
		began = time.Now()
	}
	if err := t.flush(); err != nil {
		return err
	}
	if err := c.addPosition(); err != nil {
		return err
	}
	if err := commit(); err != nil {
		return err
	}
	unfinished := t.tx.Finish(t.ctx)
	if unfinished != nil {
		c.status.Closed() // so that no waiter takes what follows for readable
	}
	acknowledge(c.position, began)
	c.described = t.describeCommit(c.described[:0])
	c.status.Committed(status.Commit{Position: c.position, SourceTime: c.sourceTime, Tables: c.described, Forgotten: t.forgotten})
	if unfinished != nil {
		return unfinished
	}
	outdated := t.outdated
	t.committed(c.changed)
	c.position, c.sourceTime = nil, time.Time{}
	return c.resync(outdated)
}

func (c *committer) addPosition() error {
	if c.position == nil {
		return nil
	}
	encoded, err := c.position.Encode()
	if err != nil {
		return err
	}
	return c.tables.notes.SetPosition(c.tables.batch, encoded)
}

// resync has the source describe outdated tables again.
func (c *committer) resync(outdated []source.Name) error {
	if len(outdated) > 0 && c.resyncer == nil {
		return ErrRestart
	}
	for _, name := range outdated {
		c.resyncer.Resync(name)
	}
	return nil
}
