package stream

import (
	"context"

	"github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// gatherBytes is the backlog above which reads are gathered.
const gatherBytes = 256 << 10

// follow streams from a walsender until the backlog calls for catching up.
func (s *Stream) follow(ctx context.Context) (err error) {
	from := s.decoder.reached
	if s.decoder.replay.active {
		from = s.replayFrom
	}
	if s.walsender, err = startWalsender(ctx, &s.config, from, &s.poller.acknowledged); err != nil {
		return err
	}
	s.confirm()
	s.poller.wake()
	// Only now that we hold the slot can nobody else move it.
	if _, err := s.poller.pollSlot(ctx); err != nil {
		return err
	}
	err = s.walsender.keepAlive(ctx, min(pollInterval, s.config.Timeout/4), s.poller.wakeUp, func() error { return s.receive(ctx) })
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case wire.SQLState(err) == wire.CodeNoObject:
		return s.config.Publication.Gap()
	case err != nil:
		return err
	}
	return s.stopWalsender()
}

// confirm lets the server hear of acknowledged positions, unless its log is still
// being checked: a slot moved past the evidence would pass the next check.
func (s *Stream) confirm() { s.walsender.trusted.Store(!s.decoder.replay.active) }

func (s *Stream) receive(ctx context.Context) error {
	d, socket := &s.decoder, wire.SocketOf(s.walsender.conn)
	for {
		data, err := s.walsender.next()
		if err != nil {
			return err
		}
		if err := s.takeFrame(ctx, data); err != nil {
			return err
		}
		socket.SetGathering(distance(d.reached, s.poller.slotState.Load().Flushed) > gatherBytes)
		if d.inTransaction() {
			continue
		}
		s.confirm()
		if s.farBehind() {
			return nil
		}
	}
}

func (s *Stream) takeFrame(ctx context.Context, data []byte) error {
	frame, err := pgoutput.ParseFrame(data)
	if err != nil {
		return err
	}
	if !frame.Keepalive {
		return s.takeMessage(ctx, frame.Message)
	}
	if frame.WantsReply {
		s.poller.wake()
	}
	if s.decoder.inTransaction() {
		return nil
	}
	return s.advance(ctx, frame.Sent, frame.WantsReply)
}

// takeMessage takes one of pgoutput's messages, whichever way it came.
func (s *Stream) takeMessage(ctx context.Context, message []byte) error {
	if err := s.decoder.decode(ctx, message); err != nil || s.decoder.inTransaction() {
		return err
	}
	return s.betweenTransactions(ctx)
}

func (s *Stream) stopWalsender() error {
	w := s.walsender
	if w == nil {
		return nil
	}
	s.walsender = nil
	return w.stop()
}
