package stream

import (
	"bytes"
	"context"
	"fmt"
	"sync/atomic"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput"
	"github.com/rmtsync/rmtsync/source/postgres/internal/slot"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// CatchUp decides when a backlog is read through SQL. It outlives a stream.
//
// A walsender sends each message by itself. Through SQL the same messages come in
// full buffers, several times faster, but each call decodes the log again from the
// slot's restart position and stores its whole answer on the server first. Both
// costs are bounded by the span of log from that position to the call's end.
type CatchUp struct {
	// MaxRereadBytes is how far the slot's restart position may trail.
	MaxRereadBytes int64
	// threshold is the backlog above which SQL is used, and window how much new log one call reads.
	threshold, window int64
	// notBefore leaves a backlog that SQL could not serve to the walsender, also after reconnecting.
	notBefore atomic.Uint64
}

// NewCatchUp has backlogs of more than threshold bytes read through SQL, or none if that is negative.
func NewCatchUp(threshold int64) *CatchUp {
	window := max(8*min(threshold, 1<<40), 1<<20)
	return &CatchUp{MaxRereadBytes: max(768<<20, 3*window), threshold: threshold, window: window}
}

// pays reports whether a stream that has reached a position should read through SQL.
func (c *CatchUp) pays(state *slot.State, reached wire.LSN) bool {
	return c.threshold > 0 && distance(reached, state.Flushed) > c.threshold &&
		distance(state.Restart, reached) <= c.MaxRereadBytes && reached >= wire.LSN(c.notBefore.Load())
}

func (s *Stream) farBehind() bool {
	return !s.decoder.replay.active && s.config.CatchUp.pays(s.poller.slotState.Load(), s.decoder.reached)
}

// catchUp reads through SQL for as long as that pays.
func (s *Stream) catchUp(ctx context.Context) error {
	conn, err := s.config.DB.ConnectPlain(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	for s.farBehind() {
		state, err := s.config.Slot.AwaitIdle(ctx)
		if err != nil {
			return err
		}
		if err := s.config.Slot.Holds(state, s.poller.durable()); err != nil {
			return err
		}
		before := s.decoder.reached
		end := min(state.Flushed, before+wire.LSN(s.config.CatchUp.window))
		if err := s.peek(ctx, conn, state, end); err != nil {
			return err
		}
		if s.decoder.reached == before {
			// A huge transaction, other databases' log, or a refusal: the walsender does as well or better.
			s.config.CatchUp.notBefore.Store(uint64(state.Flushed))
			return nil
		}
		if err := s.advance(ctx, end, true); err != nil {
			return err
		}
		if _, err := s.poller.pollSlot(ctx); err != nil {
			return err
		}
	}
	return nil
}

// peek delivers the transactions that commit before end, or none if the server declines.
// It leaves them in the slot, which moves only to what has been acknowledged.
func (s *Stream) peek(ctx context.Context, conn *pgconn.PgConn, state *slot.State, end wire.LSN) error {
	name := wire.Literal(s.config.Slot.Name())
	sql := fmt.Sprintf("COPY (SELECT data FROM pg_logical_slot_peek_binary_changes(%s, '%s', NULL, 'proto_version', '1', 'publication_names', %s)) TO STDOUT (FORMAT binary)",
		name, end, wire.Literal(wire.Identifier(s.config.Publication.Name())))
	if durable := s.poller.durable(); durable > state.Confirmed {
		sql = fmt.Sprintf("SELECT pg_replication_slot_advance(%s, '%s'); %s", name, durable, sql)
	}
	began := false
	err := wire.CopyOut(ctx, conn, sql, func(data []byte) error {
		if !began {
			began = true
			data = bytes.TrimPrefix(data, []byte(pgoutput.CopyHeader))
			// The answer is complete by now, and nobody else had moved the slot if it is still in place.
			if _, err := s.poller.pollSlot(ctx); err != nil {
				return err
			}
		}
		message, trailer, err := pgoutput.ParseCopyRow(data)
		if err != nil || trailer {
			return err
		}
		return s.takeMessage(ctx, message)
	})
	switch {
	case err != nil && !began && ctx.Err() == nil:
		s.config.Logger.Info("the backlog cannot be read through SQL, and is streamed instead", "error", err)
		return nil
	case err != nil:
		return err
	case s.decoder.inTransaction():
		return pgoutput.ErrMalformed
	}
	s.config.Logger.Debug("read a backlog through SQL", "up_to", end.String())
	return nil
}
