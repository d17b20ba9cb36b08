package wire

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/source"
)

// LSN is a position in the write-ahead log.
type LSN = pglogrepl.LSN

// Querier is a pool, a connection or a transaction.
type Querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// Collect returns a query's rows as structs whose fields are in the order of its columns.
func Collect[T any](ctx context.Context, q Querier, sql string, args ...any) ([]T, error) {
	rows, err := q.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowToStructByPos[T])
}

// Poll calls done, less and less often, until it reports true or fails.
func Poll(ctx context.Context, done func() (bool, error)) error {
	for pause := time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Identifier quotes a name, and joins its parts with dots.
func Identifier(parts ...string) string { return pgx.Identifier(parts).Sanitize() }

// TableIdentifier quotes a table's name, with its schema.
func TableIdentifier(name source.Name) string { return Identifier(name.Schema, name.Table) }

// Literal quotes a string. It relies on standard_conforming_strings.
func Literal(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// Milliseconds writes a duration as the value of a timeout setting.
func Milliseconds(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

// CopyOut calls take with each row of a COPY, which the server sends as one message.
func CopyOut(ctx context.Context, conn *pgconn.PgConn, sql string, take func([]byte) error) error {
	_, err := conn.CopyTo(ctx, rowWriter(take), sql)
	return err
}

type rowWriter func([]byte) error

func (take rowWriter) Write(p []byte) (int, error) { return len(p), take(p) }
