package status

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/source"
)

// LagInterval is how often a session renews its lag figures.
const LagInterval = 2 * time.Second

// Tracker gathers a pipeline's status. It is safe for concurrent use, and holds its lock only to copy fields.
type Tracker struct {
	name      string
	selection source.Selection
	log       *slog.Logger

	mu sync.Mutex
	// changed is closed and replaced when anything that a waiter looks at changes.
	changed  chan struct{}
	source   sourceStatus
	tables   map[source.Name]*table
	warnings map[string][]source.Finding // by subject
}

// NewTracker returns the status of a source that has not connected yet.
func NewTracker(name string, selection source.Selection, log *slog.Logger) *Tracker {
	return &Tracker{
		name: name, selection: selection, log: log, changed: make(chan struct{}),
		source: sourceStatus{state: api.SourceStarting, behind: true, equalAt: time.Now()},
		tables: map[source.Name]*table{}, warnings: map[string][]source.Finding{},
	}
}

// Snapshot returns the status as it is now.
func (t *Tracker) Snapshot() *Snapshot {
	s, _ := t.watch()
	return s
}

// watch also returns a channel that is closed when the snapshot is out of date.
func (t *Tracker) watch() (*Snapshot, <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := &Snapshot{name: t.name, selection: t.selection, source: t.source, tables: make([]table, 0, len(t.tables))}
	for _, entry := range t.tables {
		s.tables = append(s.tables, *entry)
	}
	return s, t.changed
}

// update runs f under the lock and wakes the waiters.
func (t *Tracker) update(f func(*sourceStatus)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f(&t.source)
	t.wake()
}

func (t *Tracker) wake() {
	close(t.changed)
	t.changed = make(chan struct{})
}

// Load takes the records as they are between two sessions.
func (t *Tracker) Load(r *state.Records) {
	t.update(func(s *sourceStatus) {
		maps.DeleteFunc(t.tables, func(name source.Name, _ *table) bool {
			_, kept := r.Tables[name]
			return !kept
		})
		for name, record := range r.Tables {
			t.table(name).record = record
		}
		if r.Source.Paused {
			s.state, s.problem = api.SourcePaused, nil
		} else if s.state == api.SourcePaused {
			s.state = api.SourceStarting
		}
	})
}

// Attempting says that a session is about to be opened.
func (t *Tracker) Attempting() { t.update(func(s *sourceStatus) { s.attempt++ }) }

// Opened says that a session streams. A stop stands until the session has got past it.
func (t *Tracker) Opened(marker Marker) {
	t.update(func(s *sourceStatus) {
		s.marker = marker
		if s.state != api.SourceStopped {
			s.state, s.problem = api.SourceStreaming, nil
		}
	})
}

// Closed says that the session has ended.
func (t *Tracker) Closed() { t.update(func(s *sourceStatus) { s.marker, s.behind = nil, true }) }

// Failed says why the last attempt ended, and whether the source is now retrying or stopped.
func (t *Tracker) Failed(now api.SourceState, problem *source.Problem) {
	t.update(func(s *sourceStatus) {
		s.state, s.problem, s.failedAttempt = now, problem, s.attempt
		s.errors++
	})
}

// CountError counts an error that changes no state.
func (t *Tracker) CountError() { t.update(func(s *sourceStatus) { s.errors++ }) }

// endStop is called when the stream has moved on. It reports whether there was a stop to end.
func (s *sourceStatus) endStop() bool {
	if s.state != api.SourceStopped || s.marker == nil {
		return false
	}
	s.state, s.problem = api.SourceStreaming, nil
	return true
}

// CaughtUp says that all that the source had committed at a moment is readable.
func (t *Tracker) CaughtUp(moment time.Time) {
	t.update(func(s *sourceStatus) {
		s.endStop()
		if moment.After(s.equalAt) {
			s.equalAt = moment
		}
	})
}

// SetLag takes the source's figures, or nil if it gave none, and returns the lag in time.
func (t *Tracker) SetLag(lag *source.Lag, asked time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := &t.source
	s.behind = true
	if lag != nil {
		s.lag = *lag
		s.behind = lag.Bytes > 0 || slices.ContainsFunc(lag.Partitions, func(p source.PartitionLag) bool { return p.Records > 0 })
	}
	if !s.behind {
		s.equalAt = asked
	}
	return s.lagTime()
}

// Retrying returns the problem to show for an error that may pass.
func Retrying(err error) *source.Problem {
	return &source.Problem{Cause: err.Error(), Fix: "none needed if it passes: it is tried again"}
}
