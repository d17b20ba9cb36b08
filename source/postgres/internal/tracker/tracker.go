// Package tracker follows the selected tables through DDL. The log says nothing of
// DDL, so it reads the catalog, and alters, defines anew, stops or drops each table.
package tracker

import (
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/publication"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

const whyResync = "a new copy was asked for"

// Config is what a tracker reads and changes.
type Config struct {
	DB          *wire.DB
	Publication *publication.Keeper
	Selection   source.Selection
	Logger      *slog.Logger
}

// Tracker compares the catalog with what the receiver has been told, and decides
// what becomes of each table. Only Fingerprint may be called from other goroutines.
type Tracker struct {
	config Config
	origin *Origin

	tables map[source.Name]*Table
	byOID  map[uint32]*Table
	gone   []*Table
	// epoch rises whenever any of those changes.
	epoch uint64
	// pending is what the receiver has yet to be told.
	pending []func(source.Receiver) error
	// warned is what it has been told of each subject.
	warned map[string][]source.Finding

	// checked is the latest snapshot in which the catalog was as the tables say.
	checked     server.Snapshot
	fingerprint atomic.Pointer[string]
	// retryAt is set while a table waits to join or leave the publication.
	retryAt time.Time
}

// New takes up the tables that the receiver knows. Call SetOrigin and then Refresh before anything else.
func New(config Config, from source.Resume) (*Tracker, error) {
	k := &Tracker{config: config, tables: map[source.Name]*Table{}, warned: map[string][]source.Finding{}}
	for _, known := range from.Tables {
		t := &Table{Name: known.Table.Name, described: known.Table}
		var err error
		t.Shape, err = schema.Decode(known.Table)
		switch {
		case known.Stopped && (err != nil || !t.Shape.Halted):
			t.state = stopped
		case known.Resync:
			t.state, t.why = stale, whyResync
		case err != nil:
			return nil, err
		case t.Shape.Halted:
			t.state = halted
		case from.Position == nil:
			t.state, t.why = stale, "the stream started afresh"
		}
		k.tables[t.Name] = t
	}
	return k, nil
}

// Origin returns what is to be stored with the next position.
func (k *Tracker) Origin() *Origin { return k.origin }

// SetOrigin says which database and publication the tables are read from.
func (k *Tracker) SetOrigin(origin Origin) { k.origin = &origin }

// Epoch rises whenever Lookup may give another answer.
func (k *Tracker) Epoch() uint64 { return k.epoch }

// Fingerprint returns that of the catalog which was last read.
func (k *Tracker) Fingerprint() string { return *k.fingerprint.Load() }

// RetryDue reports whether it is time for a Refresh, to try again a change of the publication that met a lock.
func (k *Tracker) RetryDue() bool { return !k.retryAt.IsZero() && time.Now().After(k.retryAt) }

// LatestStart returns the last position at which the stream of a table starts. That table's copy holds the log up to there.
func (k *Tracker) LatestStart() (latest wire.LSN) {
	for _, t := range k.tables {
		if t.state == streaming {
			latest = max(latest, t.Shape.Since)
		}
	}
	return latest
}

// Lookup returns the table to which a transaction's changes to a relation go, if
// any, and the commit position from which the answer may be another.
func (k *Tracker) Lookup(oid uint32, commit wire.LSN) (t *Table, until wire.LSN) {
	t, until = k.byOID[oid], math.MaxUint64
	for _, old := range k.gone {
		if old.Shape.OID == oid && commit < min(old.goneAt, until) {
			t, until = old, old.goneAt
		}
	}
	if t != nil && commit < t.Shape.Since {
		return nil, t.Shape.Since
	}
	return t, until
}

func (k *Tracker) reindex() {
	k.byOID, k.gone = map[uint32]*Table{}, nil
	for _, t := range k.tables {
		switch {
		case t.state != streaming:
		case t.goneAt != 0:
			k.gone = append(k.gone, t)
		default:
			k.byOID[t.Shape.OID] = t
		}
	}
	k.epoch++
}

// Unfinished reports whether something that was seen in the catalog has yet to be reported.
func (k *Tracker) Unfinished() bool { return len(k.gone) > 0 || !k.retryAt.IsZero() }
