//go:build servers

package contract

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/goleak"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/keyexpr"
	"github.com/rmtsync/rmtsync/internal/pipeline"
	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink/embedded"
	"github.com/rmtsync/rmtsync/source"
)

// gate holds whoever passes it while it is shut, so that a test can act at an exact moment.
type gate struct {
	mu      sync.Mutex
	opened  chan struct{} // nil while open
	waiting atomic.Int64
	// peak is the most that have waited at once.
	peak atomic.Int64
}

func (g *gate) shut() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.opened = make(chan struct{})
}

func (g *gate) open() {
	g.mu.Lock()
	defer g.mu.Unlock()
	close(g.opened)
	g.opened = nil
}

func (g *gate) pass(ctx context.Context) {
	g.mu.Lock()
	opened := g.opened
	if opened != nil {
		g.peak.Store(max(g.peak.Load(), g.waiting.Add(1)))
	}
	g.mu.Unlock()
	if opened == nil {
		return
	}
	defer g.waiting.Add(-1)
	select {
	case <-opened:
	case <-ctx.Done():
	}
}

// harness is a pipeline in this process, on a real source with gates around it.
type harness struct {
	*database
	store    *rmt.DB
	engine   *query.Engine
	pipeline *pipeline.Pipeline
	stop     func()
	// copyWorkers, unless 0, replaces the default at the next start.
	copyWorkers int

	// A chunk is read between the first two, and a live row between the next two.
	beforeChunk, afterChunk, beforeFetch, afterFetch gate
	// sessions counts those that were opened.
	sessions atomic.Int64
	// stream holds changes, and whatever comes after them.
	stream gate
	// onFetch, if set, runs before each read of live rows.
	onFetch func()
	// If set, these hear of each position as the source delivers it, and as it is told that it is durable.
	onCommit, onAcknowledge func(source.Position)
}

func newHarness(d *database) *harness { return newHarnessOn(d, vfs.Default, d.TempDir()) }

func newHarnessOn(d *database, disk vfs.FS, dir string) *harness {
	running := goleak.IgnoreCurrent()
	store, err := rmt.Open(dir, rmt.Options{FS: disk})
	if err != nil {
		d.Fatal(err)
	}
	h := &harness{database: d, store: store, engine: query.New(store, query.Options{}), stop: func() {}}
	d.Cleanup(func() {
		h.stop()
		h.must(store.Close())
		goleak.VerifyNone(d, running)
	})
	return h
}

func (d *database) must(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

// start runs the pipeline, again if it already runs, on all tables and the given rules.
func (h *harness) start(rules ...source.Rule) {
	h.Helper()
	h.stop()
	selection := source.Selection{DefaultSchema: h.schema, Rules: append([]source.Rule{{Name: source.Name{Table: "*"}}}, rules...)}
	inner, err := h.newSource(selection)
	h.must(err)
	h.pipeline, err = pipeline.New(h.store, pipeline.Config{
		Name: "db", Source: gatedSource{inner, h}, Sink: embedded.New(h.store, keyexpr.Compile), Selection: selection,
		CopyWorkers: h.copyWorkers, Compile: keyexpr.Compile, Logger: slog.New(slog.NewTextHandler(h.Output(), nil)),
	})
	h.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { h.pipeline.Run(ctx) })
	h.stop = func() {
		cancel()
		running.Wait()
	}
}

func (h *harness) patient() context.Context {
	ctx, cancel := context.WithTimeout(h.Context(), rig.Patience)
	h.Cleanup(cancel)
	return ctx
}

func (h *harness) awaitAt(g *gate) {
	h.Helper()
	rig.Eventually(h, "something reaches the gate", func() bool { return g.waiting.Load() > 0 })
}

func (h *harness) table(name string) (found api.TableStatus) {
	for _, t := range h.pipeline.Status().Tables {
		if t.Name == name {
			found = t
		}
	}
	return found
}

// awaitChanges waits until so many changes to items have been committed.
func (h *harness) awaitChanges(n int64) {
	h.Helper()
	rig.Eventually(h, "the changes are committed", func() bool {
		rows := h.table("items").Rows
		return rows.Inserted+rows.Updated+rows.Deleted+rows.Truncated >= n
	})
}

