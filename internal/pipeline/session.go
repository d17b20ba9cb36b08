package pipeline

import (
	"context"
	"sync"

	"github.com/rmtsync/rmtsync/internal/pipeline/reconcile"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/source"
)

// session is one connection to the source, as commands use it. It is immutable.
type session struct {
	traits state.Traits
	stream *stream.Stream
	worker *reconcile.Worker
}

// abilities is what a source's session has beyond [source.Session]. The interfaces may be nil.
type abilities struct {
	traits   state.Traits
	history  source.History
	resyncer source.Resyncer
}

// abilitiesOf is the one place that asks what kind of source this is. A database can
// be read whole, and has one log for all its tables. A topic has only its records,
// which each table reads from a place of its own.
func abilitiesOf(s source.Session) (a abilities) {
	a.resyncer, _ = s.(source.Resyncer)
	a.history, _ = s.(source.History)
	if a.history != nil {
		a.traits = state.Traits{HasHistory: true}
	} else {
		a.traits = state.Traits{KeepsPlace: true, Replays: true, MayRepeat: true, NeedsLookups: true}
	}
	return a
}

// policy has the traits of the latest session. Before the first there are none, which is the cautious side of each.
func (p *Pipeline) policy() state.Policy {
	policy := state.Policy{Database: p.config.Name, Selection: p.config.Selection, StopOnSchemaChange: p.config.StopOnSchemaChange}
	if s := p.session.Load(); s != nil {
		policy.Traits = s.traits
	}
	return policy
}

// runSession streams until ctx ends or something fails, and returns why.
func (p *Pipeline) runSession(ctx context.Context, records *state.Records) error {
	life, end := context.WithCancelCause(ctx)
	defer end(nil)
	generations, err := p.sink.Plain().Open(life, records.Layouts())
	if err != nil {
		return err
	}
	connection, err := p.config.Source.Open(life, records.Resume())
	if err != nil {
		return err
	}
	defer func() {
		if err := connection.Close(); err != nil {
			p.log.Debug("closing the connection to the source", "error", err)
		}
	}()
	s := p.newSession(life, end, connection)
	p.session.Store(s)
	defer s.worker.Wait()

	var lag sync.WaitGroup
	defer lag.Wait()
	watcher := lagWatcher{source: connection, stream: s.stream, status: p.status, log: p.log, probes: make(chan struct{}, 1)}
	lag.Go(func() { watcher.poll(life) })
	lag.Go(func() { watcher.probe(life) })
	return s.stream.Run(records, generations, s.worker.Schedule)
}

func (p *Pipeline) newSession(life context.Context, end context.CancelCauseFunc, connection source.Session) *session {
	can, policy := abilitiesOf(connection), p.policy()
	policy.Traits = can.traits
	s := &session{traits: can.traits}
	s.stream = stream.New(life, end, stream.Config{
		DB: p.db, Notes: p.notes, Source: connection, Resyncer: can.resyncer, Sink: p.sink, Policy: policy,
		Budget: p.config.Resources.budget, Status: p.status, Logger: p.log, OnCommit: p.config.OnCommit,
	})
	s.worker = reconcile.NewWorker(life, reconcile.Config{
		DB: p.db, Notes: p.notes, History: can.history, CopyWorkers: p.config.CopyWorkers, Sink: p.sink, Stream: s.stream,
		Scheduler: p.config.Resources.scheduler, Status: p.status, Logger: p.log,
	})
	return s
}
