package status

import (
	"context"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/source"
)

// Marker is an open session, as a waiter needs it.
type Marker interface {
	// Mark returns a channel that is closed once all that the source had committed at the call is durable here.
	Mark() <-chan struct{}
}

// waiter is one call of Await.
type waiter struct {
	wanted func(source.Name) bool
	// firstAttempt is the first that began after the call. The cause of an earlier one's failure may be gone.
	firstAttempt uint64
	// marker is the session that was asked for a mark.
	marker Marker
	// raised holds each table's suspicions when the mark had passed. It is nil before.
	raised map[source.Name]uint64
}

// Await returns once the wanted tables hold all that the source had committed at the
// call. It fails if the source or one of them is still stopped after a fresh look, for
// which it calls retryNow.
func (t *Tracker) Await(ctx context.Context, wanted func(source.Name) bool, retryNow func()) error {
	s, changed := t.watch()
	w := waiter{wanted: wanted, firstAttempt: s.source.attempt + 1}
	retryNow()
	var marked <-chan struct{}
	for {
		if open := s.source.marker; open != nil && open != w.marker {
			w.marker, w.raised, marked = open, nil, open.Mark()
		}
		if err := w.obstacle(s); err != nil || w.satisfied(s) {
			return err
		}
		select {
		case <-changed:
			s, changed = t.watch()
		case <-marked:
			t.update(func(s *sourceStatus) { s.endStop() })
			s, changed = t.watch()
			w.raised, marked = s.raisedSuspicions(), nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (s *Snapshot) raisedSuspicions() map[source.Name]uint64 {
	raised := map[source.Name]uint64{}
	for i := range s.tables {
		if t := &s.tables[i]; t.suspicions.Raised > 0 {
			raised[t.record.Name()] = t.suspicions.Raised
		}
	}
	return raised
}

// obstacle returns what makes waiting useless.
func (w *waiter) obstacle(s *Snapshot) error {
	failedAnew := s.source.failedAttempt >= w.firstAttempt
	switch {
	case s.source.state == api.SourcePaused:
		return fmt.Errorf("source %s is paused. Fix: rmtsync resume %s", s.name, s.name)
	case s.source.state == api.SourceStopped && failedAnew:
		return fmt.Errorf("source %s has stopped: %w", s.name, s.source.problem)
	}
	// The source looks at the tables that it halted before it answers a mark.
	lookedAgain := w.raised != nil || failedAnew
	for i := range s.tables {
		r := s.tables[i].record
		problem := r.Problem()
		if problem == nil || !w.wanted(r.Name()) || r.State() == state.Halted && !lookedAgain {
			continue
		}
		err := fmt.Errorf("table %s.%s has stopped: %w", s.name, r.MirrorName(s.selection), problem)
		if r.State() == state.Stopped {
			err = fmt.Errorf("%w. It is tried again at the next start of rmtsync, or by a resync", err)
		}
		return err
	}
	return nil
}

func (w *waiter) satisfied(s *Snapshot) bool {
	if w.raised == nil || s.source.marker != w.marker {
		return false
	}
	for i := range s.tables {
		t := &s.tables[i]
		r, now := t.record, t.record.State()
		if !w.wanted(r.Name()) || !described(r) || now == state.Dropped {
			continue
		}
		// Suspicions raised after the mark are not waited for, or a busy table would never do.
		covered := now == state.Suspect && t.suspicions.Covered >= w.raised[r.Name()]
		if now != state.Streaming && !covered {
			return false
		}
	}
	return true
}
