package stream

import (
	"context"
	"fmt"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgtext"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// decoder turns pgoutput's messages into calls to a receiver, and keeps the position.
type decoder struct {
	out       source.Receiver
	router    router
	delivered *server.Deliveries
	replay    replay

	// reached and last make up the position that was last committed.
	reached wire.LSN
	last    Transaction
	// open is the transaction being read, if any. A repeated one was delivered before.
	open     Transaction
	repeated bool

	// old and new are buffers for the rows of a change.
	old, new row.Row
}

func (d *decoder) deliverTo(out source.Receiver) { d.out, d.router.out = out, out }

func (d *decoder) inTransaction() bool { return d.open.Commit != 0 }

func (d *decoder) decode(ctx context.Context, message []byte) error {
	switch kind, body := pgoutput.Split(message); {
	case kind == pgoutput.KindBegin && !d.inTransaction():
		return d.begin(body)
	case kind == pgoutput.KindStreamAbort: // 18 can abort a streamed transaction of which it has sent nothing
		return nil
	case !d.inTransaction():
		return fmt.Errorf("%w: %q outside a transaction", pgoutput.ErrMalformed, kind)
	case kind == pgoutput.KindInsert:
		return d.change(ctx, source.Insert, body)
	case kind == pgoutput.KindUpdate:
		return d.change(ctx, source.Update, body)
	case kind == pgoutput.KindDelete:
		return d.change(ctx, source.Delete, body)
	case kind == pgoutput.KindCommit:
		return d.end(body)
	case kind == pgoutput.KindTruncate:
		return d.truncate(ctx, body)
	case kind == pgoutput.KindRelation:
		return d.router.describe(body)
	case kind == pgoutput.KindType, kind == pgoutput.KindOrigin:
		return nil
	default:
		return fmt.Errorf("%w: unexpected kind %q", pgoutput.ErrMalformed, kind)
	}
}

func (d *decoder) begin(body []byte) error {
	begin, err := pgoutput.ParseBegin(body)
	if err != nil || begin.Commit == 0 {
		return pgoutput.ErrMalformed
	}
	txn := Transaction{Commit: begin.Commit, XID: begin.XID, Time: begin.Time}
	d.repeated = txn.Commit < d.reached
	if d.repeated {
		d.open = txn
		return d.replay.repeat(txn)
	}
	if err := d.replay.finish(); err != nil {
		return err
	}
	if err := d.commitPending(); err != nil {
		return err
	}
	d.open = txn
	d.delivered.Add(txn.XID)
	return nil
}

func (d *decoder) end(body []byte) error {
	txn := d.open
	commit, err := pgoutput.ParseCommit(body)
	if err != nil || commit.Start != txn.Commit || commit.End <= commit.Start {
		return pgoutput.ErrMalformed
	}
	d.open = Transaction{}
	if d.repeated {
		return nil
	}
	d.last = txn
	return d.commit(commit.End, time.UnixMicro(txn.Time+pgoutput.Epoch))
}

func (d *decoder) commit(to wire.LSN, at time.Time) error {
	d.reached = to
	return d.out.Commit(&Position{LSN: to, Last: d.last, Origin: d.router.tables.Origin()}, at)
}

// commitPending reports what became of the tables, as a transaction of its own.
func (d *decoder) commitPending() error {
	tables := d.router.tables
	if !tables.HasPending() {
		return nil
	}
	if err := tables.Report(d.out); err != nil {
		return err
	}
	return d.commit(d.reached, time.Time{})
}

func (d *decoder) change(ctx context.Context, op source.Op, body []byte) error {
	message := pgoutput.ParseChange(body)
	r, err := d.router.route(ctx, message.Relation, &d.open, d.repeated)
	if r == nil {
		return err
	}
	c := source.Change{Op: op, Table: r.table.Name}
	var why string
	tuple := message.NextTuple(len(r.columns))
	if tuple == pgoutput.OldKey || tuple == pgoutput.OldRow {
		c.Old, why = r.appendTuple(d.old, &message, true, nil)
		if op == source.Update && why == "" {
			tuple = message.NextTuple(len(r.columns))
		}
	}
	if tuple == pgoutput.NewRow {
		c.New, why = r.appendTuple(d.new, &message, false, c.Old)
	}
	switch {
	case message.Err() != nil:
		return message.Err()
	case why != "":
		return d.router.invalidate(ctx, r.table, why, &d.open)
	case op == source.Delete && c.Old == nil:
		return d.router.invalidate(ctx, r.table, "the stream has a delete without a key", &d.open)
	case op != source.Delete && c.New == nil:
		return pgoutput.ErrMalformed
	}
	if c.Old != nil {
		d.old = pgtext.Reuse(c.Old)
	}
	if c.New != nil {
		d.new = pgtext.Reuse(c.New)
	}
	if err := d.out.Change(c); err != nil || r.unknownLabels == nil {
		return err
	}
	return d.router.checkLabels(ctx, r, &d.open)
}

func (d *decoder) truncate(ctx context.Context, body []byte) error {
	oids, err := pgoutput.ParseTruncate(body)
	if err != nil {
		return err
	}
	d.router.announced = nil // these are the tables to truncate, not each other's partitions
	for _, oid := range oids {
		r, err := d.router.route(ctx, oid, &d.open, d.repeated)
		if r != nil {
			err = d.out.Change(source.Change{Op: source.Truncate, Table: r.table.Name})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
