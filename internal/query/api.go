// Package query runs a single-table subset of ClickHouse's SQL on replacing tables.
// docs/sql.md lists the subset.
//
// This package carries out statements. A query goes through syntax, bind, plan and
// exec. Beside those, catalog knows what names stand for, expr computes expressions
// over the vectors of a batch, and hashtable and spill hold what does not stream.
package query

import (
	"context"
	"io"
	"log/slog"
	"time"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
)

// Dialect is the ClickHouse release whose answers are followed. It is what
// version() returns, since clients choose their features by it.
const Dialect = "26.7.2.1"

// Error is what a failed statement returns: ClickHouse's Code and Name, and a
// Message. Its Error method gives the line that ClickHouse would send.
type Error = fault.Error

// Options configure an [Engine].
type Options struct {
	Limits Limits
	// Sources are the configured sources. Each is a database that only its source writes.
	Sources []string
	// Settings are the defaults of every statement.
	Settings map[string]string
	// DropMirrors removes a mirror that no source writes any more, or all of a database if the
	// name has no table, or says why it must not. If it is nil, no mirror can be dropped.
	DropMirrors func(context.Context, rmt.Name) error
	// Logger hears of internal errors. The default is [slog.Default].
	Logger *slog.Logger
}

// Limits bound what queries can take. A zero field means its default. A query's
// settings can lower a limit, and cannot raise it.
type Limits struct {
	// QueryBytes is the size of a statement, without an INSERT's data. The default is 1 MiB.
	QueryBytes int
	// Depth is how far expressions, subqueries and views may nest. The default is 1000.
	Depth int
	// Time is how long a statement may run. The default is 10 minutes.
	Time time.Duration
	// Memory is the bytes that all running queries together may hold for sorting,
	// grouping and sets. The default is 1 GiB.
	Memory int64
	// SpillAfter is how much of that one query holds before it uses the disk. The default, and the most, is half.
	SpillAfter int64
	// Spill is the bytes that they together may write to disk for that. The default is 100 GiB.
	Spill int64
	// BatchRows is the most rows that are computed at a time. The default is 2048.
	BatchRows int
	// Concurrency is how many statements may run at once. The default is 100.
	Concurrency int
	// Threads is how many goroutines one query scans with. The default is GOMAXPROCS.
	Threads int
}

// Request is one statement.
type Request struct {
	// SQL and Body, joined by a line feed, are the statement and then an INSERT's
	// data. Either may be empty; Body is streamed.
	SQL  string
	Body io.Reader
	// Database is where unqualified names are; empty is the session's, or "default".
	Database string
	// Each of these overrides those before it: [Options.Settings], UserSettings, the
	// session's, Settings, and the statement's own SETTINGS.
	UserSettings, Settings map[string]string
	Session                Session
	// ID names the statement in system.processes and system.query_log.
	ID string
	// Parameters are the values of {name:Type}, by name, in TabSeparated's escaping.
	Parameters map[string]string
	// ReadOnly refuses whatever changes anything.
	ReadOnly bool
	// User is whom row policies see; empty is "default".
	User string
	// Admin sees, and can kill, the statements of others, unless Grants limit them.
	Admin bool
	// Grants is nil if every table may be used.
	Grants *Grants
	// Format is for a result whose statement names none; empty is TabSeparated.
	Format string
}

// Grants are the databases and tables that a limited user may use.
type Grants = catalog.Grants

// Session names one of a user's sessions, which keeps what SET and USE say. An empty ID is none.
type Session struct {
	ID string
	// Timeout is how long it lasts after this statement. The default is a minute.
	Timeout time.Duration
	// MustExist refuses to start it, and Close ends it after this statement.
	MustExist, Close bool
}

// Column is one column of a result.
type Column = format.Column

// Header describes a result.
type Header struct {
	Format  string
	Columns []Column
}

// Summary counts what a statement did.
type Summary struct {
	ReadRows, ReadBytes       int64
	WrittenRows, WrittenBytes int64
	SpilledBytes              int64
	ResultRows                int64
	Elapsed                   time.Duration
}

// Split cuts a script into statements at its semicolons. The data of an INSERT with
// a FORMAT other than Values runs to the end of the script.
func Split(script string) []string { return syntax.Split(script) }

// IsEnded reports whether a semicolon ends the script, one that is not in a string or a comment.
func IsEnded(script string) bool { return syntax.IsEnded(script) }

// OneLine returns the script without its comments and line breaks.
func OneLine(script string) string { return syntax.OneLine(script) }
