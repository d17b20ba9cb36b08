// Package slot reads, creates and drops a logical replication slot, and tells when
// the slot no longer has the changes that a mirror needs.
package slot

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// releaseTime is how long the process that served our last connection gets to notice its end.
const releaseTime = 5 * time.Second

// Slot is the replication slot of one name, which need not exist.
type Slot struct {
	db   *wire.DB
	name string
}

// New returns a slot. It sends no query.
func New(db *wire.DB, name string) *Slot { return &Slot{db: db, name: name} }

// Name returns the slot's name.
func (s *Slot) Name() string { return s.name }

// State is a row of pg_replication_slots.
type State struct {
	// Suitable says that it is a pgoutput slot of our database, and sends only committed transactions.
	Suitable  bool
	ActivePID int
	// Lost says why the server gave the slot up, if it did.
	Lost               string
	Restart, Confirmed wire.LSN
	// Flushed is the end of the server's log.
	Flushed wire.LSN
}

const stateSQL = `
SELECT coalesce(plugin = 'pgoutput' AND NOT two_phase AND database = current_database(), false), coalesce(active_pid, 0),
	coalesce(to_jsonb(s) ->> 'invalidation_reason', CASE wal_status WHEN 'lost' THEN 'wal_removed' END, ''),
	coalesce(restart_lsn, '0/0')::text, coalesce(confirmed_flush_lsn, '0/0')::text, pg_current_wal_flush_lsn()::text
FROM pg_replication_slots s WHERE slot_name = $1`

// Read returns nil if the slot does not exist.
func (s *Slot) Read(ctx context.Context) (*State, error) {
	states, err := wire.Collect[State](ctx, s.db, stateSQL, s.name)
	switch {
	case err != nil || len(states) == 0:
		return nil, err
	case !states[0].Suitable:
		return nil, &source.Problem{
			Cause: "replication slot " + s.name + " is not a pgoutput slot of this database, or is two-phase",
			Fix:   "choose another name with slot:",
		}
	}
	return &states[0], nil
}

// AwaitIdle is Read, and fails if the slot stays in use.
func (s *Slot) AwaitIdle(ctx context.Context) (state *State, err error) {
	deadline := time.Now().Add(releaseTime)
	err = wire.Poll(ctx, func() (bool, error) {
		state, err = s.Read(ctx)
		if state == nil || state.ActivePID == 0 {
			return true, err
		}
		if time.Now().After(deadline) {
			return false, fmt.Errorf("replication slot %s is in use by server process %d: stop the other reader, or give each its own slot", s.name, state.ActivePID)
		}
		return false, nil
	})
	return state, err
}

// Holds returns a gap unless the slot, in that state, still has every change after acknowledged.
// Asked for less than it has confirmed, the server would skip ahead without a word.
func (s *Slot) Holds(state *State, acknowledged wire.LSN) error {
	switch {
	case state == nil:
		return wire.Gap("replication slot %s no longer exists", s.name)
	case state.Lost != "":
		return wire.Gap("the server has given up replication slot %s (%s)", s.name, state.Lost)
	case state.Confirmed > acknowledged:
		return wire.Gap("replication slot %s is at %s, past the mirror's %s: it was made again or read by another, or the mirror was restored from a backup",
			s.name, state.Confirmed, acknowledged)
	}
	return nil
}

// Drop drops the slot, which must exist and be idle.
func (s *Slot) Drop(ctx context.Context) error {
	_, err := s.db.Exec(ctx, "SELECT pg_drop_replication_slot($1)", s.name)
	return wire.Explain(err)
}

// Renew makes the slot start in the present, and returns that position. With keep, a
// slot that exists and is not lost is moved there. Any other is made anew, through the
// replication connection.
func (s *Slot) Renew(ctx context.Context, conn *pgconn.PgConn, keep bool, logger *slog.Logger) (wire.LSN, error) {
	old, err := s.AwaitIdle(ctx)
	if err != nil {
		return 0, err
	}
	if old != nil {
		if keep && old.Lost == "" {
			return s.skipToPresent(ctx, old)
		}
		if err := s.Drop(ctx); err != nil {
			return 0, err
		}
	}
	return s.create(ctx, conn, logger)
}

// skipToPresent moves the slot past all that it holds, and returns where it then starts.
func (s *Slot) skipToPresent(ctx context.Context, state *State) (at wire.LSN, err error) {
	err = s.db.QueryRow(ctx, "SELECT end_lsn::text FROM pg_replication_slot_advance($1, $2::text::pg_lsn)",
		s.name, max(state.Flushed, state.Confirmed).String()).Scan(&at)
	return at, err
}

func (s *Slot) create(ctx context.Context, conn *pgconn.PgConn, logger *slog.Logger) (wire.LSN, error) {
	options := "(SNAPSHOT 'nothing')"
	if wire.MajorVersion(conn) >= 17 {
		options = "(SNAPSHOT 'nothing', FAILOVER true)"
	}
	resumeTimeout := wire.SocketOf(conn.Conn()).SuspendTimeout()
	defer resumeTimeout()
	slow := time.AfterFunc(releaseTime, func() {
		logger.Warn("the new replication slot is waiting for the server's open transactions to end; see backend_xid in pg_stat_activity", "slot", s.name)
	})
	defer slow.Stop()
	made, err := pglogrepl.CreateReplicationSlot(ctx, conn, wire.Identifier(s.name), "pgoutput",
		pglogrepl.CreateReplicationSlotOptions{Mode: pglogrepl.LogicalReplication, SnapshotAction: options})
	if err != nil {
		return 0, fmt.Errorf("create replication slot %s: %w", s.name, err)
	}
	return pglogrepl.ParseLSN(made.ConsistentPoint)
}