func (h *harness) tryQuery(sql string) (string, error) {
	var out strings.Builder
	_, err := h.engine.Run(h.Context(), query.Request{SQL: sql}, func(query.Header) io.Writer { return &out })
	return out.String(), err
}

func (h *harness) query(sql string) string {
	h.Helper()
	out, err := h.tryQuery(sql)
	h.must(err)
	return out
}

func (h *harness) wantNotReady() {
	h.Helper()
	if out, err := h.tryQuery("SELECT count() FROM db.items"); err == nil || !strings.Contains(err.Error(), "not ready") {
		h.Fatalf("a table that is not ready gave %q, %v", out, err)
	}
}

func (h *harness) wantEqual(table string) {
	h.Helper()
	h.must(h.pipeline.Wait(h.patient()))
	h.must(h.compare(table, h.query("SELECT * FROM db."+table+" FORMAT TSVWithNames")))
}

func (h *harness) stored(table string) *rmt.Table {
	snapshot := h.store.Snapshot()
	defer func() { h.must(snapshot.Close()) }()
	return snapshot.Table(rmt.Name{Database: "db", Table: table})
}

type gatedSource struct {
	source.Source
	h *harness
}

func (g gatedSource) Open(ctx context.Context, from source.Resume) (source.Session, error) {
	s, err := g.Source.Open(ctx, from)
	if err != nil {
		return nil, err
	}
	g.h.sessions.Add(1)
	history, isHistory := s.(source.History)
	resyncer, isResyncer := s.(source.Resyncer)
	if !isHistory || !isResyncer {
		return nil, errors.New("a database's session must be a History and a Resyncer")
	}
	return gatedSession{s, history, resyncer, g.h}, nil
}

type gatedSession struct {
	source.Session
	source.History
	source.Resyncer
	h *harness
}

func (g gatedSession) Stream(ctx context.Context, out source.Receiver) error {
	return g.Session.Stream(ctx, gatedReceiver{out, g.h, func() { g.h.stream.pass(ctx) }})
}

func (g gatedSession) Acknowledge(p source.Position) {
	if g.h.onAcknowledge != nil {
		g.h.onAcknowledge(p)
	}
	g.Session.Acknowledge(p)
}

// Copy delivers what it has read even if ctx has ended meanwhile, as a slow worker would.
func (g gatedSession) Copy(ctx context.Context, t *source.Table, chunk []byte, emit func(row.Row) error) error {
	return readBetween(ctx, &g.h.beforeChunk, &g.h.afterChunk, emit, func(keep func(row.Row) error) error {
		return g.History.Copy(ctx, t, chunk, keep)
	})
}

func (g gatedSession) Fetch(ctx context.Context, t *source.Table, keys []row.Row, emit func(row.Row) error) error {
	if g.h.onFetch != nil {
		g.h.onFetch()
	}
	return readBetween(ctx, &g.h.beforeFetch, &g.h.afterFetch, emit, func(keep func(row.Row) error) error {
		return g.History.Fetch(ctx, t, keys, keep)
	})
}

func readBetween(ctx context.Context, before, after *gate, emit func(row.Row) error, read func(func(row.Row) error) error) error {
	before.pass(ctx)
	var rows []row.Row
	err := read(func(r row.Row) error { rows = append(rows, bytes.Clone(r)); return nil })
	after.pass(ctx)
	for _, r := range rows {
		if err == nil {
			err = emit(r)
		}
	}
	return err
}

type gatedReceiver struct {
	source.Receiver
	h    *harness
	pass func()
}

func (g gatedReceiver) Commit(p source.Position, at time.Time) error {
	if g.h.onCommit != nil {
		g.h.onCommit(p)
	}
	return g.Receiver.Commit(p, at)
}

func (g gatedReceiver) Change(c source.Change) error {
	g.pass()
	return g.Receiver.Change(c)
}

// background repeats work until the returned function is called, or the test ends.
func background(d *database, pause time.Duration, work func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			work()
			time.Sleep(pause)
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	d.Cleanup(stop)
	return stop
}
