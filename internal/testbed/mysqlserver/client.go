package mysqlserver

import (
	"database/sql"
	"fmt"
	"os/exec"
	"strconv"
	"syscall"

	"github.com/go-mysql-org/go-mysql/client"
	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

// Conn is a connection as root, for statements that must share one.
type Conn struct{ conn *client.Conn }

// Connect opens a connection in UTC and utf8mb4. database may be empty.
func (s *Server) Connect(database string) (*Conn, error) {
	conn, err := client.Connect(s.path("socket"), "root", "", database)
	if err != nil {
		return nil, err
	}
	c := &Conn{conn: conn}
	if err := c.Exec("SET NAMES utf8mb4, time_zone = '+00:00'"); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close disconnects, which rolls back an open transaction.
func (c *Conn) Close() { _ = c.conn.Close() }

// Exec runs the statements in turn.
func (c *Conn) Exec(statements ...string) error {
	for _, statement := range statements {
		if _, err := c.Query(statement); err != nil {
			return err
		}
	}
	return nil
}

// Query returns a statement's rows as the server prints them.
func (c *Conn) Query(statement string) ([][]sql.NullString, error) {
	result, err := c.conn.Execute(statement)
	if err != nil {
		return nil, fmt.Errorf("%.200s: %w", statement, err)
	}
	if !result.HasResultset() {
		return nil, nil
	}
	rows := make([][]sql.NullString, len(result.RowDatas))
	for i, data := range result.RowDatas {
		for len(data) > 0 {
			cell, null, size, err := mysql.LengthEncodedString(data)
			if err != nil {
				return nil, err
			}
			rows[i], data = append(rows[i], sql.NullString{String: string(cell), Valid: !null}), data[size:]
		}
	}
	return rows, nil
}

// Exec runs the statements in turn, on a new connection.
func (s *Server) Exec(database string, statements ...string) error {
	c, err := s.Connect(database)
	if err != nil {
		return err
	}
	defer c.Close()
	return c.Exec(statements...)
}

// Query is [Conn.Query] on a new connection.
func (s *Server) Query(database, statement string) ([][]sql.NullString, error) {
	c, err := s.Connect(database)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	return c.Query(statement)
}

// Value returns the first cell of a statement's answer.
func (s *Server) Value(database, statement string) (string, error) {
	rows, err := s.Query(database, statement)
	if err != nil {
		return "", err
	}
	if len(rows) == 0 {
		return "", fmt.Errorf("%.200s: no rows", statement)
	}
	return rows[0][0].String, nil
}

// CreateDatabase makes a database with a new name.
func (s *Server) CreateDatabase() (string, error) {
	name := "db" + strconv.FormatInt(s.databases.Add(1), 10)
	return name, s.Exec("", "CREATE DATABASE "+name)
}

// Sysbench returns a command that has not been started, such as
// Sysbench(db, "oltp_write_only", "--tables=2", "prepare").
func (s *Server) Sysbench(database string, args ...string) *exec.Cmd {
	cmd := exec.Command("sysbench", append([]string{
		"--db-driver=mysql", "--mysql-socket=" + s.path("socket"), "--mysql-user=root", "--mysql-db=" + database,
	}, args...)...)
	cmd.SysProcAttr = host.EndWithParent(syscall.SIGKILL)
	return cmd
}
