package stream

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
)

// A few tables are audited in turn, for the sake of schema changes that were kept out of the log.
const (
	auditInterval = 10 * time.Second
	auditTables   = 16
	// Reading fingerprints has the server open every table of the database.
	fingerprintInterval = time.Hour
)

// audit is what the catalog had for a table at a place in the log. When the stream
// gets there, the description that it has arrived at must be the same.
type audit struct {
	table *table
	found *schema.Table // nil if it was gone or could not be read
	at    *binlog.Point
}

// auditor checks the descriptions against the catalog.
type auditor struct {
	server Server
	cursor *cursor
	tables *tableSet

	pending []*audit
	// rotation is the tables that are still to be audited in this round, and due is when the next few are.
	rotation       []*table
	due            time.Time
	fingerprintsAt time.Time
}

func (au *auditor) start(ctx context.Context, t *table) error {
	if t.audit != nil {
		return nil
	}
	found, at, err := au.tables.describe(ctx, t)
	if problem, ok := errors.AsType[*source.Problem](err); ok && problem.Table == t.name {
		found, at, err = nil, new(au.cursor.here()), nil
	}
	if errors.Is(err, ErrLocked) { // the other tables must not wait for it, and its turn will come again
		return nil
	}
	if err == nil {
		t.audit = &audit{table: t, found: found, at: at}
		au.pending = append(au.pending, t.audit)
	}
	return err
}

// run starts those that are due, and finishes those whose place the stream has reached.
func (au *auditor) run(ctx context.Context) error {
	if now := time.Now(); au.due.IsZero() {
		au.due = now.Add(auditInterval)
	} else if now.After(au.due) && len(au.pending) == 0 {
		if err := au.startNext(ctx); err != nil {
			return err
		}
		au.due = time.Now().Add(auditInterval)
	}
	// Their places rise in the order that they were started.
	for len(au.pending) > 0 {
		a := au.pending[0]
		wanted := a.table.audit == a
		if wanted && !au.cursor.reached(a.at) {
			break
		}
		au.pending = au.pending[1:]
		if wanted {
			if err := au.finish(ctx, a.table); err != nil {
				return err
			}
		}
	}
	return nil
}

func (au *auditor) startNext(ctx context.Context) error {
	if len(au.rotation) == 0 {
		au.rotation = slices.Collect(maps.Values(au.tables.byName))
		if err := au.tables.discover(ctx); err != nil {
			return err
		}
		au.renewFingerprints(ctx)
	}
	turn := au.rotation[:min(len(au.rotation), auditTables)]
	au.rotation = au.rotation[len(turn):]
	for _, t := range turn {
		var err error
		if t.live() {
			err = au.start(ctx, t)
		} else if !t.stopped {
			err = au.tables.redefine(ctx, t, "it can be mirrored again")
		}
		if err != nil && !errors.Is(err, ErrLocked) {
			return err
		}
	}
	return nil
}

// renewFingerprints keeps the server recognisable as its tables are rebuilt. If it fails, the old ones serve.
func (au *auditor) renewFingerprints(ctx context.Context) {
	if time.Since(au.fingerprintsAt) < fingerprintInterval {
		return
	}
	au.fingerprintsAt = time.Now()
	if marks, err := au.server.Fingerprints(ctx); err == nil && !slices.Equal(marks, au.cursor.at.Fingerprints) {
		au.cursor.at.Fingerprints, au.cursor.dirty = marks, true
	}
}

// finish compares what the catalog had with the description that the stream has arrived at.
func (au *auditor) finish(ctx context.Context, t *table) error {
	found, old := t.audit.found, t.state
	t.audit = nil
	if found != nil {
		found = old.Schema.Confirm(found)
	}
	if found == nil {
		return au.tables.refresh(ctx, t, "its definition changed in a way that the binlog did not show")
	}
	if !old.StaleCauses && reflect.DeepEqual(found, old.Schema) {
		return nil
	}
	if !old.StaleCauses && !slices.Equal(found.Causes, old.Schema.Causes) {
		if err := au.tables.suspect(t); err != nil {
			return err
		}
	}
	old.Schema, old.StaleCauses = found, false
	return au.tables.alter(t, old)
}
