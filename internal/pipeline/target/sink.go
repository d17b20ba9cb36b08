// Package target is the pipeline's one view of a sink.
//
// It asks once which optional interfaces the sink has, so that nothing else needs
// to know whether the mirrors are embedded or remote. [Tx.Follow] turns a change of
// a table's record into what the sink must create, alter, promote and drop.
package target

import (
	"context"
	"time"

	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Config is a sink, and what shapes the mirrors in it.
type Config struct {
	// Database is the source's name.
	Database  string
	Sink      sink.Sink
	Selection source.Selection
	Compile   sink.Compiler
}

// Sink is safe for concurrent use.
type Sink struct {
	config         Config
	remote         sink.Remote // nil if the rows go into the local batch
	commitInterval time.Duration
}

// New resolves the sink's optional interfaces.
func New(config Config) *Sink {
	s := &Sink{config: config}
	s.remote, _ = config.Sink.(sink.Remote)
	if paced, ok := config.Sink.(sink.Paced); ok {
		s.commitInterval = paced.CommitInterval()
	}
	return s
}

// Plain returns the sink itself, for work that needs none of the optional interfaces.
func (s *Sink) Plain() sink.Sink { return s.config.Sink }

// Atomic reports whether rows commit with the local batch, and are lost with it.
func (s *Sink) Atomic() bool { return s.remote == nil }

// CommitInterval is the least time between two commits that are not full and that nobody waits for.
func (s *Sink) CommitInterval() time.Duration { return s.commitInterval }

// Layout returns the shape of a table's mirror, or a [source.Problem] if it can have none.
func (s *Sink) Layout(t *source.Table) (*sink.Layout, error) {
	c := &s.config
	name := rmt.Name{Database: c.Database, Table: c.Selection.MirrorName(t.Name)}
	l, err := sink.NewLayout(name, t, state.RuleOf(c.Selection, t.Name), c.Compile)
	if err == nil && s.remote != nil {
		err = s.remote.Admit(t, l)
	}
	return l, err
}

// CanAlter reports whether t can be given l and keep its rows.
func (s *Sink) CanAlter(t sink.Table, l *sink.Layout) bool {
	return l.Follows(t.Layout()) && (s.remote == nil || s.remote.CanAlter(t, l))
}

// AsStored returns a source's row, or nil, as an equal mirror would hold it.
func (s *Sink) AsStored(t sink.Table, cells row.Row) row.Row {
	if s.remote == nil || cells == nil {
		return cells
	}
	return s.remote.AsStored(t, cells)
}

// Inspect is [sink.Remote.Inspect]. Nothing else can write to an embedded table.
func (s *Sink) Inspect(ctx context.Context, t sink.Table) (highestVersion uint64, err error) {
	if s.remote == nil {
		return 0, nil
	}
	return s.remote.Inspect(ctx, t)
}

// Check is [sink.Remote.Check].
func (s *Sink) Check(ctx context.Context, layouts []*sink.Layout) ([]source.Finding, error) {
	if s.remote == nil {
		return nil, nil
	}
	return s.remote.Check(ctx, layouts)
}

// Substituted is [sink.Remote.Substituted].
func (s *Sink) Substituted(mirror string) int64 {
	if s.remote == nil {
		return 0
	}
	return s.remote.Substituted(rmt.Name{Database: s.config.Database, Table: mirror})
}
