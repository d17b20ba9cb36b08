//go:build servers

package mysql

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// shared serves the tests that change no global setting. Parallel ones must log nothing that concerns other databases.
var shared *mysqlserver.Server

func TestMain(m *testing.M) {
	var err error
	if shared, err = mysqlserver.Start(mysqlserver.Options{}); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	if err := shared.Stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

func isMariaDB() bool { return shared.Options.Flavor == mysqlserver.MariaDB }

// pick returns the first for MariaDB, and the second for Oracle MySQL.
func pick[T any](mariaDB, oracle T) T {
	if isMariaDB() {
		return mariaDB
	}
	return oracle
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// mirror is a database and a daemon that mirrors it as the source db.
type mirror struct {
	*rig.Daemon
	t        *testing.T
	server   *mysqlserver.Server
	database string
}

func newMirror(t *testing.T, server *mysqlserver.Server, statements ...string) *mirror {
	t.Helper()
	return &mirror{t: t, server: server, database: server.NewDatabase(t, statements...)}
}

// config takes further keys of the mysql section, and further lines of the source.
func config(url, keys string, lines ...string) string {
	return fmt.Sprintf("sources:\n  - name: db\n    mysql: {url: %q, %s}\n    %s\n", url, keys, strings.Join(lines, "\n    "))
}

func (m *mirror) url() string { return m.server.URL(m.database) }

func (m *mirror) start(keys string, lines ...string) *mirror {
	m.t.Helper()
	m.Daemon = rig.Start(m.t, config(m.url(), keys, lines...))
	m.Wait()
	return m
}

func (m *mirror) exec(statements ...string) {
	m.t.Helper()
	m.server.MustExec(m.t, m.database, statements...)
}

func (m *mirror) dump(table string) string {
	m.t.Helper()
	return m.Query("SELECT * FROM db.`" + strings.NewReplacer("`", "\\`", `\`, `\\`).Replace(table) + "` FORMAT TSVWithNames")
}

// equal waits, and compares the tables with the source.
func (m *mirror) equal(tables ...string) {
	m.t.Helper()
	m.Wait()
	for _, table := range tables {
		if err := m.server.Compare(m.database, table, m.dump(table)); err != nil {
			m.t.Error(err)
		}
	}
}

// copied returns the rows that each table has had copied since the daemon started.
func (m *mirror) copied() map[string]int64 {
	counts := map[string]int64{}
	for _, table := range m.Source("db").Tables {
		counts[table.Name] = table.Rows.Copied
	}
	return counts
}

func (m *mirror) noneCopied() {
	m.t.Helper()
	for table, rows := range m.copied() {
		if rows > 0 {
			m.t.Errorf("%s was copied again", table)
		}
	}
}

func (m *mirror) awaitTableStop(table string, words ...string) {
	m.t.Helper()
	rig.Eventually(m.t, table+" stops", func() bool { return m.Table("db", table).State == api.TableStopped })
	mentions(m.t, m.Table("db", table).Problem.Error(), words...)
}

func (m *mirror) awaitSourceStop(words ...string) {
	m.t.Helper()
	rig.Eventually(m.t, "the source stops", func() bool { return m.Source("db").State == api.SourceStopped })
	mentions(m.t, m.Source("db").Problem.Error(), words...)
}

func mentions(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is not in:\n%s", word, text)
		}
	}
}

// numbers is a table expression with a column n from 1 to 10^digits.
func numbers(digits int) string {
	const ten = "(SELECT 0 d UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 UNION SELECT 5 UNION SELECT 6 UNION SELECT 7 UNION SELECT 8 UNION SELECT 9)"
	sum, from := "0", make([]string, digits)
	for i := range digits {
		sum, from[i] = fmt.Sprintf("(%s) * 10 + t%d.d", sum, i), fmt.Sprintf("%s t%d", ten, i)
	}
	return fmt.Sprintf("(SELECT 1 + %s n FROM %s) numbers", sum, strings.Join(from, ", "))
}

func quote(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }
