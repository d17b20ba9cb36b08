//go:build servers

package mysql

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/source"
)

var shared *mysqlserver.Server

func TestMain(m *testing.M) {
	var err error
	if shared, err = mysqlserver.Start(mysqlserver.Options{}); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	goleak.VerifyTestMain(stoppingServer{m})
}

type stoppingServer struct{ *testing.M }

func (m stoppingServer) Run() int {
	defer func() { _ = shared.Stop() }()
	return m.M.Run()
}

func isMariaDB() bool { return shared.Options.Flavor == mysqlserver.MariaDB }

func newSource(t testing.TB, url string, tables ...string) *Source {
	t.Helper()
	config := Config{URL: url}
	for _, table := range tables {
		config.Selection.Rules = append(config.Selection.Rules, source.Rule{Name: source.Name{Table: table}})
	}
	s, err := New(config)
	must(t, err)
	return s
}

// recorder is a running session, and a receiver that notes each call as a line.
type recorder struct {
	*session
	t      testing.TB
	marked chan uint64
	ended  chan error

	mu     sync.Mutex
	lines  []string
	tables map[string]*source.Table
}

func record(t testing.TB, s *Source) *recorder {
	t.Helper()
	opened, err := s.Open(t.Context(), source.Resume{})
	must(t, err)
	r := &recorder{session: opened.(*session), t: t, marked: make(chan uint64, 1), ended: make(chan error, 1), tables: map[string]*source.Table{}}
	ctx, cancel := context.WithCancel(t.Context())
	var streaming sync.WaitGroup
	streaming.Go(func() { r.ended <- opened.Stream(ctx, r) })
	t.Cleanup(func() {
		cancel()
		streaming.Wait()
		must(t, opened.Close())
	})
	r.take()
	return r
}

// take returns the calls since the last take, once the stream has caught up.
func (r *recorder) take() []string {
	r.t.Helper()
	must(r.t, r.Mark(r.t.Context(), 1))
	select {
	case <-r.marked:
	case err := <-r.ended:
		r.t.Fatal(err)
	case <-time.After(2 * time.Minute):
		r.t.Fatal("the mark was not answered")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	lines := r.lines
	r.lines = nil
	return lines
}

func (r *recorder) table(name string) *source.Table {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.tables[name]
}

func (r *recorder) note(call string, name source.Name, t *source.Table) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if line := call + " " + name.Table; !slices.Contains(r.lines, line) {
		r.lines = append(r.lines, line)
	}
	if t != nil {
		r.tables[name.Table] = t
	}
	return nil
}

func (r *recorder) Change(c source.Change) error             { return r.note(c.Op.String(), c.Table, nil) }
func (r *recorder) Commit(source.Position, time.Time) error  { return nil }
func (r *recorder) Define(t *source.Table, _ string) error   { return r.note("define", t.Name, t) }
func (r *recorder) Alter(t *source.Table) error              { return r.note("alter", t.Name, t) }
func (r *recorder) Drop(name source.Name, _ string) error    { return r.note("drop", name, nil) }
func (r *recorder) Halt(name source.Name, _, _ string) error { return r.note("halt", name, nil) }
func (r *recorder) Suspect(name source.Name) error           { return r.note("suspect", name, nil) }
func (r *recorder) Warn(source.Finding) error                { return nil }
func (r *recorder) DeadLetter(source.DeadLetter) error       { return nil }
func (r *recorder) Marked(id uint64) error                   { r.marked <- id; return nil }
