package postgres

import (
	"context"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/history"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/stream"
	"github.com/rmtsync/rmtsync/source/postgres/internal/tracker"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Open checks that the stream can go on from where it was, or else makes the
// publication and the slot, and describes the tables.
func (s *Source) Open(ctx context.Context, from source.Resume) (source.Session, error) {
	d, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	opened, err := s.open(ctx, d, from)
	if err != nil {
		d.db.Close()
		return nil, wire.Explain(err)
	}
	return opened, nil
}

func (s *Source) open(ctx context.Context, d database, from source.Resume) (*session, error) {
	settings, err := server.ReadSettings(ctx, d.db)
	if err != nil {
		return nil, err
	}
	if settings.Standby {
		return nil, server.ErrStandby
	}
	if problems := settings.Obstacles(d.db.Application()); len(problems) > 0 {
		return nil, problems[0]
	}
	tables, err := tracker.New(tracker.Config{DB: d.db, Publication: d.publication, Selection: s.config.Selection, Logger: s.config.Logger}, from)
	if err != nil {
		return nil, err
	}
	tables.SetWarnings("server", settings.Warnings())
	h := handshake{slot: d.slot, publication: d.publication, settings: settings, tables: tables, logger: s.config.Logger}
	at, err := h.run(ctx, d.db, from)
	if err != nil {
		return nil, err
	}
	if err := tables.Refresh(ctx, 0); err != nil {
		return nil, err
	}
	delivered := &server.Deliveries{}
	return &session{
		db: d.db,
		stream: stream.New(stream.Config{
			DB: d.db, Slot: d.slot, Publication: d.publication, Tables: tables, Delivered: delivered,
			From: at.position, Confirmed: at.confirmed, CatchUp: s.catchUp, Timeout: s.config.Timeout, Logger: s.config.Logger,
		}),
		history: history.New(history.Config{
			DB: d.db, Delivered: delivered, SlowCommits: settings.SyncStandbys != "",
			ChunkBytes: s.config.ChunkBytes, Timeout: s.config.Timeout, Logger: s.config.Logger,
		}),
	}, nil
}
