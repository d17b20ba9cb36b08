package server

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Identity tells one database and its log from any other. It is stored in each position.
type Identity struct {
	SystemID    string `json:"system_id"`
	Timeline    int32  `json:"timeline"`
	Database    string `json:"database"`
	DatabaseOID uint32 `json:"database_oid"`
}

// Identify returns the identity of the database that a replication connection leads to, and the end of its log.
func Identify(ctx context.Context, conn *pgconn.PgConn, v *Settings) (Identity, wire.LSN, error) {
	system, err := pglogrepl.IdentifySystem(ctx, conn)
	return Identity{SystemID: system.SystemID, Timeline: system.Timeline, Database: v.Database, DatabaseOID: v.DatabaseOID}, system.XLogPos, err
}

// SameDatabase returns an error unless now is the database that was, or one made again in its place.
func SameDatabase(was, now Identity) error {
	if was.SystemID == now.SystemID && (was.DatabaseOID == now.DatabaseOID || was.Database == now.Database) {
		return nil
	}
	return &source.Problem{
		Cause: fmt.Sprintf("the URL leads to a different server or database: %q of system %s, while the mirror is of %q of system %s",
			now.Database, now.SystemID, was.Database, was.SystemID),
		Fix: "point the URL at the original; to mirror this one, give the source a new name or a new data directory",
	}
}

// Continues returns an error unless the server that now is has all the log that
// the server that was had up to reached.
func Continues(ctx context.Context, conn *pgconn.PgConn, was, now Identity, reached, end wire.LSN) error {
	if err := SameDatabase(was, now); err != nil {
		return err
	}
	switch {
	case was.DatabaseOID != now.DatabaseOID:
		return wire.Gap("database %q has been dropped and made again", now.Database)
	case was.Timeline > now.Timeline:
		return wire.Gap("the server is on timeline %d, and the mirror has changes of timeline %d", now.Timeline, was.Timeline)
	case was.Timeline < now.Timeline:
		history, err := pglogrepl.TimelineHistory(ctx, conn, now.Timeline)
		if err != nil {
			return err
		}
		end = endOfTimeline(string(history.Content), was.Timeline)
	}
	if end < reached {
		return wire.Gap("the server has timeline %d only up to %s, and the mirror has reached %s: it was restored or promoted without those commits",
			was.Timeline, end, reached)
	}
	return nil
}

// endOfTimeline returns where a history left a timeline, or 0 if it never was on it.
func endOfTimeline(history string, timeline int32) wire.LSN {
	for line := range strings.Lines(history) {
		var number int32
		var high, low uint64
		if _, err := fmt.Sscanf(line, "%d %X/%X", &number, &high, &low); err == nil && number == timeline {
			return wire.LSN(high<<32 | low)
		}
	}
	return 0
}
