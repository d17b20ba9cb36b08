package server

import (
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/google/uuid"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query"
)

// A result is held back up to these sizes, so that a failure can still set the status.
const (
	heldBytes        = 1 << 20
	heldBytesWaiting = 8 << 20
	// maxExceptionBytes keeps an exception within the 16 KiB that clients search for it.
	maxExceptionBytes = 15 << 10
)

var heldBuffers = sync.Pool{New: func() any { return new([]byte) }}

// sqlResponse is the way of a result to the client.
type sqlResponse struct {
	w       http.ResponseWriter
	r       *http.Request
	request *sqlRequest
	format  *format.Format
	held    *[]byte
	// sent tells that the status is out. From then on out takes the bytes, through the encoders, innermost first.
	sent     bool
	out      io.Writer
	encoders []pooledEncoder
	tag      string
}

func newSQLResponse(w http.ResponseWriter, r *http.Request, request *sqlRequest) *sqlResponse {
	if request.ID == "" {
		request.ID = uuid.NewString()
	}
	setHeader(w, "X-ClickHouse-Query-Id", request.ID)
	setHeader(w, "X-ClickHouse-Server-Display-Name", "rmtsync")
	setHeader(w, "X-ClickHouse-Timezone", "UTC")
	return &sqlResponse{w: w, r: r, request: request, held: heldBuffers.Get().(*[]byte)}
}

// setHeader keeps ClickHouse's spelling of the name, which scripts search for.
func setHeader(w http.ResponseWriter, name, value string) { w.Header()[name] = []string{value} }

func (s *sqlResponse) release() {
	if *s.held = (*s.held)[:0]; cap(*s.held) <= 2*heldBytes {
		heldBuffers.Put(s.held)
	}
	for _, e := range s.encoders {
		e.release()
	}
}

func (s *sqlResponse) begin(header query.Header) io.Writer {
	s.format, _ = format.Lookup(header.Format) // the engine has found it
	return s
}

func (s *sqlResponse) Write(p []byte) (int, error) {
	if !s.sent {
		limit := heldBytes
		if s.request.waitForEnd {
			limit = heldBytesWaiting
		}
		if len(*s.held)+len(p) <= limit {
			*s.held = append(*s.held, p...)
			return len(p), nil
		}
		s.tag = strings.ToLower(rand.Text()[:16])
		setHeader(s.w, "X-ClickHouse-Exception-Tag", s.tag)
		if err := s.send(); err != nil {
			return 0, err
		}
	}
	return s.out.Write(p)
}

// send writes the headers and what is held.
func (s *sqlResponse) send() error {
	s.sent, s.out = true, s.w
	s.w.Header().Set("Content-Type", "text/plain; charset=UTF-8")
	if s.format != nil {
		s.w.Header().Set("Content-Type", s.format.ContentType)
		setHeader(s.w, "X-ClickHouse-Format", s.format.Name)
		if c := acceptedCoding(s.r.Header.Get("Accept-Encoding")); c != nil && s.request.encode {
			s.w.Header().Set("Content-Encoding", c.name)
			s.encodeWith(c)
		}
		if s.request.compress {
			s.encodeWith(blockCoding)
		}
	}
	if s.tag == "" && s.encoders == nil {
		s.w.Header().Set("Content-Length", strconv.Itoa(len(*s.held)))
	}
	_, err := s.out.Write(*s.held)
	return err
}

func (s *sqlResponse) encodeWith(c *coding) {
	e := c.encoderTo(s.out)
	s.out, s.encoders = e, append([]pooledEncoder{e}, s.encoders...)
}

// finish ends a complete result.
func (s *sqlResponse) finish(summary query.Summary) error {
	if !s.sent {
		setHeader(s.w, "X-ClickHouse-Summary", fmt.Sprintf(
			`{"read_rows":"%d","read_bytes":"%d","written_rows":"%d","written_bytes":"%d","result_rows":"%d","result_bytes":"%d","elapsed_ns":"%d"}`,
			summary.ReadRows, summary.ReadBytes, summary.WrittenRows, summary.WrittenBytes, summary.ResultRows, len(*s.held), summary.Elapsed.Nanoseconds()))
		if err := s.send(); err != nil {
			return err
		}
	}
	for _, e := range s.encoders {
		if err := e.Close(); err != nil {
			return err
		}
	}
	return nil
}

// abort ends a result that failed after its status was sent. It writes the exception as
// ClickHouse frames it, then breaks the connection, so that no client takes the rows
// for complete. It does not return. Write errors mean that the client has gone.
func (s *sqlResponse) abort(exception *query.Error) {
	text := exception.Error()
	text = text[:min(len(text), maxExceptionBytes)] + "\n"
	fmt.Fprintf(s.out, "\r\n__exception__\r\n%s\r\n%s%d %s\r\n__exception__\r\n", s.tag, text, len(text), s.tag)
	for _, e := range s.encoders {
		_ = e.Flush()
	}
	control := http.NewResponseController(s.w)
	_ = control.Flush()
	if !s.r.ProtoAtLeast(1, 1) { // without chunks a plain close is a proper end, so reset
		if conn, _, err := control.Hijack(); err == nil {
			reset(conn)
		}
	}
	panic(http.ErrAbortHandler)
}

func reset(conn net.Conn) {
	if secured, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = secured.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}
