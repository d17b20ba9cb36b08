package pipeline

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/reconcile"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

const (
	// A stopped source is tried this often, so that it goes on once the cause is gone.
	probeInterval = 15 * time.Second
	// After a session this long, back-off starts over.
	healthySession = 30 * time.Second
)

// An edit changes the records while no session is open.
type edit struct {
	apply  func(*state.Records, state.Policy) error
	result chan error
}

// supervisor is the state of the goroutine that opens one session after another. Between
// two sessions the records are its own. During one they are the applier's.
type supervisor struct {
	config     *Config
	db         *rmt.DB
	notes      state.Notes
	status     *status.Tracker
	log        *slog.Logger
	edits      <-chan edit
	retries    <-chan struct{}
	runSession func(context.Context, *state.Records) error
	policy     func() state.Policy

	delays *backoff.ExponentialBackOff
	// started says that the records have been told of this run.
	started bool
}

func newSupervisor(p *Pipeline) *supervisor {
	return &supervisor{
		config: &p.config, db: p.db, notes: p.notes, status: p.status, log: p.log, edits: p.edits, retries: p.retries,
		runSession: p.runSession, policy: p.policy, delays: reconcile.NewBackOff(),
	}
}

func (s *supervisor) run(ctx context.Context) {
	for ctx.Err() == nil {
		began := time.Now()
		err := s.attempt(ctx)
		if time.Since(began) > healthySession {
			s.delays.Reset()
		}
		if ctx.Err() != nil || errors.Is(err, stream.ErrRestart) {
			continue
		}
		select {
		case <-time.After(s.react(err)):
		case <-s.retries:
		case e := <-s.edits:
			e.result <- s.edit(e.apply)
		case <-ctx.Done():
		}
	}
}

// start gives stopped tables another try, once in each run.
func (s *supervisor) start() error {
	if s.started {
		return nil
	}
	err := s.edit(func(r *state.Records, policy state.Policy) error {
		// The last pipeline may have made its first mirror after New looked.
		if problem := s.config.checkSinkKind(r); problem != nil {
			return problem
		}
		r.Source.Sink = s.config.SinkKind
		r.ApplyToAll(state.Started{}, policy)
		return nil
	})
	s.started = err == nil
	return err
}

// attempt runs one session, or sits out a pause. An edit ends either.
func (s *supervisor) attempt(ctx context.Context) error {
	err := s.start()
	s.status.Attempting()
	if err != nil {
		return err
	}
	// The last session may have ended ahead of the disk, and the source will hear of its position.
	if err := s.db.Sync(); err != nil {
		return err
	}
	records, err := s.notes.Load()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan error, 1)
	go func() {
		if records.Source.Paused {
			<-ctx.Done()
			ended <- nil
			return
		}
		ended <- s.runSession(ctx, records)
	}()
	select {
	case err := <-ended:
		return err
	case e := <-s.edits:
		cancel()
		s.log.Debug("the session ended for a command", "error", <-ended) // the next one meets any failure again
		e.result <- s.edit(e.apply)
		return stream.ErrRestart
	}
}

func (s *supervisor) edit(apply func(*state.Records, state.Policy) error) error {
	records, err := s.notes.Load()
	if err != nil {
		return err
	}
	if err := apply(records, s.policy()); err != nil {
		return err
	}
	if err := s.notes.Save(records); err != nil {
		return err
	}
	s.status.Load(records)
	return nil
}

// react records why a session ended, and returns how long to wait before the next.
func (s *supervisor) react(err error) time.Duration {
	problem, isProblem := errors.AsType[*source.Problem](err)
	switch {
	case errors.Is(err, rmt.ErrDamaged):
		return s.stopSource(&source.Problem{Cause: err.Error(), Fix: "restore a backup, or resync the source"})
	case !isProblem:
		s.log.Warn("the source will be tried again", "error", err)
		s.status.Failed(api.SourceRetrying, status.Retrying(err))
		return s.delays.NextBackOff()
	case problem.Table != (source.Name{}):
		return s.stopTable(problem)
	case problem.Gap && s.config.StopOnGap:
		return s.stopSource(&source.Problem{
			Gap: true, Cause: problem.Cause, Fix: "on_gap is stop; to copy every table again, run: rmtsync resync " + s.config.Name,
		})
	case problem.Gap:
		return s.startOver(problem)
	}
	return s.stopSource(problem)
}

func (s *supervisor) stopSource(problem *source.Problem) time.Duration {
	if last := s.status.Snapshot().Problem(); last == nil || *last != *problem {
		s.log.Error("the source has stopped", "cause", problem.Cause, "fix", problem.Fix)
	}
	s.status.Failed(api.SourceStopped, problem)
	return probeInterval
}

func (s *supervisor) stopTable(problem *source.Problem) time.Duration {
	again := false
	err := s.edit(func(r *state.Records, policy state.Policy) error {
		again = r.Tables[problem.Table].Problem() != nil
		r.Apply(problem.Table, state.Failed{Problem: *problem}, policy)
		return nil
	})
	if err != nil {
		return s.react(err)
	}
	s.status.TableStopped(problem.Table, problem)
	if again {
		return s.delays.NextBackOff()
	}
	return 0
}

func (s *supervisor) startOver(gap *source.Problem) time.Duration {
	s.log.Warn("changes have been lost at the source; copying every table again", "cause", gap.Cause)
	s.status.Failed(api.SourceRetrying, gap)
	err := s.edit(func(r *state.Records, policy state.Policy) error {
		r.StartOver(gap.Cause, policy)
		return nil
	})
	if err != nil {
		return s.react(err)
	}
	return s.delays.NextBackOff()
}
