// Package wire holds the connections to a Postgres server: their settings, pools and
// timeouts, the quoting of SQL, and what the server's errors mean.
package wire

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rmtsync/rmtsync/source"
)

const (
	controlConnections = 4
	readerConnections  = 64 // the callers' number is the real limit
	// ClosingTime is how long a connection gets to end in good order.
	ClosingTime = time.Second
)

// ErrServerChanged refuses a connection to another server process than the first one reached.
var ErrServerChanged = errors.New("the server has restarted, or the URL now leads to another")

// DB is the connections of one session. Short queries have a pool of their
// own, so that they never wait behind a copy.
type DB struct {
	*pgxpool.Pool
	readers  *pgxpool.Pool
	config   *pgconn.Config
	hangUp   context.CancelFunc
	instance atomic.Pointer[string]
}

// Connect opens the pools. A connection on which the server stays silent for timeout is closed.
func Connect(ctx context.Context, config *pgxpool.Config, timeout time.Duration) (*DB, error) {
	life, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	control := config.Copy()
	control.ConnConfig.DialFunc = socketDialer(life, control.ConnConfig.DialFunc, timeout)
	db := &DB{config: &control.ConnConfig.Config, hangUp: hangUp}
	db.config.AfterConnect = db.prepare
	readers := control.Copy()
	control.MaxConns, readers.MaxConns = controlConnections, readerConnections
	var err error
	if db.Pool, err = pgxpool.NewWithConfig(life, control); err == nil {
		db.readers, err = pgxpool.NewWithConfig(life, readers)
	}
	if err == nil {
		err = db.Ping(ctx)
	}
	if err != nil {
		db.Close()
		return nil, Explain(err)
	}
	return db, nil
}

// prepare readies a new connection, and refuses one to any other server process or
// database than the first: only that one has been checked against the stored position.
func (db *DB) prepare(ctx context.Context, conn *pgconn.PgConn) error {
	sql := "SELECT pg_postmaster_start_time() || ' ' || oid FROM pg_database WHERE datname = current_database();"
	if MajorVersion(conn) >= 17 {
		sql = "SET transaction_timeout = 0;" + sql
	}
	// Such a database holds any bytes, and one that is not UTF-8 would block the stream for good.
	if conn.ParameterStatus("server_encoding") == "SQL_ASCII" {
		sql = "SET client_encoding = SQL_ASCII;" + sql
	}
	results, err := conn.Exec(ctx, sql).ReadAll()
	if err != nil {
		return err
	}
	instance := fmt.Sprintf("%s", results[len(results)-1].Rows)
	db.instance.CompareAndSwap(nil, &instance)
	if *db.instance.Load() != instance {
		return ErrServerChanged
	}
	return nil
}

// MajorVersion returns the server's major version.
func MajorVersion(conn *pgconn.PgConn) (major int) {
	_, _ = fmt.Sscanf(conn.ParameterStatus("server_version"), "%d", &major) // unreadable counts as too old
	return major
}

// Close ends every connection, by force after [ClosingTime].
func (db *DB) Close() {
	defer db.hangUp()
	defer time.AfterFunc(ClosingTime, db.hangUp).Stop()
	for _, pool := range []*pgxpool.Pool{db.Pool, db.readers} {
		if pool != nil {
			pool.Close()
		}
	}
}

// ConnectReplication opens a connection that takes replication commands. The caller closes it.
func (db *DB) ConnectReplication(ctx context.Context) (*pgconn.PgConn, error) {
	config := db.config.Copy()
	config.RuntimeParams["replication"] = "database"
	delete(config.RuntimeParams, "tcp_user_timeout") // the receiver may block for long, and wal_sender_timeout serves here
	conn, err := pgconn.ConnectConfig(ctx, config)
	if SQLState(err) == CodeNoPrivilege {
		return nil, &source.Problem{
			Cause: "role " + Identifier(config.User) + " may not start replication",
			Fix:   "ALTER ROLE " + Identifier(config.User) + " REPLICATION",
		}
	}
	return conn, Explain(err)
}

// ConnectPlain opens a connection outside the pools. The caller closes it.
func (db *DB) ConnectPlain(ctx context.Context) (*pgconn.PgConn, error) {
	return pgconn.ConnectConfig(ctx, db.config)
}

// AcquireReader takes a connection for a long read. The caller releases it.
func (db *DB) AcquireReader(ctx context.Context) (*pgxpool.Conn, error) {
	return db.readers.Acquire(ctx)
}

// Role returns the name that the connections log in with.
func (db *DB) Role() string { return db.config.User }

// Application returns the connections' application_name.
func (db *DB) Application() string { return db.config.RuntimeParams["application_name"] }
