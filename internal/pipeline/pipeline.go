// Package pipeline mirrors one source into one sink.
//
// It supervises sessions. A session is one connection to the source, with the stream
// that applies its changes and the worker that copies and compares beside it. It is
// thrown away on any error, and the next starts from what is on disk. The parts are:
//
//	state      a table's record, and the one pure function that changes it
//	target     the sink, with its optional interfaces resolved
//	status     what the rest of the process may know, and those who wait on it
//	stream     the queue, and the goroutine that applies and commits
//	reconcile  copies, fills and comparisons, under the daemon's scheduler
//
// Each imports only those above it in this list.
package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/internal/pipeline/target"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

// Errors of commands that a caller may tell apart.
var (
	ErrUnknownTable = errors.New("no such mirror")
	ErrShutdown     = errors.New("the source is shutting down")
)

// Pipeline mirrors one source. Its methods are safe for concurrent use.
type Pipeline struct {
	config Config
	db     *rmt.DB
	notes  state.Notes
	sink   *target.Sink
	status *status.Tracker
	log    *slog.Logger

	// session is the latest, which may have ended, or nil before the first.
	session atomic.Pointer[session]
	// edits and retries go to the supervisor. A retry cuts a back-off short.
	edits   chan edit
	retries chan struct{}
	// running ends, with ErrShutdown, when Run returns.
	running context.Context
	stop    context.CancelCauseFunc
}

// New reads the source's records. It writes nothing and opens no connection, so it can
// be called while the pipeline that it is to replace still runs.
func New(db *rmt.DB, config Config) (*Pipeline, error) {
	config.CopyWorkers = cmp.Or(config.CopyWorkers, min(runtime.GOMAXPROCS(0)+1, 4))
	if config.Resources == nil {
		config.Resources = NewResources(db)
	}
	p := &Pipeline{
		config: config, db: db, notes: state.NotesOf(db, config.Name), sink: config.target(),
		log:   cmp.Or(config.Logger, slog.Default()).With("source", config.Name),
		edits: make(chan edit), retries: make(chan struct{}, 1),
	}
	p.status = status.NewTracker(config.Name, config.Selection, p.log)
	p.running, p.stop = context.WithCancelCause(context.Background())
	records, err := p.notes.Load()
	if err != nil {
		return nil, err
	}
	if problem := config.checkSinkKind(records); problem != nil {
		return nil, fmt.Errorf("%s: %s", problem.Cause, problem.Fix)
	}
	// Only Run stores this, but the status must not show a stop that the start ends.
	records.ApplyToAll(state.Started{}, p.policy())
	p.status.Load(records)
	return p, nil
}

func (c *Config) checkSinkKind(r *state.Records) *source.Problem {
	if r.Source.Sink == c.SinkKind || len(r.Layouts()) == 0 {
		return nil
	}
	return &source.Problem{
		Cause: fmt.Sprintf("source %s has its mirrors in the %s sink and is now configured for the %s one", c.Name, r.Source.Sink, c.SinkKind),
		Fix:   "give the source a new name, or use a new data_dir",
	}
}

// Run mirrors until ctx ends, and then commits the whole transactions that it has
// received. Failures show in the status and the log. Call it once, when no other
// pipeline of this name runs.
func (p *Pipeline) Run(ctx context.Context) {
	defer p.stop(ErrShutdown)
	var schedule sync.WaitGroup
	defer schedule.Wait()
	if p.config.VerifyEvery > 0 {
		schedule.Go(func() { p.verifyOnSchedule(ctx) })
	}
	newSupervisor(p).run(ctx)
}

// Status returns the state of the source and its tables.
func (p *Pipeline) Status() api.SourceStatus {
	report := p.status.Snapshot().Report()
	if report.State == api.SourceStreaming && p.db.WaitingForDisk() {
		report.State = api.SourceRetrying
		report.Problem = &source.Problem{Cause: "the data directory takes no writes", Fix: "free some disk space, or repair the disk; the log has the error"}
	}
	for i := range report.Tables {
		t := &report.Tables[i]
		t.Rows.Substituted = p.sink.Substituted(t.Name)
	}
	return report
}

// Wait returns once every copy is done and all that the source had committed at
// the call is readable. It fails if the source or a table is stopped.
func (p *Pipeline) Wait(ctx context.Context) error {
	_, err := p.await(ctx, func(source.Name) bool { return true })
	return err
}

func noTable(source.Name) bool { return false }

// await is Wait for some tables. It returns the latest session.
func (p *Pipeline) await(ctx context.Context, wanted func(source.Name) bool) (*session, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(p.running, func() { cancel(ErrShutdown) })()
	if err := p.status.Await(ctx, wanted, func() { signal(p.retries) }); err != nil {
		return nil, err
	}
	return p.session.Load(), nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// find returns the source table of the mirror with that name.
func (p *Pipeline) find(mirror string) (source.Name, error) {
	record, ok := p.status.Snapshot().Find(mirror)
	if !ok {
		return source.Name{}, p.unknownTable(mirror)
	}
	return record.Name(), nil
}

func (p *Pipeline) unknownTable(mirror string) error {
	return fmt.Errorf("%w: %s.%s; rmtsync status lists them", ErrUnknownTable, p.config.Name, mirror)
}
