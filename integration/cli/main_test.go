// Package cli tests the binary as an operator meets it: commands, access, the status page and deploy/.
package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/config"
	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/metrics"
	"github.com/rmtsync/rmtsync/internal/server"
	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

const root = "../../"

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %#v, want %#v", got, want)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

// ended checks a command's exit code, and that its output has each part.
func ended(t *testing.T, r rig.Result, code int, parts ...string) {
	t.Helper()
	if r.Code != code {
		t.Errorf("want exit code %d, got %v", code, r)
	}
	contains(t, r.Stdout+r.Stderr, parts...)
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	noError(t, err)
	return string(text)
}

func tempFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "rmtsync.yaml")
	noError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// closedPort returns a loopback address on which nothing listens, though a daemon may start to.
func closedPort(t *testing.T) string {
	port, err := host.ReservePort()
	noError(t, err)
	return fmt.Sprint("127.0.0.1:", port)
}

var oneShot = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: rig.Patience}

// send makes a request whose headers are given as name, value, name, value.
func send(t *testing.T, method, url, body string, headers ...string) (int, string) {
	t.Helper()
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	noError(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := oneShot.Do(request)
	noError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	noError(t, err)
	return response.StatusCode, string(text)
}

func statusCode(t *testing.T, url string) int {
	t.Helper()
	code, _ := send(t, http.MethodGet, url, "")
	return code
}

// everyState has at once the states that a real daemon passes through too quickly to look at.
func everyState() api.Status {
	return api.Status{Version: "1.2.3", StartedAt: time.Now(), Sources: []api.Source{
		{Kind: "postgres", Sink: "embedded", SourceStatus: api.SourceStatus{
			Name: "shop", State: api.SourceStreaming, LagSeconds: 0.42, LagBytes: 2048, RetainedBytes: 17 << 20, Errors: 1,
			Warnings: []source.Finding{{Cause: "public.log has no key", Fix: "add a primary key"}},
			Tables: []api.TableStatus{
				{Name: "events", State: api.TableCopying, Rows: api.RowCounts{Copied: 1_250_000},
					Copy: &api.CopyProgress{ChunksDone: 10, Chunks: 40, RowsDone: 1_250_000, Rows: 5_000_000, SecondsLeft: 95}},
				{Name: "orders", State: api.TableDropped, Detail: "it was replaced"},
				{Name: "orders", State: api.TableReady, Rows: api.RowCounts{Copied: 2000, Inserted: 20, Updated: 70, Deleted: 10},
					Verified: &api.Verified{At: time.Date(2026, 1, 2, 3, 4, 0, 0, time.UTC), Rows: 2010, Extra: 1}},
				{Name: "a.\x1b[2J\xff", State: api.TableStopped, Problem: &source.Problem{Cause: "its key changed", Fix: "run resync"}},
			},
		}},
		{Kind: "kafka", Sink: "clickhouse", SourceStatus: api.SourceStatus{
			Name: "clicks", State: api.SourceRetrying, LagSeconds: 75, Problem: &source.Problem{Cause: "no broker answers"},
			Partitions: []source.PartitionLag{{Topic: "views", Records: 1200}},
			Tables:     []api.TableStatus{{Name: "views", State: api.TableReady, Rows: api.RowCounts{DeadLetters: 2}}},
		}},
	}}
}

// staged is a daemon that only shows the status that it is given.
type staged struct {
	server.Daemon
	status atomic.Pointer[api.Status]
	url    string
}

func (s *staged) Status() api.Status { return *s.status.Load() }

// stage serves everyState from the real server, in this process.
func stage(t *testing.T) *staged {
	s := &staged{}
	s.status.Store(new(everyState()))
	registry := metrics.New(s.Status, func() rmt.Health { return rmt.Health{} })
	registry.CommitObserver("shop")(time.Millisecond)
	registry.ObserveRequest("/", http.StatusOK, time.Millisecond)
	c, err := config.Load("", config.Flags{Listen: "127.0.0.1:0"})
	noError(t, err)
	ctx, stop := context.WithCancel(context.Background())
	front, err := server.Listen(ctx, server.Options{HTTP: c.HTTP, Daemon: s, Metrics: registry, Logger: slog.New(slog.DiscardHandler)})
	noError(t, err)
	served := make(chan error)
	go func() { served <- front.Serve(ctx) }()
	t.Cleanup(func() { stop(); noError(t, <-served) })
	s.url = front.URL()
	return s
}
