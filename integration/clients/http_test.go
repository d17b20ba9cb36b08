package clients

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

var plainClient = &http.Client{Transport: &http.Transport{DisableCompression: true}}

type answer struct {
	*http.Response
	text string
	// cut is why the body did not end properly, if it did not.
	cut error
}

// send makes a request to the shared daemon. The headers are name, value, name, value.
func send(t *testing.T, method, parameters, body string, headers ...string) answer {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, shared.URL()+"/?"+parameters, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := plainClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return answer{response, string(text), err}
}

func inURL(statement string) string { return "query=" + url.QueryEscape(statement) }

func TestConventions(t *testing.T) {
	sql(t, "CREATE DATABASE IF NOT EXISTS web")
	createTable(t, "web.t", "id UInt8, s String")
	for _, c := range []struct {
		method, parameters, body string
		status, code             int
		want                     string
	}{
		{"POST", "", "INSERT INTO web.t FORMAT TSV\n1\tone\n", 200, 0, ""},
		{"POST", inURL("INSERT INTO t FORMAT CSV") + "&database=web&format_csv_delimiter=;", "2;two\n", 200, 0, ""},
		{"POST", inURL("SELECT s FROM"), "web.t ORDER BY id", 200, 0, "one\ntwo\n"},
		{"GET", inURL("SELECT s FROM t WHERE id = {n:UInt8}") + "&param_n=2&database=web&default_format=JSONEachRow", "", 200, 0, `{"s":"two"}` + "\n"},
		{"GET", inURL("SELECT 1 FORMAT Values") + "&default_format=CSV&session_id=x&wait_end_of_query=1", "", 200, 0, "(1)"},
		{"GET", inURL("INSERT INTO web.t VALUES (3, '')"), "", 500, 164, "READONLY"},
		{"POST", "readonly=1", "TRUNCATE TABLE web.t", 500, 164, "READONLY"},
		{"POST", "", "SELEC 1", 400, 62, "SYNTAX_ERROR"},
		{"POST", "", "", 400, 62, "SYNTAX_ERROR"},
		{"POST", "", "SELECT * FROM nowhere", 404, 60, "UNKNOWN_TABLE"},
		{"POST", "no_such_setting=1", "SELECT 1", 404, 115, "UNKNOWN_SETTING"},
		{"POST", "", "SELECT 1 FORMAT Cuneiform", 404, 73, "the formats are"},
		{"POST", "", "GRANT SELECT ON web.t TO ann", 501, 48, "GRANT"},
		{"POST", "max_execution_time=0.01", "SELECT sum(intDiv(number, 3)) FROM numbers(1000000000000)", 408, 159, "TIMEOUT_EXCEEDED"},
		{"POST", "param_x=100%", "SELECT 1", 400, 36, "%25"},
		{"POST", "compress=maybe", "SELECT 1", 400, 36, "compress must be 0 or 1"},
		{"POST", "", "INSERT INTO web.t FORMAT TSV\n3\tthree\nx\ty\n" + strings.Repeat("4\tfour\n", 1<<20), 400, 27, `line 2, column "id"`},
		{"POST", "", "SELECT intDiv(1, 50000 - number) FROM numbers(60000)", 500, 153, "ILLEGAL_DIVISION"},
		{"PUT", "", "SELECT 1", 405, 0, "GET or POST"},
		{"POST", "", "SELECT count() FROM web.t", 200, 0, "2\n"},
	} {
		got := send(t, c.method, c.parameters, c.body)
		code, _ := strconv.Atoi(got.Header.Get("X-ClickHouse-Exception-Code"))
		right := got.text == c.want || c.status != 200 && strings.Contains(got.text, c.want)
		if !right || got.StatusCode != c.status || code != c.code || got.cut != nil || code != 0 && !strings.HasPrefix(got.text, "Code: "+strconv.Itoa(code)) {
			t.Errorf("%s ?%s %.80q: status %d, code %d, %.300q, %v", c.method, c.parameters, c.body, got.StatusCode, code, got.text, got.cut)
		}
	}
}

