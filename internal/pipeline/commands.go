package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/source"
)

// edit ends the session, changes the records, and lets a new session start from them.
func (p *Pipeline) edit(ctx context.Context, apply func(*state.Records, state.Policy) error) error {
	e := edit{apply: apply, result: make(chan error, 1)}
	select {
	case p.edits <- e:
		return <-e.result
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-p.running.Done():
		return ErrShutdown
	}
}

// inSession is [stream.Stream.Do] in the open session. It returns [stream.ErrEnded] if there is none.
func (p *Pipeline) inSession(ctx context.Context, name source.Name, f func(stream.Table) error) error {
	s := p.session.Load()
	if s == nil {
		return stream.ErrEnded
	}
	return s.stream.Do(ctx, name, f)
}

// tell lets an event happen to one table while the others go on, unless admit refuses
// the table's record. The event must bear being told twice.
func (p *Pipeline) tell(ctx context.Context, name source.Name, e state.Event, admit func(state.Record) error) error {
	var refusal error
	err := p.inSession(ctx, name, func(t stream.Table) error {
		refusal = admit(t.View().Record)
		if refusal == nil {
			return t.Apply(e)
		}
		return nil
	})
	if !errors.Is(err, stream.ErrEnded) {
		return errors.Join(err, refusal)
	}
	return p.edit(ctx, func(r *state.Records, policy state.Policy) error {
		err := admit(r.Tables[name])
		if err == nil {
			r.Apply(name, e, policy)
		}
		return err
	})
}

// Pause stops reading the source until Resume, across restarts. The source keeps its log meanwhile.
func (p *Pipeline) Pause(ctx context.Context) error { return p.setPaused(ctx, true) }

// Resume ends a pause.
func (p *Pipeline) Resume(ctx context.Context) error { return p.setPaused(ctx, false) }

func (p *Pipeline) setPaused(ctx context.Context, paused bool) error {
	return p.edit(ctx, func(r *state.Records, _ state.Policy) error {
		r.Source.Paused = paused
		return nil
	})
}

// Resync has one mirror, or all if table is empty, copied again while readers keep
// the old rows. It ends their stops. After a gap, it copies all.
func (p *Pipeline) Resync(ctx context.Context, table string) error {
	if table == "" {
		return p.edit(ctx, func(r *state.Records, policy state.Policy) error {
			p.acceptGap(r, policy)
			r.ApplyToAll(state.ResyncAsked{}, policy)
			return nil
		})
	}
	name, err := p.find(table)
	if err != nil {
		return err
	}
	err = p.tell(ctx, name, state.ResyncAsked{}, func(r state.Record) error {
		switch {
		case r.State() == state.New:
			return p.unknownTable(table)
		case r.State() == state.Dropped:
			return fmt.Errorf("%s.%s cannot be copied again: %s", p.config.Name, table, r.Detail())
		}
		return nil
	})
	if err != nil || p.gap() == nil {
		return err
	}
	return p.edit(ctx, func(r *state.Records, policy state.Policy) error {
		p.acceptGap(r, policy)
		return nil
	})
}

// gap returns the source's problem if that is a loss of changes, and otherwise nil.
func (p *Pipeline) gap() *source.Problem {
	if problem := p.status.Snapshot().Problem(); problem != nil && problem.Gap {
		return problem
	}
	return nil
}

func (p *Pipeline) acceptGap(r *state.Records, policy state.Policy) {
	if gap := p.gap(); gap != nil {
		r.StartOver(gap.Cause, policy)
	}
}
