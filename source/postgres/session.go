package postgres

import (
	"context"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/history"
	"github.com/rmtsync/rmtsync/source/postgres/internal/stream"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// session is a [source.Session], a [source.History] and a [source.Resyncer] on one set of connections.
type session struct {
	db      *wire.DB
	stream  *stream.Stream
	history *history.History
}

func (s *session) Stream(ctx context.Context, out source.Receiver) error {
	return s.stream.Run(ctx, out)
}

func (s *session) Mark(ctx context.Context, id uint64) error { return s.stream.Mark(ctx, id) }

func (s *session) Resync(name source.Name) { s.stream.Resync(name) }

func (s *session) Acknowledge(p source.Position) { s.stream.Acknowledge(p) }

func (s *session) Lag(ctx context.Context) (source.Lag, error) { return s.stream.Lag(ctx) }

func (s *session) Plan(ctx context.Context, t *source.Table) (source.Plan, error) {
	return s.history.Plan(ctx, t)
}

func (s *session) Copy(ctx context.Context, t *source.Table, chunk []byte, emit func(row.Row) error) error {
	return s.history.Copy(ctx, t, chunk, emit)
}

func (s *session) Fetch(ctx context.Context, t *source.Table, keys []row.Row, emit func(row.Row) error) error {
	return s.history.Fetch(ctx, t, keys, emit)
}

func (s *session) Close() error {
	defer s.db.Close()
	return s.stream.Close()
}
