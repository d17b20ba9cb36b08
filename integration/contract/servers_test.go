//go:build servers

package contract

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/tcpproxy"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql"
	"github.com/rmtsync/rmtsync/source/postgres"
)

// server is a running database server.
type server interface {
	newDatabase(t *testing.T) *database
	restart() error
	crashAndRecover() error
	stop()
}

// database is an empty database for one test. Its statements are in the SQL that both kinds of server take.
type database struct {
	*testing.T
	postgres  bool
	url, addr string
	schema    string
	// options are further keys of the postgres or mysql section.
	options string
	// run runs statements in turn on a new connection.
	run       func(statements ...string) error
	compare   func(table, mirror string) error
	newSource func(source.Selection) (source.Source, error)
	// load is the server's own benchmark tool.
	load func(ctx context.Context, args ...string) *exec.Cmd
}

func (d *database) exec(statements ...string) {
	d.Helper()
	if err := d.run(statements...); err != nil {
		d.Fatal(err)
	}
}

// pick returns the first statement for Postgres, and the second for MySQL.
func (d *database) pick(forPostgres, forMySQL string) string {
	if d.postgres {
		return forPostgres
	}
	return forMySQL
}

// config returns a daemon's YAML with one source, db. more holds further keys of the source.
func (d *database) config(more ...string) string {
	return fmt.Sprintf("sources:\n  - name: db\n    %s: {url: %q, %s}\n    %s\n", d.pick("postgres", "mysql"), d.url, d.options, strings.Join(more, "\n    "))
}

// behindProxy makes the configuration lead through a proxy.
func (d *database) behindProxy() *tcpproxy.Proxy {
	proxy := tcpproxy.New(d, d.addr)
	d.url = strings.Replace(d.url, d.addr, proxy.Addr(), 1)
	return proxy
}

// series returns a subquery whose column i runs from 1 to n.
func series(n int) string {
	const digits = "(SELECT 0 AS d UNION ALL SELECT 1 UNION ALL SELECT 2 UNION ALL SELECT 3 UNION ALL SELECT 4 UNION ALL " +
		"SELECT 5 UNION ALL SELECT 6 UNION ALL SELECT 7 UNION ALL SELECT 8 UNION ALL SELECT 9)"
	sum, tables := "1", []string{}
	for unit := 1; unit < max(n, 2); unit *= 10 {
		sum, tables = fmt.Sprintf("%s + %d * d%d.d", sum, unit, unit), append(tables, fmt.Sprintf("%s d%d", digits, unit))
	}
	return fmt.Sprintf("(SELECT %s AS i FROM %s WHERE %s <= %d) series", sum, strings.Join(tables, ", "), sum, n)
}

// createItems makes a table of n rows whose body Postgres stores out of line when it is large.
func (d *database) createItems(table string, n int) {
	d.Helper()
	d.exec(d.itemsDDL(table)...)
	d.exec(fmt.Sprintf("INSERT INTO %s SELECT i, i, concat('item ', i) FROM %s", table, series(n)))
}

func (d *database) itemsDDL(table string) []string {
	statements := []string{"CREATE TABLE " + table + " (id int PRIMARY KEY, n int NOT NULL, body text)"}
	if d.postgres {
		statements = append(statements, "ALTER TABLE "+table+" ALTER body SET STORAGE EXTERNAL")
	}
	return statements
}

type postgresServer struct{ *pgserver.Server }

func (s postgresServer) restart() error { return s.Restart() }
func (s postgresServer) stop()          { s.Stop() }

func (s postgresServer) crashAndRecover() error {
	s.Crash()
	return s.Up()
}

func (s postgresServer) newDatabase(t *testing.T) *database {
	db := s.NewDatabase(t)
	return &database{
		T: t, postgres: true, url: db.URL(), addr: s.Address(), schema: "public", run: db.Run, load: db.Pgbench,
		compare: func(table, mirror string) error { return db.Compare(table, mirror) },
		newSource: func(selection source.Selection) (source.Source, error) {
			return postgres.New(postgres.Config{Name: "db", URL: db.URL(), Selection: selection})
		},
	}
}

type mysqlServer struct{ *mysqlserver.Server }

func (s mysqlServer) restart() error { return s.Restart() }
func (s mysqlServer) stop()          { _ = s.Stop() }

func (s mysqlServer) crashAndRecover() error {
	if err := s.Crash(); err != nil {
		return err
	}
	return s.Boot()
}

func (s mysqlServer) newDatabase(t *testing.T) *database {
	name := s.NewDatabase(t)
	return &database{
		T: t, url: s.URL(name), addr: s.Addr(), schema: name,
		run:     func(statements ...string) error { return s.Exec(name, statements...) },
		load:    func(_ context.Context, args ...string) *exec.Cmd { return s.Sysbench(name, args...) },
		compare: func(table, mirror string) error { return s.Compare(name, table, mirror) },
		newSource: func(selection source.Selection) (source.Source, error) {
			return mysql.New(mysql.Config{URL: s.URL(name), Selection: selection})
		},
	}
}

// target is a kind of server. Tests run one at a time, so they can all share one and restart it.
type target struct {
	name  string
	start func() (server, error)
	// postgres is the major version of a Postgres server, and otherwise 0.
	postgres int
}

var started []server

func newTarget(name string, start func() (server, error)) target {
	return target{name: name, start: sync.OnceValues(func() (server, error) {
		s, err := start()
		if err == nil {
			started = append(started, s)
		}
		return s, err
	})}
}

func postgresTarget(version int) target {
	t := newTarget(fmt.Sprint("postgres", version), func() (server, error) {
		s, err := pgserver.Start(pgserver.Options{Version: version})
		return postgresServer{s}, err
	})
	t.postgres = version
	return t
}

var (
	postgres15  = postgresTarget(15)
	postgres18  = postgresTarget(18)
	mysqlTarget = newTarget("mysql", func() (server, error) {
		s, err := mysqlserver.Start(mysqlserver.Options{})
		return mysqlServer{s}, err
	})
	allTargets = []target{postgres15, postgres18, mysqlTarget}
	// oneOfEach is for what the pipeline does, which no version of a server can change.
	oneOfEach = []target{postgres15, mysqlTarget}
)

func on(t *testing.T, targets []target, test func(server, *database)) {
	for _, target := range targets {
		t.Run(target.name, func(t *testing.T) {
			pgserver.SkipIfLeftOut(t, target.postgres)
			s, err := target.start()
			if err != nil {
				t.Fatal(err)
			}
			test(s, s.newDatabase(t))
		})
	}
}

func TestMain(m *testing.M) {
	code := m.Run()
	for _, s := range started {
		s.stop()
	}
	os.Exit(code)
}
