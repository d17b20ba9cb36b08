package server

import (
	"cmp"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// maxFormBytes bounds a multipart form, which holds a statement and its parameters.
const maxFormBytes = 16 << 20

// sqlRequest is a statement, and how its data and its result travel.
type sqlRequest struct {
	query.Request
	// compress and decompress ask for ClickHouse's own blocks; encode allows a Content-Encoding.
	compress, decompress, encode bool
	waitForEnd                   bool
	decoder                      io.Closer
}

func (q *sqlRequest) close() {
	if q.decoder != nil {
		_ = q.decoder.Close() // a read has reported any fault of the data
	}
}

// readSQLRequest returns a request even with an error.
func readSQLRequest(r *http.Request, body io.Reader) (*sqlRequest, error) {
	who := callerOf(r)
	q := &sqlRequest{Request: query.Request{
		ID:   r.Header.Get("X-ClickHouse-Query-Id"),
		User: who.User, ReadOnly: who.ReadOnly, Admin: !who.ReadOnly, Grants: who.Grants, UserSettings: who.Settings,
		Database: r.Header.Get("X-ClickHouse-Database"), Format: r.Header.Get("X-ClickHouse-Format"),
	}}
	if err := eachParameter(r.URL.RawQuery, q.set); err != nil {
		return q, fault.BadArguments.Wrap(err)
	}
	if r.ContentLength == 0 {
		return q, nil
	}
	decoded, err := decodeContent(r.Header.Get("Content-Encoding"), body)
	if err != nil {
		return q, err
	}
	if q.Body, q.decoder = decoded, decoded; q.decompress {
		q.Body = &blockReader{source: decoded}
	}
	if contentType := r.Header.Get("Content-Type"); strings.HasPrefix(contentType, "multipart/form-data") {
		return q, q.readForm(contentType)
	}
	return q, nil
}

// eachParameter keeps what url.Values would silently drop: a value with a semicolon,
// and the error of a malformed one.
func eachParameter(rawQuery string, visit func(name, value string) error) error {
	for pair := range strings.SplitSeq(rawQuery, "&") {
		if pair == "" {
			continue
		}
		name, value, _ := strings.Cut(pair, "=")
		name, err := url.QueryUnescape(name)
		if err == nil {
			value, err = url.QueryUnescape(value)
		}
		if err != nil {
			return fault.BadArguments.New("the URL has a %% that starts no escape: write it as %%25")
		}
		if err := visit(name, value); err != nil {
			return err
		}
	}
	return nil
}

func (q *sqlRequest) set(name, value string) (err error) {
	switch name {
	case "query":
		q.SQL += value
	case "database":
		q.Database = cmp.Or(value, q.Database)
	case "default_format":
		q.Format = cmp.Or(value, q.Format)
	case "query_id":
		q.ID = value
	case "compress":
		q.compress, err = parseSwitch(name, value)
	case "decompress":
		q.decompress, err = parseSwitch(name, value)
	case "enable_http_compression":
		q.encode, err = parseSwitch(name, value)
	case "wait_end_of_query", "http_wait_end_of_query":
		q.waitForEnd, err = parseSwitch(name, value)
	case "user", "password": // admit has read them
	case "session_id":
		q.Session.ID = value
	case "session_timeout":
		q.Session.Timeout, err = parseSeconds(name, value)
	case "session_check":
		q.Session.MustExist, err = parseSwitch(name, value)
	case "close_session":
		q.Session.Close, err = parseSwitch(name, value)
	case "quota_key", "stacktrace", "buffer_size",
		"http_response_buffer_size", "send_progress_in_http_headers", "http_headers_progress_interval_ms",
		"cancel_http_readonly_queries_on_client_close", "http_zlib_compression_level", "http_write_exception_in_output_format",
		"network_compression_method", "network_zstd_compression_level": // none can change a result
	default:
		if parameter, ok := strings.CutPrefix(name, "param_"); ok {
			q.Parameters = withEntry(q.Parameters, parameter, value)
		} else {
			q.Settings = withEntry(q.Settings, name, value)
		}
	}
	return err
}

func withEntry(entries map[string]string, name, value string) map[string]string {
	if entries == nil {
		entries = map[string]string{}
	}
	entries[name] = value
	return entries
}

func parseSwitch(name, value string) (bool, error) {
	on, err := strconv.ParseBool(value)
	if err != nil {
		return false, fault.BadArguments.New("%s must be 0 or 1, not %q", name, value)
	}
	return on, nil
}

func parseSeconds(name, value string) (time.Duration, error) {
	seconds, err := strconv.ParseUint(value, 10, 32)
	if err != nil {
		return 0, fault.BadArguments.New("%s must be a whole number of seconds, not %q", name, value)
	}
	return time.Duration(seconds) * time.Second, nil
}

// readForm takes the body's fields for parameters.
func (q *sqlRequest) readForm(contentType string) error {
	_, attributes, err := mime.ParseMediaType(contentType)
	if err != nil {
		return fault.BadArguments.New("the Content-Type is malformed: %v", err)
	}
	body := &io.LimitedReader{R: q.Body, N: maxFormBytes}
	q.Body = nil
	err = q.readFields(multipart.NewReader(body, attributes["boundary"]))
	if err == nil { // only after the body's end does a client that leaves cancel the request
		_, err = io.Copy(io.Discard, body)
	}
	switch {
	case body.N == 0:
		return fault.BadArguments.New("the form has more than %d bytes: send an INSERT's data as the plain body", maxFormBytes)
	case err != nil:
		return fault.BadArguments.Wrap(err)
	}
	return nil
}

func (q *sqlRequest) readFields(form *multipart.Reader) error {
	for {
		part, err := form.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a form that is cut short
			return nil
		}
		if err != nil {
			return err
		}
		if strings.Contains(part.Header.Get("Content-Disposition"), "filename=") {
			return fault.NotImplemented.New("external data (the file %q in the form) is not supported: insert it into a table, and use IN (SELECT ...)", part.FormName())
		}
		value, err := io.ReadAll(part)
		if err == nil {
			err = q.set(part.FormName(), string(value))
		}
		if err != nil {
			return err
		}
	}
}
