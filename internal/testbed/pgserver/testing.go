package pgserver

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

// SkipIfLeftOut skips a test of Postgres 18 where that is not installed, as on a machine
// without micromamba. Under CI it skips nothing, so a missing server fails the test.
func SkipIfLeftOut(tb testing.TB, version int) {
	tb.Helper()
	if version != 18 || os.Getenv("CI") == "true" {
		return
	}
	if _, err := os.Stat(filepath.Join(condaBin(), "postgres")); errors.Is(err, fs.ErrNotExist) {
		tb.Skip("Postgres 18 is not installed: install micromamba, and run make prerequisites")
	}
}

// EachVersion runs a test once for each of [Versions], in parallel.
func EachVersion(t *testing.T, test func(t *testing.T, version int)) {
	t.Parallel()
	for _, version := range Versions {
		t.Run(strconv.Itoa(version), func(t *testing.T) {
			t.Parallel()
			test(t, version)
		})
	}
}

// New starts a server that stops when the test ends.
func New(tb testing.TB, options Options) *Server {
	tb.Helper()
	SkipIfLeftOut(tb, options.Version)
	s, err := Start(options)
	must(tb, err)
	tb.Cleanup(s.Stop)
	return s
}

var (
	sharedLock sync.Mutex
	shared     = map[int]*Server{}
)

// Shared returns the process's one server of that version, which tests must not
// restart. Call [StopShared] from TestMain.
func Shared(tb testing.TB, version int) *Server {
	tb.Helper()
	SkipIfLeftOut(tb, version)
	sharedLock.Lock()
	defer sharedLock.Unlock()
	if shared[version] == nil {
		s, err := Start(Options{Version: version})
		must(tb, err)
		shared[version] = s
	}
	return shared[version]
}

// StopShared stops the servers that [Shared] started.
func StopShared() {
	sharedLock.Lock()
	defer sharedLock.Unlock()
	for _, s := range shared {
		s.Stop()
	}
	clear(shared)
}

// NewDatabase makes an empty database and runs statements in it.
func (s *Server) NewDatabase(tb testing.TB, statements ...string) *Database {
	tb.Helper()
	d, err := s.CreateDatabase()
	must(tb, err)
	d.Exec(tb, statements...)
	return d
}

// Exec is [Database.Run], and fails the test on an error.
func (d *Database) Exec(tb testing.TB, statements ...string) {
	tb.Helper()
	must(tb, d.Run(statements...))
}

// Value returns the first cell of a query's result.
func (d *Database) Value(tb testing.TB, sql string) string {
	tb.Helper()
	rows, err := d.Rows(sql)
	must(tb, err)
	if len(rows) == 0 {
		tb.Fatalf("no rows from %s", sql)
	}
	return rows[0][0]
}

// Session is a connection that stays open, to hold a transaction.
type Session struct {
	tb   testing.TB
	conn *pgconn.PgConn
}

// Session opens a connection that closes when the test ends.
func (d *Database) Session(tb testing.TB) *Session {
	tb.Helper()
	conn, err := d.Connect(context.Background())
	must(tb, err)
	tb.Cleanup(func() { _ = conn.Close(context.Background()) })
	return &Session{tb: tb, conn: conn}
}

// Exec runs statements, and fails the test on an error.
func (s *Session) Exec(statements ...string) {
	s.tb.Helper()
	for _, sql := range statements {
		_, err := lastResult(context.Background(), s.conn, sql)
		must(s.tb, err)
	}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
