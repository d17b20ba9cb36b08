package stream

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

// applier gives effect to events, at once or after they were held.
type applier struct {
	server     Server
	cursor     *cursor
	tables     *tableSet
	rows       *rowApplier
	statements *statementApplier
	memory     *heldMemory
}

// apply gives effect to an event. An undone one was rolled back, which spares tables without transactions.
func (ap *applier) apply(ctx context.Context, e *binlog.Event, undone bool) error {
	switch e.Role() {
	case binlog.Mapping:
		return ap.rows.mapTable(e)
	case binlog.Statement:
		return ap.statements.apply(ctx, e)
	}
	return ap.rows.apply(ctx, e, undone)
}

// replay applies what was held.
func (ap *applier) replay(ctx context.Context, h *held) error {
	defer ap.memory.release(h)
	undone := h.Undone // in order, and apart
	apply := func(i int, e *binlog.Event) error {
		for len(undone) > 0 && undone[0][1] <= i {
			undone = undone[1:]
		}
		if i < h.First {
			return nil
		}
		return ap.apply(ctx, e, len(undone) > 0 && undone[0][0] <= i)
	}
	if h.complete {
		for i := range h.events {
			if err := apply(h.First+i, &h.events[i]); err != nil {
				return err
			}
		}
		return nil
	}
	if h.Start.Server != ap.cursor.serverID { // a replica cuts the same rows into other events
		return ap.replayAfterFailover(ctx, h)
	}
	err := ap.server.Reread(ctx, h.Start, func(log *binlog.Reader) error { return h.find(log, apply) })
	if errors.Is(err, ErrUnavailable) {
		return ap.tables.missedRows("the binlog no longer holds its rows")
	}
	return err
}

// find passes the transaction's content in log to apply.
func (h *held) find(log *binlog.Reader, apply func(int, *binlog.Event) error) error {
	if _, err := log.Find(h.GTID); err != nil {
		return err
	}
	for i := 0; i < h.End; {
		e, err := log.Next()
		switch {
		case err != nil:
			return err
		case e.Role() == binlog.Opening:
			return fmt.Errorf("%w: a transaction is shorter than when it was first read", binlog.ErrMalformed)
		case e.Role() >= binlog.Statement:
			if err := apply(i, &e); err != nil {
				return err
			}
			i++
		}
	}
	return nil
}

// replayAfterFailover reads a prepared transaction from the new server's log, up to its XA PREPARE.
func (ap *applier) replayAfterFailover(ctx context.Context, h *held) error {
	if len(h.Undone) > 0 {
		return ap.tables.missedRows("it was prepared on another server and partly rolled back")
	}
	err := ap.server.Reread(ctx, h.Start, func(log *binlog.Reader) error {
		_, err := log.Find(h.GTID)
		for err == nil {
			var e binlog.Event
			switch e, err = log.Next(); {
			case err != nil, e.Role() == binlog.Prepare:
				return err
			case e.Role() == binlog.Opening: // it was logged empty here
				return ErrUnavailable
			case e.Role() >= binlog.Statement:
				err = ap.apply(ctx, &e, false)
			}
		}
		return err
	})
	if errors.Is(err, ErrUnavailable) {
		return ap.tables.missedRows("the new server's binlog does not hold its rows")
	}
	return err
}
