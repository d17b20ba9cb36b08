package wire

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
)

// Settings sent at connection time beat those of the role and the database.
var pinnedSettings = map[string]string{
	// These decide how values are printed, and must be the same in copy and stream.
	"datestyle": "ISO, YMD", "intervalstyle": "postgres", "timezone": "UTC", "bytea_output": "hex",
	"extra_float_digits": "3", "client_encoding": "UTF8", "lc_monetary": "C",
	"search_path": "pg_catalog", "quote_all_identifiers": "off",

	"standard_conforming_strings": "on", "array_nulls": "on",
	"row_security":      "off", // fail rather than copy some of the rows
	"statement_timeout": "0", "idle_session_timeout": "0", "lock_timeout": "0",
	"default_transaction_read_only": "off", "default_transaction_isolation": "read committed",
	"synchronous_commit": "local", "jit": "off", "max_parallel_workers_per_gather": "0",
}

// ParseURL returns a URL's connection settings, with the pinned ones over them.
func ParseURL(url string, timeout time.Duration) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("the Postgres URL names a file that cannot be read: %w", file)
	}
	if err != nil || url == "" { // the library's message may quote a password
		return nil, errors.New("the Postgres URL or one of its parameters is not valid: write it as " +
			"postgres://user:password@host:5432/database?sslmode=verify-full, with special characters percent-encoded")
	}
	conn := config.ConnConfig
	maps.DeleteFunc(conn.RuntimeParams, func(name, _ string) bool {
		return pinnedSettings[strings.ToLower(name)] != "" || name == "replication"
	})
	maps.Copy(conn.RuntimeParams, pinnedSettings)
	conn.RuntimeParams["application_name"] = cmp.Or(conn.RuntimeParams["application_name"], "rmtsync")
	// The server, too, must let go of our slot and our locks when we vanish.
	conn.RuntimeParams["wal_sender_timeout"] = Milliseconds(timeout)
	conn.RuntimeParams["idle_in_transaction_session_timeout"] = Milliseconds(2 * timeout)
	conn.RuntimeParams["tcp_user_timeout"] = Milliseconds(5 * timeout) // for a COPY that is blocked in sending
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, timeout)
	config.MaxConnIdleTime, config.HealthCheckPeriod = 10*time.Second, 10*time.Second
	return config, nil
}
