package postgres

import (
	"context"
	"log/slog"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/publication"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/slot"
	"github.com/rmtsync/rmtsync/source/postgres/internal/stream"
	"github.com/rmtsync/rmtsync/source/postgres/internal/tracker"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// handshake finds where a session's stream starts, and gives the tracker its origin.
type handshake struct {
	slot        *slot.Slot
	publication *publication.Keeper
	settings    *server.Settings
	tables      *tracker.Tracker
	logger      *slog.Logger

	// conn is a replication connection. now and end are what the server said through it.
	conn *pgconn.PgConn
	now  server.Identity
	end  wire.LSN
}

// start is the position that a stream goes on from, and the slot's.
type start struct {
	position  stream.Position
	confirmed wire.LSN
}

func (h *handshake) run(ctx context.Context, db *wire.DB, from source.Resume) (_ start, err error) {
	if h.conn, err = db.ConnectReplication(ctx); err != nil {
		return start{}, err
	}
	defer func() { _ = h.conn.Close(ctx) }()
	if h.now, h.end, err = server.Identify(ctx, h.conn, h.settings); err != nil {
		return start{}, err
	}
	if from.Position == nil {
		return h.startAfresh(ctx, from.Lost)
	}
	return h.resume(ctx, from.Position)
}

// startAfresh makes the publication first, since the slot looks it up as of each change.
func (h *handshake) startAfresh(ctx context.Context, lost []byte) (start, error) {
	if lost != nil {
		was, err := stream.DecodePosition(lost)
		if err != nil {
			return start{}, err
		}
		if err := server.SameDatabase(was.Identity, h.now); err != nil {
			return start{}, err
		}
	}
	p, err := h.publication.Prepare(ctx, h.settings)
	if err != nil {
		return start{}, err
	}
	h.tables.SetOrigin(tracker.Origin{Identity: h.now, PublicationOID: p.OID})
	h.tables.RequestCommit()
	// A slot that comes with the user's publication is kept. Any other may reach back
	// to before our publication existed, and then cannot be decoded.
	at, err := h.slot.Renew(ctx, h.conn, !h.publication.Owned(), h.logger)
	return start{position: stream.Position{LSN: at}, confirmed: at}, err
}

// resume changes nothing at the server until it is known to be the right one.
func (h *handshake) resume(ctx context.Context, encoded []byte) (start, error) {
	stored, err := stream.DecodePosition(encoded)
	if err != nil {
		return start{}, err
	}
	reached := max(stored.LSN, h.tables.LatestStart())
	if err := server.Continues(ctx, h.conn, stored.Identity, h.now, reached, h.end); err != nil {
		return start{}, err
	}
	state, err := h.slot.AwaitIdle(ctx)
	if err != nil {
		return start{}, err
	}
	if err := h.slot.Holds(state, stored.LSN); err != nil {
		return start{}, err
	}
	if err := h.samePublication(ctx, stored.PublicationOID); err != nil {
		return start{}, err
	}
	h.tables.SetOrigin(tracker.Origin{Identity: h.now, PublicationOID: stored.PublicationOID, Gone: stored.Gone})
	if h.now.Timeline != stored.Timeline {
		h.tables.SuspectAll()
	}
	return start{position: stored, confirmed: state.Confirmed}, nil
}

// samePublication returns an error unless the publication is fit for use, and is the one that the stream began with.
func (h *handshake) samePublication(ctx context.Context, oid uint32) error {
	p, err := h.publication.Read(ctx)
	if err != nil {
		return err
	}
	if p != nil || !h.publication.Owned() {
		if p, err = h.publication.Prepare(ctx, h.settings); err != nil {
			return err
		}
	}
	if p == nil || p.OID != oid {
		return h.publication.Gap()
	}
	return nil
}
