// Package status is what the rest of the process may know of a pipeline: its last
// committed state, and what it is doing now.
//
// The pipeline's goroutines report to a [Tracker]. Readers take an immutable
// [Snapshot] of it, or wait for one in which the mirrors equal their source.
package status

import (
	"cmp"
	"slices"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/source"
)

// Snapshot is a source at one moment.
type Snapshot struct {
	name      string
	selection source.Selection
	source    sourceStatus
	tables    []table
}

type sourceStatus struct {
	state   api.SourceState
	problem *source.Problem
	// marker is the open session's, or nil.
	marker Marker
	// Attempts to open a session are numbered from 1.
	attempt, failedAttempt uint64
	errors                 int64
	warnings               []source.Finding
	position               source.Position
	lag                    source.Lag
	behind                 bool
	// equalAt is the latest moment of the source up to which all is known to be readable.
	equalAt time.Time
}

type table struct {
	record     state.Record
	suspicions Suspicions
	// failure is the last error of a job that is being tried again.
	failure  *source.Problem
	progress *api.CopyProgress
	rows     api.RowCounts
	verified *api.Verified
}

// Suspicions counts how often the source has suspected a table in this session,
// and how many of those times a comparison has covered.
type Suspicions struct{ Raised, Covered uint64 }

func (s *sourceStatus) lagTime() time.Duration {
	// A figure that has not been renewed says nothing: the source may hang.
	if age := time.Since(s.equalAt); s.behind || age > 3*LagInterval {
		return max(0, age)
	}
	return 0
}

// shownState folds a record's state into those that users see.
func shownState(r state.Record) api.TableState {
	switch now := r.State(); {
	case r.Problem() != nil:
		return api.TableStopped
	case now == state.Dropped:
		return api.TableDropped
	case r.Shown().Phase != state.PhaseReady:
		return api.TableCopying
	case now == state.Outdated, r.Rebuilding():
		return api.TableResyncing
	}
	return api.TableReady
}

// described reports whether there is anything to show: a dead letter alone makes a record too.
func described(r state.Record) bool { return r.Table() != nil || r.Problem() != nil }

// Problem returns why the source is stopped or retrying, or nil.
func (s *Snapshot) Problem() *source.Problem { return s.source.problem }

// Find returns the record of the mirror with that name, preferring one that is not dropped.
func (s *Snapshot) Find(mirror string) (found state.Record, ok bool) {
	for i := range s.tables {
		r := s.tables[i].record
		replaceable := !found.HasMirror() || found.State() == state.Dropped
		if replaceable && described(r) && r.MirrorName(s.selection) == mirror {
			found, ok = r, true
		}
	}
	return found, ok
}

// FindDropped returns the dropped table whose mirror readers know by that name.
func (s *Snapshot) FindDropped(mirror string) (source.Name, bool) {
	for i := range s.tables {
		if r := s.tables[i].record; r.LeftBehind() && r.Shown().Layout.Name.Table == mirror {
			return r.Name(), true
		}
	}
	return source.Name{}, false
}

// Report returns the snapshot as users see it.
func (s *Snapshot) Report() api.SourceStatus {
	now := &s.source
	report := api.SourceStatus{
		Name: s.name, State: now.state, Problem: now.problem, Warnings: slices.Clone(now.warnings), Errors: now.errors,
		LagSeconds: now.lagTime().Seconds(), LagBytes: now.lag.Bytes, RetainedBytes: now.lag.RetainedBytes, Partitions: now.lag.Partitions,
		Tables: make([]api.TableStatus, 0, len(s.tables)),
	}
	if now.position != nil {
		report.Position = now.position.String()
	}
	for i := range s.tables {
		if t := &s.tables[i]; described(t.record) || t.rows.DeadLetters > 0 {
			report.Tables = append(report.Tables, t.report(s.selection))
		}
	}
	slices.SortFunc(report.Tables, func(a, b api.TableStatus) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.SourceTable, b.SourceTable))
	})
	return report
}

func (t *table) report(selection source.Selection) api.TableStatus {
	r := t.record
	report := api.TableStatus{
		Name: r.MirrorName(selection), SourceTable: r.Name().String(), State: shownState(r),
		Problem: cmp.Or(r.Problem(), t.failure), Rows: t.rows, Verified: t.verified,
	}
	if report.State == api.TableCopying || report.State == api.TableResyncing {
		report.Copy = t.progress
	}
	if report.State == api.TableResyncing || report.State == api.TableDropped {
		report.Detail = r.Detail()
	}
	return report
}
