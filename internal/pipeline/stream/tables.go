package stream

import (
	"context"
	"log/slog"
	"slices"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/internal/pipeline/target"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// mirror is a table's record, with what it takes to write to the table.
type mirror struct {
	record      state.Record
	generations target.Generations
	suspicions  status.Suspicions
	watches     []*Watch
	// These follow from the record, and spare each change a look at it. writer is nil unless live.
	live, versioned bool
	writer          *sink.Writer

	// Since the last commit: whether anything happened to it, whether its record must be stored, and its rows.
	touched, changed bool
	rows             api.RowCounts
}

func (m *mirror) view() View {
	return View{Record: m.record, Target: m.generations.Target, Suspicions: m.suspicions}
}

// countSuspicion counts each event that can give a new reason to compare the table with its source.
func (m *mirror) countSuspicion(e state.Event) {
	switch e.(type) {
	case state.Opened, state.Suspected, state.Imported:
		if m.record.UnderSuspicion() {
			m.suspicions.Raised++
		}
	}
}

// tables is every table at the applier's position, ahead of the last commit by what
// the batch holds. It belongs to the applier, which decides when to commit.
type tables struct {
	// ctx outlives the stream by a grace period, so that what was received can be drained.
	ctx      context.Context
	db       *rmt.DB
	notes    state.Notes
	sink     *target.Sink
	policy   state.Policy
	status   *status.Tracker
	log      *slog.Logger
	versions *versions

	batch *rmt.Batch
	tx    *target.Tx
	// changes is tx as the stream's own changes use it.
	changes sink.Tx

	byName map[source.Name]*mirror
	// recent is the table of the last change.
	recent     *mirror
	recentName source.Name
	// Since the last commit. The source must be asked to describe the outdated ones again.
	touched             []*mirror
	outdated, forgotten []source.Name
}

func newTables(ctx context.Context, c *Config) *tables {
	t := &tables{
		ctx: ctx, db: c.DB, notes: c.Notes, sink: c.Sink, policy: c.Policy, status: c.Status, log: c.Logger,
		batch: c.DB.NewBatch(), byName: map[source.Name]*mirror{},
	}
	t.policy.SinkOpen = true
	t.tx = c.Sink.Begin(t.batch)
	t.changes = t.tx.Rows
	return t
}

// named returns a table's mirror, new if need be.
func (t *tables) named(name source.Name) *mirror {
	if t.byName[name] == nil {
		t.markChanged(&mirror{record: state.NewRecord(name)})
	}
	return t.byName[name]
}

func (t *tables) touch(m *mirror) {
	if !m.touched {
		m.touched = true
		t.touched = append(t.touched, m)
	}
}

// markChanged has m's record stored and published with the next commit.
func (t *tables) markChanged(m *mirror) {
	t.byName[m.record.Name()] = m
	m.changed = true
	t.touch(m)
}

// transition is the one way in which a session changes a record. It has the sink follow.
func (t *tables) transition(m *mirror, e state.Event) error {
	before := m.record
	after := state.Next(before, e, t.policy)
	generations, err := t.tx.Follow(t.ctx, m.generations, before, after)
	if err != nil {
		return err
	}
	if after.HasMirror() && after.Target().ID == 0 {
		after = state.Next(after, state.Created{ID: generations.Target.ID()}, t.policy)
	}
	live := after.State().Live()
	if !live || !sameTable(m.generations.Target, generations.Target) {
		m.watches = nil
	}
	m.record, m.generations, m.live = after, generations, live
	m.countSuspicion(e)
	t.renewWriter(m)
	t.markChanged(m)
	t.report(before, after)
	if after.State() == state.Outdated && before.State() != state.Outdated {
		t.outdated = append(t.outdated, after.Name())
	}
	// Only an unfinished target has notes.
	was, now := before.Target(), after.Target()
	if before.HasMirror() && was.Phase != state.PhaseReady && (now.ID != was.ID || now.Phase == state.PhaseReady) {
		return t.notes.RemoveGeneration(t.batch, was.ID)
	}
	return nil
}

func (t *tables) renewWriter(m *mirror) {
	m.writer = nil
	if m.live {
		traits := t.policy.Traits
		m.versioned = m.record.Table().Versioned
		m.writer = sink.NewWriter(m.generations.Target, m.record.Table())
		m.writer.TrustHistory = !traits.HasHistory || !m.record.Target().Layout.LoadingHistory
		m.writer.MayRepeat = traits.MayRepeat
	}
}

// report logs the transitions that an operator cares about.
func (t *tables) report(before, after state.Record) {
	name, was, now := after.Name().String(), before.Target(), after.Target()
	switch problem, old := after.Problem(), before.Problem(); {
	case problem != nil:
		if old == nil || *old != *problem {
			t.status.TableStopped(after.Name(), problem)
		}
	case after.State() == state.Dropped:
		if before.State() != state.Dropped {
			t.log.Warn("the table is no longer mirrored; its mirror stays as it is", "table", name, "why", after.Detail())
		}
	case !before.HasMirror():
	case now.ID != was.ID && now.Phase == state.PhaseCopying:
		t.log.Info("copying the table again", "table", name, "why", after.Detail())
	case now.ID == was.ID && now.Phase == state.PhaseReady && (was.Phase == state.PhaseCopying || before.Rebuilding()):
		t.log.Info("the table is ready", "table", name)
	case now.ID == was.ID && !state.SameColumns(before.Table(), after.Table()):
		t.log.Info("the table's columns changed in place", "table", name)
	}
}

// forget removes a dropped table's mirror and record.
func (t *tables) forget(m *mirror) error {
	if err := t.tx.Rows.Drop(t.ctx, m.generations.Shown); err != nil {
		return err
	}
	delete(t.byName, m.record.Name())
	t.recent = nil
	t.forgotten = append(t.forgotten, m.record.Name())
	return t.notes.RemoveTable(t.batch, m.record)
}

// recordsChanged reports whether the next commit holds more than rows.
func (t *tables) recordsChanged() bool {
	return slices.ContainsFunc(t.touched, func(m *mirror) bool { return m.changed })
}

// flush sends a remote sink its rows, and adds the changed records to the batch.
func (t *tables) flush() error {
	if err := t.tx.Rows.Flush(t.ctx); err != nil {
		return err
	}
	large := t.batch.Size() >= int64(t.db.BatchBytes())
	for _, m := range t.touched {
		if large {
			t.renewWriter(m) // lets go of its last row, which may be huge
		}
		if m.changed {
			if err := t.notes.SetTable(t.batch, m.record); err != nil {
				return err
			}
		}
	}
	return nil
}

// describeCommit appends what the batch does to each table.
func (t *tables) describeCommit(all []status.TableCommit) []status.TableCommit {
	for _, m := range t.touched {
		c := status.TableCommit{Name: m.record.Name(), Rows: m.rows, Suspicions: m.suspicions}
		if m.changed {
			c.Record = &m.record
		}
		all = append(all, c)
	}
	return all
}

// committed starts the next commit, after calling changed for each record that this one stored.
func (t *tables) committed(changed func(View)) {
	for _, m := range t.touched {
		if m.changed {
			changed(m.view())
		}
		m.touched, m.changed, m.rows = false, false, api.RowCounts{}
	}
	t.touched, t.outdated, t.forgotten = t.touched[:0], nil, nil
}
