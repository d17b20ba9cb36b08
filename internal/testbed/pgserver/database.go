package pgserver

import (
	"context"
	"fmt"
	"os/exec"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

// Null stands for NULL in the results of [Database.Rows].
const Null = "\x00NULL"

// Database is one database of a server. Each call makes a connection of its own,
// so it is safe across goroutines and restarts.
type Database struct {
	Server *Server
	Name   string
}

// Database returns an existing database.
func (s *Server) Database(name string) *Database { return &Database{Server: s, Name: name} }

// CreateDatabase makes an empty database with a new name.
func (s *Server) CreateDatabase() (*Database, error) {
	d := s.Database(fmt.Sprintf("db%d", s.databases.Add(1)))
	return d, s.Database("postgres").Run("CREATE DATABASE " + d.Name + " STRATEGY file_copy")
}

// URL returns the superuser's URL.
func (d *Database) URL() string {
	return "postgres://postgres@" + d.Server.Address() + "/" + d.Name + "?sslmode=disable"
}

// Connect opens a connection as the superuser, with settings that no database can override.
func (d *Database) Connect(ctx context.Context) (*pgconn.PgConn, error) {
	return pgconn.Connect(ctx, d.URL()+"&DateStyle=ISO&TimeZone=UTC&IntervalStyle=postgres&bytea_output=hex&extra_float_digits=3&client_encoding=UTF8")
}

// Run runs statements. Several in one string are one transaction, unless they say otherwise.
func (d *Database) Run(statements ...string) error {
	_, err := d.Rows(statements...)
	return err
}

// Rows runs statements and returns the last result as text.
func (d *Database) Rows(statements ...string) (rows [][]string, err error) {
	ctx := context.Background()
	conn, err := d.Connect(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close(ctx) }()
	for _, sql := range statements {
		if rows, err = lastResult(ctx, conn, sql); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func lastResult(ctx context.Context, conn *pgconn.PgConn, sql string) (rows [][]string, err error) {
	results := conn.Exec(ctx, sql)
	for results.NextResult() {
		rows = nil
		for result := results.ResultReader(); result.NextRow(); {
			cells := make([]string, len(result.Values()))
			for i, value := range result.Values() {
				if cells[i] = string(value); value == nil {
					cells[i] = Null
				}
			}
			rows = append(rows, cells)
		}
	}
	if err := results.Close(); err != nil {
		return nil, fmt.Errorf("%.500s: %w", sql, err)
	}
	return rows, nil
}

// Pgbench returns a pgbench command on this database, not yet started.
func (d *Database) Pgbench(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, Pgbench(), append(args, d.URL())...)
	cmd.SysProcAttr = host.EndWithParent(syscall.SIGKILL)
	return cmd
}
