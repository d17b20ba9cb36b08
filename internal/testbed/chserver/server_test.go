//go:build servers

package chserver_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
)

func TestFrontFollowsTheHTTPInterface(t *testing.T) {
	s := chserver.New(t, chserver.Options{User: "u", Password: "p@ss"})
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, _ = z.Write([]byte("\n\x02\x00\xff"))
	_ = z.Close()
	insert := "database=d&query=" + url.QueryEscape("INSERT INTO t (a, `format`) SETTINGS max_threads = 1 FORMAT RowBinary")

	for _, c := range []struct {
		name, method, parameters, encoding, body string
		fault                                    chserver.Fault
		status                                   int
		want                                     string
	}{
		{name: "query in the body", body: "CREATE DATABASE d", status: 200},
		{name: "query in both", parameters: "query=CREATE+TABLE", body: "d.t (a UInt8, format String) ENGINE MergeTree ORDER BY a", status: 200},
		{name: "compressed binary data", parameters: insert, encoding: "gzip", body: zipped.String(), status: 200},
		{name: "data after the query", body: "INSERT INTO d.t FORMAT CSV\n11,x", status: 200},
		{name: "binary result", body: "SELECT * FROM d.t ORDER BY a FORMAT RowBinary", status: 200, want: "\n\x02\x00\xff\x0b\x01x"},
		{name: "settings and parameters", parameters: "max_threads=7&param_p=a&default_format=CSV", body: "SELECT getSetting('max_threads'), {p:String}", status: 200, want: "7,\"a\"\n"},
		{name: "GET is read-only", method: "GET", parameters: "query=DROP+TABLE+d.t", status: 500, want: "Code: 164."},
		{name: "exception", body: "SELECT * FROM d.none", status: 404, want: "Code: 60."},
		{name: "too many parts", body: "INSERT INTO d.t VALUES (1, '')", fault: chserver.TooManyParts, status: 500, want: "Code: 252."},
		{name: "error after 200", body: "INSERT INTO d.t VALUES (2, '')", fault: chserver.ErrorAfterOK, status: 200, want: "Code: 241."},
		{name: "outage", body: "INSERT INTO d.t VALUES (3, '')", fault: chserver.Outage},
		{name: "lost reply", body: "INSERT INTO d.t VALUES (4, '')", fault: chserver.LostReply},
	} {
		s.Inject(func(*chserver.Request) chserver.Fault { return c.fault })
		if c.method == "" {
			c.method = http.MethodPost
		}
		request, _ := http.NewRequestWithContext(t.Context(), c.method, s.URL()+"/?"+c.parameters, strings.NewReader(c.body))
		request.Header.Set("Content-Encoding", c.encoding)
		status, body := 0, []byte(nil)
		if reply, err := http.DefaultClient.Do(request); err == nil {
			status = reply.StatusCode
			body, _ = io.ReadAll(reply.Body)
			_ = reply.Body.Close()
		}
		if status != c.status || !strings.HasPrefix(string(body), c.want) {
			t.Errorf("%s: got %d %q, want %d %q", c.name, status, body, c.status, c.want)
		}
	}

	if err := s.Restart(); err != nil {
		t.Fatal(err)
	}
	if got := s.Exec(t, "SELECT a FROM d.t ORDER BY a"); got != "4\n10\n11\n" {
		t.Errorf("after a restart the table holds %q", got)
	}
}
