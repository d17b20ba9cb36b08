package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"
)

// socket fails a read when the server stays silent, and lets another goroutine end an idle wait.
type socket struct {
	net.Conn
	timeout  time.Duration
	greeting []byte // read ahead, and not yet handed on

	mu          sync.Mutex
	idle, woken bool
	// deadline outlasts a wake-up, or frequent ones would hide a stall.
	deadline time.Time
}

// errWoken is a timeout, since TLS survives no other error.
var errWoken error = &net.OpError{Op: "wake", Err: os.ErrDeadlineExceeded}

func (s *socket) Read(p []byte) (int, error) {
	if len(s.greeting) > 0 {
		n := copy(p, s.greeting)
		s.greeting = s.greeting[n:]
		return n, nil
	}
	if err := s.arm(); err != nil {
		return 0, err
	}
	n, err := s.Conn.Read(p)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		s.deadline = time.Time{}
		return n, err
	}
	if time.Now().Before(s.deadline) {
		return n, errWoken
	}
	return n, fmt.Errorf("the server has sent nothing for %s", s.timeout)
}

func (s *socket) arm() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle && s.woken {
		return errWoken
	}
	if now := time.Now(); s.deadline.IsZero() {
		s.deadline = now.Add(s.timeout)
	} else if soonest := now.Add(s.timeout / 100); s.deadline.Before(soonest) {
		s.deadline = soonest // the caller was busy, and data may have come meanwhile
	}
	return s.SetReadDeadline(s.deadline)
}

func (s *socket) Write(p []byte) (int, error) {
	if err := s.SetWriteDeadline(time.Now().Add(s.timeout)); err != nil {
		return 0, err
	}
	return s.Conn.Write(p)
}

func (s *socket) setIdle(idle bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle, s.woken = idle, s.woken && idle
}

func (s *socket) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.woken = true
	if s.idle {
		_ = s.SetReadDeadline(time.Unix(1, 0)) // fails only when closed, which ends the wait too
	}
}

// offersTLS looks at the server's greeting. Trying TLS and then trying without would
// count as a failed connection, and too many of those get a host blocked.
func (s *socket) offersTLS() (bool, error) {
	var header [4]byte
	if _, err := io.ReadFull(s, header[:]); err != nil {
		return false, err
	}
	body := make([]byte, binary.LittleEndian.Uint16(header[:]))
	if header[2] != 0 || header[3] != 0 || len(body) < 3 {
		return false, errors.New("what answers there is not a MySQL server; check the host and port")
	}
	if _, err := io.ReadFull(s, body); err != nil {
		return false, err
	}
	if body[0] == mysql.ERR_HEADER {
		return false, serverError(body)
	}
	const beforeCapabilities = 4 + 8 + 1 // connection id, salt, filler
	_, rest, _ := bytes.Cut(body, []byte{0})
	if body[0] != mysql.ClassicProtocolVersion || len(rest) < beforeCapabilities+2 {
		return false, errors.New("what answers there does not speak MySQL's classic protocol; check the host and port")
	}
	s.greeting = append(header[:], body...)
	return uint32(binary.LittleEndian.Uint16(rest[beforeCapabilities:]))&mysql.CLIENT_SSL != 0, nil
}