func TestHeaders(t *testing.T) {
	got := send(t, "POST", "query_id=mine", "SELECT name FROM databases WHERE name = 'default'", "X-ClickHouse-Database", "system", "X-ClickHouse-Format", "CSVWithNames")
	equal(t, "the result", got.text, "\"name\"\n\"default\"\n")
	for name, want := range map[string]string{
		"Content-Type": "text/csv; charset=UTF-8; header=present", "X-ClickHouse-Format": "CSVWithNames",
		"X-ClickHouse-Query-Id": "mine", "X-ClickHouse-Timezone": "UTC",
	} {
		equal(t, name, got.Header.Get(name), want)
	}
	createTable(t, "summed", "id UInt8")
	contains(t, "the summary", send(t, "POST", "", "INSERT INTO summed VALUES (1), (2)").Header.Get("X-ClickHouse-Summary"), `"written_rows":"2"`)
}

func TestLateFailureBreaksTheConnection(t *testing.T) {
	got := send(t, "POST", "", lateFailure)
	tag := got.Header.Get("X-ClickHouse-Exception-Tag")
	if got.StatusCode != http.StatusOK || len(tag) != 16 || !errors.Is(got.cut, io.ErrUnexpectedEOF) {
		t.Errorf("status %d, tag %q, and the body ended with %v", got.StatusCode, tag, got.cut)
	}
	contains(t, "the body", got.text, "\r\n__exception__\r\n"+tag+"\r\nCode: 153.", " "+tag+"\r\n__exception__\r\n")
	waited := send(t, "POST", "wait_end_of_query=1", strings.Replace(lateFailure, "100000", "30000", 1))
	equal(t, "the status of a result that was held back", waited.StatusCode, http.StatusInternalServerError)
}

func TestContentEncodings(t *testing.T) {
	type codec struct {
		encode func(io.Writer) io.WriteCloser
		decode func(io.Reader) (io.Reader, error)
	}
	for name, c := range map[string]codec{
		"gzip":    {func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) }, func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
		"deflate": {func(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) }, func(r io.Reader) (io.Reader, error) { return zlib.NewReader(r) }},
		"br":      {func(w io.Writer) io.WriteCloser { return brotli.NewWriter(w) }, func(r io.Reader) (io.Reader, error) { return brotli.NewReader(r), nil }},
		"lz4":     {func(w io.Writer) io.WriteCloser { return lz4.NewWriter(w) }, func(r io.Reader) (io.Reader, error) { return lz4.NewReader(r), nil }},
		"zstd":    {func(w io.Writer) io.WriteCloser { e, _ := zstd.NewWriter(w); return e }, func(r io.Reader) (io.Reader, error) { return zstd.NewReader(r) }},
	} {
		createTable(t, "encoded", "id UInt8")
		var body bytes.Buffer
		w := c.encode(&body)
		if _, err := io.WriteString(w, "1\n2\n"); errors.Join(err, w.Close()) != nil {
			t.Fatal(err)
		}
		insert := inURL("INSERT INTO encoded FORMAT TSV")
		for length := 1; length < body.Len(); length++ {
			if got := send(t, "POST", insert, body.String()[:length], "Content-Encoding", name); got.StatusCode != http.StatusBadRequest {
				t.Errorf("%s cut to %d of %d bytes: status %d, %s", name, length, body.Len(), got.StatusCode, got.text)
			}
		}
		equal(t, name+" that was cut short left", sql(t, "SELECT count() FROM encoded"), "0\n")
		equal(t, name+" insert", send(t, "POST", insert, body.String(), "Content-Encoding", name).text, "")
		for statement, want := range map[string]string{"SELECT * FROM encoded ORDER BY id": "1\n2\n", "SELECT 1 WHERE 0": ""} {
			got := send(t, "POST", "enable_http_compression=1", statement, "Accept-Encoding", "compress, "+name+";q=0.5")
			equal(t, "Content-Encoding", got.Header.Get("Content-Encoding"), name)
			plain, err := c.decode(strings.NewReader(got.text))
			if err != nil {
				t.Fatal(err)
			}
			if text, err := io.ReadAll(plain); err != nil || string(text) != want {
				t.Errorf("%s of %s: got %q, %v", name, statement, text, err)
			}
		}
	}
	equal(t, "a result without enable_http_compression", send(t, "POST", "", "SELECT 1", "Accept-Encoding", "gzip").text, "1\n")
	equal(t, "the status of an unknown encoding", send(t, "POST", "", "SELECT 1", "Content-Encoding", "xz").StatusCode, http.StatusNotImplemented)
}

