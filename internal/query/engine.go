package query

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/activity"
	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Engine runs statements on one store. It is safe for concurrent use.
type Engine struct {
	db         *rmt.DB
	limits     Limits
	log        *slog.Logger
	started    time.Time
	memory     budget.Pool
	running    atomic.Int64
	sources    atomic.Pointer[[]string]
	settings   map[string]string
	sessions   sessions
	activity   activity.Registry
	rowNumbers rowNumbers
	// dropMirrors is [Options.DropMirrors].
	dropMirrors func(context.Context, rmt.Name) error
	// objects is what the store holds, once it has been read.
	objects atomic.Pointer[catalog.Objects]
	// names is held while what names stand for is changed.
	names  *lock
	tables sync.Map // table id -> *lock
}

func (l Limits) withDefaults() Limits {
	return Limits{
		QueryBytes: cmp.Or(l.QueryBytes, 1<<20), Depth: min(cmp.Or(l.Depth, 1000), maxDepth), Time: cmp.Or(l.Time, 10*time.Minute),
		Memory: cmp.Or(l.Memory, 1<<30), Spill: cmp.Or(l.Spill, 100<<30),
		Concurrency: cmp.Or(l.Concurrency, 100), Threads: cmp.Or(l.Threads, runtime.GOMAXPROCS(0)),
		BatchRows: cmp.Or(l.BatchRows, 2048), SpillAfter: l.SpillAfter,
	}
}

// maxDepth keeps any configured depth far from where a goroutine's stack would end.
const maxDepth = 20_000

// New returns an engine. Use one for each store, since it holds the locks that order writes.
func New(db *rmt.DB, options Options) *Engine {
	e := &Engine{db: db, limits: options.Limits.withDefaults(), log: cmp.Or(options.Logger, slog.Default()), started: time.Now(), names: newLock()}
	e.dropMirrors, e.settings = options.DropMirrors, options.Settings
	e.sessions.byUser = map[string]map[string]*session{}
	e.rowNumbers.db = db
	e.memory.Limit, e.memory.SpillLimit = e.limits.Memory, e.limits.Spill
	e.memory.NewFile = func() (budget.File, error) { return db.NewScratchFile() }
	e.SetSources(options.Sources)
	return e
}

// SetSources replaces [Options.Sources].
func (e *Engine) SetSources(names []string) { e.sources.Store(new(slices.Clone(names))) }

// Run carries out one statement. If that has a result, Run calls begin once, before
// the first byte, and streams to the writer that it returns. An error is an [*Error].
func (e *Engine) Run(ctx context.Context, request Request, begin func(Header) io.Writer) (Summary, error) {
	return e.execute(ctx, request, func(s *execution) {
		s.begin = begin
		s.parse()
		s.configure()
		ctx, cancel := context.WithTimeoutCause(s.ctx, s.Settings.Time, timeout(s.Settings.Time))
		defer cancel()
		s.open(ctx)
		s.execute()
	})
}

// timeout is the cause with which a statement's time ends.
type timeout time.Duration

func (t timeout) Error() string {
	return "The statement ran for " + time.Duration(t).String() + ", which is the limit: narrow it, or raise the time limit of queries"
}

func (timeout) Unwrap() error { return context.DeadlineExceeded }

// Load inserts rows into a table that is not a mirror, all or none. It calls read
// with the columns that an INSERT takes; a cell that is [row.Unchanged] gets its
// default. An error of read is returned as it is. The time limit does not apply.
func (e *Engine) Load(ctx context.Context, name rmt.Name, read func(columns []Column, put func([]row.Value) error) error) (Summary, error) {
	var readErr error
	summary, err := e.execute(ctx, Request{Admin: true}, func(s *execution) {
		s.process.SetText("INSERT INTO "+catalog.Quote(catalog.Qualify(syntax.TableName(name), s.Database)), "Insert")
		s.open(s.ctx)
		w := s.newTableWriter(e.db.NewBatch(), s.Catalog.Writable(s.qualify(syntax.TableName(name))), nil)
		defer w.batch.Discard()
		s.releaseSnapshot()
		if readErr = read(w.columns, func(cells []row.Value) error { return fault.Catch(func() { w.put(cells) }) }); readErr == nil {
			w.commit()
		}
	})
	return summary, cmp.Or(readErr, err)
}

func (e *Engine) execute(ctx context.Context, request Request, work func(*execution)) (Summary, error) {
	s := &execution{engine: e, request: request}
	s.user = catalog.User{Name: cmp.Or(request.User, "default"), Admin: request.Admin, Grants: request.Grants}
	var kept session
	var refusal error
	if request.Session.ID != "" {
		refusal = fault.Catch(func() { s.session, kept = e.sessions.enter(s.user.Name, request.Session) })
	}
	if s.session != nil {
		defer e.sessions.leave(s.user.Name, request.Session, s.session)
	}
	s.Database, s.sessionSettings = cmp.Or(request.Database, kept.database, catalog.Default), kept.settings
	s.Run = s.run
	s.Settings = settings.New(settings.Limits{
		Threads: e.limits.Threads, Memory: e.limits.Memory, Time: e.limits.Time,
		BatchRows: e.limits.BatchRows, SpillAfter: cmp.Or(e.limits.SpillAfter, e.limits.Memory/2),
	})
	s.Settings.ReadOnly = request.ReadOnly
	s.Env = &expr.Env{
		Started: e.started, Now: time.Now(), Database: s.Database, User: s.user.Name, Version: Dialect, MaxDepth: e.limits.Depth,
	}
	s.ctx, s.process = e.activity.Start(ctx, activity.Statement{ID: request.ID, User: s.user.Name, Database: s.Database, Started: s.Env.Now})
	err := fault.Catch(func() {
		defer s.close()
		defer e.running.Add(-1)
		if e.running.Add(1) > int64(e.limits.Concurrency) {
			fault.TooManyQueries.Raise("%d statements are running, which is the limit: try again, or raise the concurrency limit of queries", e.limits.Concurrency)
		}
		catalog.Must(refusal)
		work(s)
	})
	if bug, ok := errors.AsType[*Error](err); ok && bug.Stack != nil {
		e.log.Error("a statement met an internal error", "error", bug.Message, "stack", string(bug.Stack))
	}
	total := s.summarize()
	s.process.End(activity.Statement{
		Elapsed: total.Elapsed, ReadRows: total.ReadRows, ReadBytes: total.ReadBytes,
		WrittenRows: total.WrittenRows, WrittenBytes: total.WrittenBytes, ResultRows: total.ResultRows,
	}, err)
	return total, err
}
