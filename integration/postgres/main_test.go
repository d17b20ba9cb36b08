//go:build servers

// Package postgres_test runs the daemon against real Postgres servers.
package postgres_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestMain(m *testing.M) {
	code := m.Run()
	pgserver.StopShared()
	os.Exit(code)
}

// large is a value that Postgres stores outside its row, and so omits from updates.
const large = "(SELECT string_agg(md5(g::text), '') FROM generate_series(1, 300) g)"

// mirror is a daemon with one source, named src.
type mirror struct {
	*rig.Daemon
	t  *testing.T
	db *pgserver.Database
}

// configuration takes further keys of the postgres section, and of the source.
func configuration(url, section, source string) string {
	return fmt.Sprintf("sources:\n  - {name: src, postgres: {url: %q, %s}, %s}\n", url, section, source)
}

func start(t *testing.T, db *pgserver.Database, section, source string) *mirror {
	t.Helper()
	return startAt(t, db, db.URL(), section, source)
}

func startAt(t *testing.T, db *pgserver.Database, url, section, source string) *mirror {
	t.Helper()
	return &mirror{Daemon: rig.Start(t, configuration(url, section, source)), t: t, db: db}
}

func (m *mirror) exec(statements ...string) {
	m.t.Helper()
	m.db.Exec(m.t, statements...)
}

func (m *mirror) compare(table string, without ...string) error {
	rows, err := m.TryQuery("SELECT * FROM src." + table + " FORMAT TabSeparatedWithNames")
	if err != nil {
		return err
	}
	return m.db.Compare(table, rows, without...)
}

// equal waits for the mirrors and compares them with their tables.
func (m *mirror) equal(tables ...string) {
	m.t.Helper()
	m.Wait()
	for _, table := range tables {
		if err := m.compare(table); err != nil {
			m.t.Error(err)
		}
	}
}

// copied returns how many rows of a table the daemon has copied since it started.
func (m *mirror) copied(table string) int64 { return m.Table("src", table).Rows.Copied }

func (m *mirror) awaitStoppedSource(want string) {
	m.t.Helper()
	var status api.SourceStatus
	rig.Eventually(m.t, "the source to stop", func() bool {
		status = m.Source("src")
		return status.State == api.SourceStopped
	})
	contains(m.t, status.Problem.Error(), want)
}

func (m *mirror) awaitStoppedTable(table string, want ...string) {
	m.t.Helper()
	var status api.TableStatus
	rig.Eventually(m.t, table+" to stop", func() bool {
		status = m.Table("src", table)
		return status.State == api.TableStopped
	})
	contains(m.t, status.Problem.Error(), want...)
}

// await waits until a query's answer is true.
func await(t *testing.T, db *pgserver.Database, sql string) {
	t.Helper()
	rig.Eventually(t, sql, func() bool { return db.Value(t, sql) == "t" })
}

const ourSlot = " FROM pg_replication_slots WHERE database = current_database()"

// down stops the daemon, and waits until the server has noticed.
func (m *mirror) down() {
	m.t.Helper()
	m.Terminate()
	await(m.t, m.db, "SELECT NOT active"+ourSlot)
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in: %s", part, text)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
