// Package activity keeps the statements that are running, and the last ones that have
// ended. It is what system.processes, system.query_log and KILL QUERY work on.
package activity

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// The bounds of the log, which is in memory.
const (
	MaxEntries   = 10_000
	MaxLogBytes  = 8 << 20
	MaxTextBytes = 32 << 10
)

// Statement is what is known of one statement.
type Statement struct {
	ID, User, Database string
	// Text has none of an INSERT's data. Kind is ClickHouse's query_kind.
	Text, Kind string
	Started    time.Time
	Elapsed    time.Duration

	ReadRows, ReadBytes       int64
	WrittenRows, WrittenBytes int64
	ResultRows, Memory        int64

	// Began tells that it was read and accepted, and Killed that KILL QUERY has met it.
	Began, Killed bool
	// Code and Exception are those of its error, if it has failed.
	Code      int
	Exception string
}

func (s *Statement) size() int {
	return len(s.ID) + len(s.Database) + len(s.Text) + len(s.Exception)
}

// Registry is safe for concurrent use. Its zero value is empty.
type Registry struct {
	mu       sync.Mutex
	running  map[*Process]struct{}
	log      []*Statement
	logBytes int
}

// Process is a running statement.
type Process struct {
	registry  *Registry
	statement Statement
	budget    *budget.Budget
	cancel    context.CancelCauseFunc
	ended     chan struct{}
}

// Start lists a statement until [Process.End]. The context that it returns ends if the statement is killed.
func (r *Registry) Start(ctx context.Context, s Statement) (context.Context, *Process) {
	ctx, cancel := context.WithCancelCause(ctx)
	s.ID, s.Database = cut(s.ID), cut(s.Database)
	p := &Process{registry: r, statement: s, cancel: cancel, ended: make(chan struct{})}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.running == nil {
		r.running = map[*Process]struct{}{}
	}
	r.running[p] = struct{}{}
	return ctx, p
}

// cut copies, so that the log does not keep a whole request alive.
func cut(text string) string { return strings.Clone(text[:min(len(text), MaxTextBytes)]) }

// SetText records a statement once it has been read.
func (p *Process) SetText(text, kind string) {
	text = cut(text)
	p.registry.mu.Lock()
	defer p.registry.mu.Unlock()
	p.statement.Text, p.statement.Kind = text, kind
}

// Begin records that the statement is being carried out. Its progress is read from b, which may be nil.
func (p *Process) Begin(b *budget.Budget) {
	p.registry.mu.Lock()
	defer p.registry.mu.Unlock()
	p.statement.Began, p.budget = true, b
}

// End moves the statement to the log, with the figures of outcome and its error, if any.
func (p *Process) End(outcome Statement, err error) {
	r := p.registry
	r.mu.Lock()
	defer r.mu.Unlock()
	s := p.statement
	s.Elapsed, s.ReadRows, s.ReadBytes = outcome.Elapsed, outcome.ReadRows, outcome.ReadBytes
	s.WrittenRows, s.WrittenBytes, s.ResultRows = outcome.WrittenRows, outcome.WrittenBytes, outcome.ResultRows
	if err != nil {
		exception := fault.Internal.Wrap(err)
		s.Code, s.Exception = exception.Code, cut(exception.Error())
	}
	r.log, r.logBytes = append(r.log, &s), r.logBytes+s.size()
	for len(r.log) > MaxEntries || r.logBytes > MaxLogBytes {
		r.logBytes -= r.log[0].size()
		r.log[0] = nil
		r.log = r.log[1:]
	}
	delete(r.running, p)
	p.cancel(nil)
	close(p.ended)
}

// Running returns the statements that are running, the oldest first.
func (r *Registry) Running() (statements []*Statement) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for p := range r.running {
		s := p.statement
		s.Elapsed = time.Since(s.Started)
		if b := p.budget; b != nil {
			s.ReadRows, s.ReadBytes, s.Memory = b.ReadRows.Load(), b.ReadBytes.Load(), int64(b.Used())
		}
		statements = append(statements, &s)
	}
	slices.SortFunc(statements, func(a, b *Statement) int { return cmp.Or(a.Started.Compare(b.Started), cmp.Compare(a.ID, b.ID)) })
	return statements
}

// Log returns the statements that have ended, in that order. Do not change them.
func (r *Registry) Log() []*Statement {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.log)
}

// Others returns the running statements of a user that have an id, but for p.
func (p *Process) Others(user, id string) []*Process {
	p.registry.mu.Lock()
	defer p.registry.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Keys(p.registry.running)), func(other *Process) bool {
		return other == p || other.statement.User != user || other.statement.ID != id
	})
}

// Kill cancels the statement. The channel closes when it has ended.
func (p *Process) Kill() <-chan struct{} {
	p.registry.mu.Lock()
	defer p.registry.mu.Unlock()
	p.statement.Killed = true
	p.cancel(fault.Cancelled.New("The statement was cancelled by KILL QUERY"))
	return p.ended
}
