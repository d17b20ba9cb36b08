package wire

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/go-mysql-org/go-mysql/client"
	"github.com/go-mysql-org/go-mysql/mysql"
)

// Conn is one connection. Only Close and Wake may be called from another goroutine.
type Conn struct {
	client *client.Conn
	socket *socket
	// packets and the client's own buffer take turns, each reading whole answers.
	packets *bufio.Reader
	large   []byte
}

// Dial connects, and pins every session setting that affects the values read.
func Dial(ctx context.Context, a *Address) (*Conn, error) {
	raw, err := (&net.Dialer{Timeout: a.Timeout}).DialContext(ctx, a.network, a.host)
	if err != nil {
		return nil, err
	}
	c := &Conn{socket: &socket{Conn: raw, timeout: a.Timeout}}
	defer context.AfterFunc(ctx, c.Close)()
	if err := c.logIn(ctx, a); err != nil {
		c.Close()
		return nil, fmt.Errorf("connecting to %s: %w", a.host, cmp.Or(ctx.Err(), err))
	}
	return c, nil
}

func (c *Conn) logIn(ctx context.Context, a *Address) error {
	offered, err := c.socket.offersTLS()
	if err != nil {
		return err
	}
	dial := func(context.Context, string, string) (net.Conn, error) { return c.socket, nil }
	c.client, err = client.ConnectWithDialer(ctx, a.network, a.host, a.User, a.password, "", dial, func(conn *client.Conn) error {
		if offered || !a.tlsOptional {
			conn.SetTLSConfig(a.tls)
		}
		conn.UnsetCapability(mysql.CLIENT_DEPRECATE_EOF)
		conn.UnsetCapability(mysql.CLIENT_QUERY_ATTRIBUTES)
		conn.SetAttributes(map[string]string{"program_name": "rmtsync"})
		return nil
	})
	if refusal, ok := errors.AsType[*mysql.MyError](err); ok {
		return refusal
	} else if err != nil {
		return err
	}
	// The server's timeouts free a table from a connection that died while reading it.
	seconds := max(int(a.Timeout/time.Second), 2)
	return c.Exec(fmt.Sprintf(`SET NAMES utf8mb4, character_set_results = binary, time_zone = '+00:00',
		sql_mode = 'ALLOW_INVALID_DATES', autocommit = 1, completion_type = 0, sql_auto_is_null = 0, sql_quote_show_create = 1,
		sql_select_limit = 18446744073709551615, sql_big_selects = 1,
		lock_wait_timeout = %d, wait_timeout = %d, net_write_timeout = %d`, seconds/2, 2*maxIdle/time.Second, max(2*seconds, 60)),
		"SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
}

// Close disconnects at once, which fails a call in progress.
func (c *Conn) Close() { _ = c.socket.Close() }

// quit says goodbye first, so that the server does not log an aborted connection.
func (c *Conn) quit() {
	_ = c.Send([]byte{mysql.COM_QUIT})
	c.Close()
}

// Exec runs statements in turn.
func (c *Conn) Exec(statements ...string) error {
	for _, statement := range statements {
		if _, err := c.Query(statement); err != nil {
			return err
		}
	}
	return nil
}

// Query returns a small answer as text. NULL is the empty string.
func (c *Conn) Query(statement string) ([][]string, error) {
	result, err := c.client.Execute(statement)
	if err != nil {
		return nil, err
	}
	defer result.Close()
	if !result.HasResultset() {
		return nil, nil
	}
	rows := make([][]string, len(result.RowDatas))
	for i, data := range result.RowDatas {
		for len(data) > 0 {
			cell, _, size, err := mysql.LengthEncodedString(data)
			if err != nil {
				return nil, err
			}
			rows[i], data = append(rows[i], string(cell)), data[size:]
		}
	}
	return rows, nil
}

// QueryRow returns the first row of an answer that must have one.
func (c *Conn) QueryRow(statement string) ([]string, error) {
	rows, err := c.Query(statement)
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("%.60s gave no row", statement)
	}
	return rows[0], nil
}

// Code returns the server's number for an error, or 0 if the error is not the server's.
func Code(err error) uint16 {
	if e, ok := errors.AsType[*mysql.MyError](err); ok {
		return e.Code
	}
	return 0
}

// Quote returns a dotted name that stays a name, whatever its parts hold.
func Quote(parts ...string) string {
	quoted := make([]string, len(parts))
	for i, part := range parts {
		quoted[i] = "`" + strings.ReplaceAll(part, "`", "``") + "`"
	}
	return strings.Join(quoted, ".")
}

// Literal returns text as a string literal, under the sql_mode that Dial sets.
func Literal(text string) string { return "'" + mysql.Escape(text) + "'" }