func TestDamagedBlocksInsertNothing(t *testing.T) {
	createTable(t, "blocks", "id UInt8")
	block := send(t, "POST", "compress=1", "SELECT 7").text
	insert := inURL("INSERT INTO blocks FORMAT TSV") + "&decompress=1"
	for at := 1; at < len(block); at++ {
		for _, damaged := range []string{block[:at], block[:at] + string([]byte{block[at] ^ 1}) + block[at+1:]} {
			equal(t, "the status for "+strconv.Quote(damaged), send(t, "POST", insert, block+damaged).StatusCode, http.StatusBadRequest)
		}
	}
	equal(t, "what was left", sql(t, "SELECT * FROM blocks"), "")
	equal(t, "a whole block", send(t, "POST", insert, block).text+sql(t, "SELECT * FROM blocks"), "7\n")
}

func TestDroppedConnectionCancelsTheStatement(t *testing.T) {
	d := rig.Start(t, "query: {max_concurrent: 1}")
	d.Query("CREATE TABLE t (id UInt8) ENGINE = ReplacingMergeTree ORDER BY id")
	isBusy := func() bool {
		_, err := d.TryQuery("SELECT 1")
		return err != nil && strings.Contains(err.Error(), "TOO_MANY_SIMULTANEOUS_QUERIES")
	}
	for name, body := range map[string]func(context.Context) io.Reader{
		"a query": func(context.Context) io.Reader {
			return strings.NewReader("SELECT sum(intDiv(number, 3)) FROM numbers(1000000000000000)")
		},
		"an INSERT": func(ctx context.Context) io.Reader {
			rest, w := io.Pipe()
			context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
			return io.MultiReader(strings.NewReader("INSERT INTO t FORMAT TSV\n"+strings.Repeat("1\n", 1<<20)), rest)
		},
	} {
		ctx, drop := context.WithCancel(t.Context())
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			for ctx.Err() == nil { // it is refused whenever isBusy holds the one slot
				if response, err := d.Client().Do(ctx, http.MethodPost, "/", nil, body(ctx)); err == nil {
					t.Errorf("%s ended by itself: %v", name, response.Body.Close())
				}
			}
		}()
		rig.Eventually(t, name+" runs", isBusy)
		drop()
		<-ended
		rig.Eventually(t, name+" has ended", func() bool { return !isBusy() })
	}
	rig.Eventually(t, "the table is empty", func() bool { got, _ := d.TryQuery("SELECT count() FROM t"); return got == "0\n" })
}

func BenchmarkOneKeyQuery(b *testing.B) {
	for _, statement := range []string{
		"CREATE OR REPLACE TABLE keyed (id UInt64, s String) ENGINE = ReplacingMergeTree ORDER BY id",
		"INSERT INTO keyed SELECT number, toString(number) FROM numbers(100000)",
	} {
		if _, err := shared.SQL(b.Context(), statement); err != nil {
			b.Fatal(err)
		}
	}
	for b.Loop() {
		if got, err := shared.SQL(b.Context(), "SELECT * FROM keyed FINAL WHERE id = 4242"); got != "4242\t4242\n" {
			b.Fatal(got, err)
		}
	}
}
