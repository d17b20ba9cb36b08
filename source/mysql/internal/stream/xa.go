package stream

import (
	"context"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

// recentXA is how many commits are remembered as perhaps not yet visible.
const recentXA = 16

// prepared ends the first half of an XA transaction. Its rows wait, in the position, for the second.
func (as *assembler) prepared(ctx context.Context, e *binlog.Event) error {
	xid, onePhase, err := e.Prepared()
	g := &as.group
	switch {
	case err != nil:
		return err
	case onePhase:
		return as.committed(ctx)
	case g.held == nil || g.applied > 0:
		return fmt.Errorf("%w: XA PREPARE without XA START", binlog.ErrMalformed)
	}
	g.held.XID, g.held.End = xid, g.events
	as.memory.release(as.takePrepared(xid))
	as.cursor.at.Prepared = append(slices.Clip(as.cursor.at.Prepared), g.held)
	as.cursor.at.CommittedXA = slices.DeleteFunc(slices.Clone(as.cursor.at.CommittedXA), func(other string) bool { return other == xid })
	as.cursor.dirty = true
	return as.end()
}

func (as *assembler) takePrepared(xid string) *held {
	i := slices.IndexFunc(as.cursor.at.Prepared, func(h *held) bool { return h.XID == xid })
	if i < 0 {
		return nil
	}
	h := as.cursor.at.Prepared[i]
	as.cursor.at.Prepared = slices.Concat(as.cursor.at.Prepared[:i], as.cursor.at.Prepared[i+1:])
	return h
}

// resolve ends a prepared XA transaction.
func (as *assembler) resolve(ctx context.Context, xid string, commit bool) error {
	h := as.takePrepared(xid)
	as.cursor.dirty = true
	if !commit {
		as.memory.release(h)
		return nil
	}
	recent := as.cursor.at.CommittedXA
	as.cursor.at.CommittedXA = append(slices.Clip(recent[max(len(recent)+1-recentXA, 0):]), xid)
	if h == nil {
		return as.tables.missedRows("it was prepared with XA before the stream began")
	}
	as.cursor.txn.fromXA = true
	return as.applier.replay(ctx, h)
}
