package wire

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	readBufferBytes = 256 << 10
	shortReadBytes  = 32 << 10
	gatherPause     = 2 * time.Millisecond
)

// Socket lies beneath TLS. It reads in large pieces, and hangs up on a server
// that stays silent while an answer is due. It leaves deadlines to the driver,
// which cancels with them.
type Socket struct {
	net.Conn
	reading sync.Mutex // the driver may drain a connection while its background reader still waits
	buffer  *bufio.Reader
	timeout time.Duration
	alarm   *time.Timer
	forget  func() bool

	silent atomic.Bool
	// untimed suspends the alarm.
	untimed atomic.Bool
	// gathering trades latency for speed. A walsender sends each message by itself,
	// so an eager reader makes both sides spend their time on wake-ups.
	gathering atomic.Bool
	wasShort  bool
}

// socketDialer makes connections that close when life ends, at the latest.
func socketDialer(life context.Context, dial pgconn.DialFunc, timeout time.Duration) pgconn.DialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		c := &Socket{Conn: conn, timeout: timeout}
		c.buffer = bufio.NewReaderSize(readerFunc(c.fill), readBufferBytes)
		c.forget = context.AfterFunc(life, func() { _ = conn.Close() })
		c.alarm = time.AfterFunc(timeout, func() {
			c.silent.Store(true)
			_ = conn.Close()
		})
		c.alarm.Stop()
		return c, nil
	}
}

// SocketOf returns the socket beneath one of the connections of a [DB].
func SocketOf(conn net.Conn) *Socket {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return conn.(*Socket)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// Read reads through the buffer.
func (c *Socket) Read(p []byte) (int, error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	return c.buffer.Read(p)
}

func (c *Socket) fill(p []byte) (int, error) {
	if c.wasShort && c.gathering.Load() {
		// Else the runtime's poller would wake for each packet, though nobody is reading.
		setLowWater(c.Conn, readBufferBytes)
		time.Sleep(gatherPause)
		setLowWater(c.Conn, 1)
	}
	if !c.untimed.Load() {
		c.alarm.Reset(c.timeout)
		defer c.alarm.Stop()
	}
	n, err := c.Conn.Read(p)
	c.wasShort = n < shortReadBytes
	if err != nil && c.silent.Load() {
		err = fmt.Errorf("the server has sent nothing for %s", c.timeout)
	}
	return n, err
}

// Close closes the socket.
func (c *Socket) Close() error {
	c.forget()
	return c.Conn.Close()
}

// SuspendTimeout lets the server stay silent for any time, until resume is called.
func (c *Socket) SuspendTimeout() (resume func()) {
	c.untimed.Store(true)
	return func() { c.untimed.Store(false) }
}

// SetGathering says whether to pause after a short read, so that the next finds more.
func (c *Socket) SetGathering(on bool) {
	if on != c.gathering.Load() { // this is called for each message, and a load is cheaper than a store
		c.gathering.Store(on)
	}
}
