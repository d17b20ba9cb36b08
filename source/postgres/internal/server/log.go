package server

import (
	"context"

	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// FlushLog returns a position after every commit so far, asynchronous ones too,
// and makes sure that the log is on disk up to there. The stream reaches such a
// position without further writes, and a crash of the server cannot take it back.
func FlushLog(ctx context.Context, db *wire.DB) (wire.LSN, error) {
	var inserted, flushed wire.LSN
	err := db.QueryRow(ctx, "SELECT pg_current_wal_insert_lsn()::text, pg_current_wal_flush_lsn()::text").Scan(&inserted, &flushed)
	if err == nil && flushed < inserted {
		_, err = db.Exec(ctx, "SELECT pg_logical_emit_message(true, 'rmtsync', '')")
	}
	return inserted, err
}
