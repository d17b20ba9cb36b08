package status

import (
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/source"
)

// Commit is what one commit of the stream did.
type Commit struct {
	// Position is nil, and SourceTime zero, if it did not move them.
	Position   source.Position
	SourceTime time.Time
	Tables     []TableCommit
	// Forgotten is the tables whose records it removed.
	Forgotten []source.Name
}

// TableCommit is what it did to one table.
type TableCommit struct {
	Name source.Name
	Rows api.RowCounts
	// Record is nil if only rows changed, and is not kept.
	Record     *state.Record
	Suspicions Suspicions
}

// Committed takes a commit that readers can see. One of rows alone wakes no waiter.
func (t *Tracker) Committed(c Commit) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if c.Position != nil {
		t.source.position = c.Position
	}
	changed := len(c.Forgotten) > 0
	if !c.SourceTime.IsZero() {
		t.source.equalAt = c.SourceTime
		changed = t.source.endStop() || changed
	}
	for _, name := range c.Forgotten {
		delete(t.tables, name)
	}
	for _, done := range c.Tables {
		entry := t.table(done.Name)
		entry.rows.Add(done.Rows)
		if done.Record == nil {
			continue
		}
		if entry.record.Target().ID != done.Record.Target().ID {
			entry.progress = nil
		}
		entry.record, entry.suspicions, entry.failure = *done.Record, done.Suspicions, nil
		changed = true
	}
	if changed {
		t.wake()
	}
}

func (t *Tracker) table(name source.Name) *table {
	if t.tables[name] == nil {
		t.tables[name] = &table{record: state.NewRecord(name)}
	}
	return t.tables[name]
}

// updateTable runs f under the lock, unless the table has been forgotten.
func (t *Tracker) updateTable(name source.Name, f func(*table)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if entry := t.tables[name]; entry != nil {
		f(entry)
	}
}

// Copied takes the progress of a copy into a generation, and the rows that it has just added.
func (t *Tracker) Copied(name source.Name, generation uint64, progress api.CopyProgress, rows int64) {
	t.updateTable(name, func(entry *table) {
		entry.rows.Copied += rows
		if entry.record.Target().ID == generation {
			entry.progress, entry.failure = &progress, nil
		}
	})
}

// Imported counts rows of history that came from a file.
func (t *Tracker) Imported(name source.Name, rows int64) {
	t.updateTable(name, func(entry *table) { entry.rows.Copied += rows })
}

// JobFailed logs and shows an error of work on a table that will be tried again.
func (t *Tracker) JobFailed(name source.Name, err error) {
	t.log.Warn("work on a table failed and will be tried again", "table", name.String(), "error", err)
	t.CountError()
	t.updateTable(name, func(entry *table) { entry.failure = Retrying(err) })
}

// TableStopped logs and counts a stop. It shows once the table's record is committed.
func (t *Tracker) TableStopped(name source.Name, problem *source.Problem) {
	t.log.Error("the table has stopped", "table", name.String(), "cause", problem.Cause, "fix", problem.Fix)
	t.CountError()
}

// Verified keeps the counts of a comparison, and logs it if it found differences.
func (t *Tracker) Verified(name source.Name, result api.Verified) {
	result.Keys = nil
	t.updateTable(name, func(entry *table) { entry.verified = &result })
	if result.Differences() > 0 {
		t.log.Error("the mirror differed from its source", "table", name.String(), "missing", result.Missing,
			"extra", result.Extra, "differing", result.Differing, "repaired", result.Repaired)
	}
}
