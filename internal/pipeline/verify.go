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

func (p *Pipeline) verify(ctx context.Context, purpose reconcile.Purpose, request reconcile.Request) (results []api.Verified, failures error) {
	s, err := p.await(ctx, noTable)
	if err != nil {
		return nil, err
	}
	if !s.traits.HasHistory {
		return nil, fmt.Errorf("source %s: %w", p.config.Name, ErrNoHistory)
	}
	err = p.config.Resources.scheduler.Comparing(ctx, purpose, func(scratch *rmt.DB) error {
		request.Scratch = scratch
		for _, table := range p.tablesToVerify(request.Options.Table) {
			result, err := p.verifyTable(ctx, table, request)
			if err == nil {
				results = append(results, *result)
			}
			failures = errors.Join(failures, err)
			if err != nil && ctx.Err() != nil {
				break
			}
		}
		return nil
	})
	return results, errors.Join(failures, err)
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

func (p *Pipeline) verifyTable(ctx context.Context, table string, request reconcile.Request) (*api.Verified, error) {
	name, err := p.find(table)
	if err != nil {
		return nil, err
	}
	for attempt := 1; ; attempt++ {
		s, err := p.await(ctx, func(n source.Name) bool { return n == name })
		if err != nil {
			return nil, err
		}
		result, err := s.compare(ctx, name, request)
		if err == nil {
			p.status.Verified(name, *result)
			return result, nil
		}
		cutShort := errors.Is(err, stream.ErrSuperseded) || errors.Is(err, stream.ErrEnded)
		if !cutShort || attempt == verifyAttempts {
			return nil, fmt.Errorf("%s.%s cannot be compared: %w", p.config.Name, table, err)
		}
	}
}

// compare compares a table that was equal a moment ago, and may be anything by now.
func (s *session) compare(ctx context.Context, name source.Name, request reconcile.Request) (*api.Verified, error) {
	v, err := s.stream.View(ctx, name)
	if err != nil {
		return nil, err
	}
	switch v.Record.State() {
	case state.Streaming, state.Suspect:
		return s.worker.Compare(ctx, v, request)
	case state.Dropped:
		return nil, errors.New(v.Record.Detail())
	case state.New:
		return nil, ErrUnknownTable
	}
	return nil, stream.ErrSuperseded
}
