package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/reconcile"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

// A comparison that a truncate, a schema change or a reconnection cuts short starts over, up to this often.
const verifyAttempts = 5

// ErrNoHistory says that a source has no present state to compare with.
var ErrNoHistory = errors.New("a topic has no present state to compare the mirror with")

// Verify compares mirrors with the source, cell for cell, while both change.
// progress may be nil. On an error it also returns the tables compared so far.
func (p *Pipeline) Verify(ctx context.Context, request api.VerifyRequest, progress func(api.VerifyProgress)) ([]api.Verified, error) {
	return p.verify(ctx, reconcile.Asked, reconcile.Request{Options: request, Progress: progress})
}

func (p *Pipeline) verifyOnSchedule(ctx context.Context) {
	request := reconcile.Request{Options: api.VerifyRequest{RowsPerSecond: p.config.VerifyRowsPerSecond}}
	for stream.Sleep(ctx, p.config.VerifyEvery) {
		if _, err := p.verify(ctx, reconcile.Scheduled, request); err != nil && ctx.Err() == nil {
			p.log.Warn("the scheduled comparison failed", "error", err)
			p.status.CountError()
		}
	}
}

func (p *Pipeline) verify(ctx context.Context, purpose reconcile.Purpose, request reconcile.Request) ([]api.Verified, error) {
	s, err := p.await(ctx, noTable)
	if err != nil {
		return nil, err
	}
	if !s.traits.HasHistory {
		return nil, fmt.Errorf("source %s: %w", p.config.Name, ErrNoHistory)
	}
	v := &verification{pipeline: p, request: request, pending: p.tablesToVerify(request.Options.Table)}
	for len(v.pending) > 0 {
		if err := v.round(ctx, purpose); err != nil {
			return v.results, errors.Join(v.failures, err)
		}
	}
	return v.results, v.failures
}

func (p *Pipeline) tablesToVerify(named string) (tables []string) {
	if named != "" {
		return []string{named}
	}
	for _, t := range p.Status().Tables {
		if t.State != api.TableDropped {
			tables = append(tables, t.Name)
		}
	}
	return tables
}

// verification is the state of one call of verify.
type verification struct {
	pipeline *Pipeline
	request  reconcile.Request
	// pending is the mirrors that are still to do, and attempts how often the first has been waited for.
	pending  []string
	attempts int

	results  []api.Verified
	failures error
}

// round waits until the first pending table is equal, and only then takes one of the
// daemon's slots, so that a source which is down or copying holds up no other. It
// keeps the slot and its scratch store for as many tables as need no waiting.
func (v *verification) round(ctx context.Context, purpose reconcile.Purpose) error {
	p := v.pipeline
	v.attempts++
	name, err := p.find(v.pending[0])
	var s *session
	if err == nil {
		s, err = p.await(ctx, func(n source.Name) bool { return n == name })
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err != nil {
		v.advance(err)
		return nil
	}
	return p.config.Resources.scheduler.Comparing(ctx, purpose, func(scratch *rmt.DB) error {
		v.request.Scratch = scratch
		for len(v.pending) > 0 && ctx.Err() == nil {
			err := v.compareFirst(ctx, s)
			cutShort := errors.Is(err, stream.ErrSuperseded) || errors.Is(err, stream.ErrEnded)
			if cutShort && v.attempts < verifyAttempts {
				break
			}
			if err != nil {
				err = fmt.Errorf("%s.%s cannot be compared: %w", p.config.Name, v.pending[0], err)
			}
			v.advance(err)
		}
		return nil
	})
}

// advance is done with the first pending table. failure may be nil.
func (v *verification) advance(failure error) {
	v.pending, v.attempts = v.pending[1:], 0
	v.failures = errors.Join(v.failures, failure)
}

// compareFirst returns [stream.ErrSuperseded] if the table must be waited for.
func (v *verification) compareFirst(ctx context.Context, s *session) error {
	name, err := v.pipeline.find(v.pending[0])
	if err != nil {
		return err
	}
	view, err := s.stream.View(ctx, name)
	if err != nil {
		return err
	}
	switch now := view.Record.State(); {
	case now == state.Dropped:
		return errors.New(view.Record.Detail())
	case now == state.Streaming:
	case now == state.Suspect && v.attempts > 0: // of a suspicion that is newer than the wait
	default:
		return stream.ErrSuperseded
	}
	result, err := s.worker.Compare(ctx, view, v.request)
	if err == nil {
		v.pipeline.status.Verified(name, *result)
		v.results = append(v.results, *result)
	}
	return err
}
