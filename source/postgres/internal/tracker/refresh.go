package tracker

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// retryInterval is the rest after a change to the publication found its table locked.
const retryInterval = 2 * time.Second

// Check refreshes the tables if the catalog has changed.
func (k *Tracker) Check(ctx context.Context, open wire.LSN) error {
	version, err := catalog.ReadVersion(ctx, k.config.DB)
	if err != nil {
		return err
	}
	if version.Fingerprint != *k.fingerprint.Load() {
		return k.Refresh(ctx, open)
	}
	k.checked = version.Snapshot
	return nil
}

// Cover makes sure that the catalog has been looked at since a streamed transaction committed.
func (k *Tracker) Cover(ctx context.Context, xid uint32, commit wire.LSN) error {
	if k.checked.Sees(xid) {
		return nil
	}
	if err := server.AwaitVisible(ctx, k.config.DB, xid); err != nil {
		return err
	}
	return k.Check(ctx, commit)
}

// Invalidate has a table copied again because of something in the stream.
func (k *Tracker) Invalidate(ctx context.Context, t *Table, why string, xid uint32, commit wire.LSN) error {
	if err := server.AwaitVisible(ctx, k.config.DB, xid); err != nil {
		return err
	}
	t.state, t.why = stale, why
	return k.Refresh(ctx, commit)
}

// Resync has tables defined afresh, or refused or dropped, whatever their state.
func (k *Tracker) Resync(ctx context.Context, names []source.Name) error {
	for _, name := range names {
		if t := k.tables[name]; t != nil {
			t.state, t.why = stale, whyResync
		}
	}
	return k.Refresh(ctx, 0)
}

// Refresh reads the catalog, and brings the publication and the tables in line with
// it. open is the commit position of the transaction being delivered, or 0.
func (k *Tracker) Refresh(ctx context.Context, open wire.LSN) error {
	c, err := k.publishedCatalog(ctx)
	if err != nil {
		return err
	}
	var fresh []*catalog.Table
	var leftOut []source.Finding
	present := map[source.Name]bool{}
	for _, found := range c.Tables {
		if found.Rule == nil {
			continue
		}
		present[found.Name()] = true
		obstacle := found.Obstacle(k.config.Publication.Subscriber())
		if obstacle != nil && k.tables[found.Name()] == nil && found.Rule.IsPattern() {
			leftOut = append(leftOut, catalog.Finding(source.Warning, obstacle))
			continue
		}
		define, err := k.compare(ctx, found, obstacle, open)
		if err != nil {
			return err
		}
		if define {
			fresh = append(fresh, found)
		}
	}
	k.SetWarnings("left out", leftOut)
	if err := k.noteAbsent(ctx, present); err != nil {
		return err
	}
	if err := k.define(ctx, fresh); err != nil {
		return err
	}
	k.checked = c.Version.Snapshot
	k.fingerprint.Store(&c.Version.Fingerprint)
	k.reindex()
	return nil
}

func (k *Tracker) publishedCatalog(ctx context.Context) (*catalog.Catalog, error) {
	for {
		c, err := catalog.Read(ctx, k.config.DB, k.config.Selection, k.config.Publication.Name(), &catalog.Publication{})
		if err != nil {
			return nil, err
		}
		// From 18 on, the server streams on without its publication, and sends nothing.
		if c.Publication.OID != k.origin.PublicationOID {
			return nil, k.config.Publication.Gap()
		}
		if !c.Publication.AllActions {
			return nil, fmt.Errorf("publication %s no longer has every kind of change", k.config.Publication.Name())
		}
		if !k.config.Publication.Owned() {
			return c, nil
		}
		changed, busy, err := k.config.Publication.Publish(ctx, c)
		if err != nil {
			return nil, err
		}
		if changed {
			continue
		}
		k.retryAt = time.Time{}
		for _, name := range busy {
			k.retryAt = time.Now().Add(retryInterval)
			k.config.Logger.Warn("a table is locked, so the publication will be changed later", "table", name.String())
		}
		return c, nil
	}
}

// compare deals with a selected table, unless it has to be defined. problem is its obstacle, or nil.
func (k *Tracker) compare(ctx context.Context, found *catalog.Table, problem *source.Problem, open wire.LSN) (define bool, err error) {
	t := k.tables[found.Name()]
	if t != nil && problem == nil {
		problem = schema.Exposed(t.Shape, found)
	}
	switch {
	case t != nil && t.state == stopped:
		return false, nil
	case problem != nil:
		return false, k.halt(problem, open)
	case t != nil && t.state == streaming:
		next, why := schema.Evolve(t.Shape, found, func(oid uint32) bool { return catalog.IsEmpty(ctx, k.config.DB, oid) })
		if next != nil {
			t.goneAt = 0
			return false, k.alter(t, next)
		}
		t.state, t.why = stale, why
	case t != nil && t.state == halted:
		t.state, t.why = stale, "what had stopped it was fixed"
	}
	return found.Membership != "", nil
}

func (k *Tracker) noteAbsent(ctx context.Context, present map[source.Name]bool) (err error) {
	var end wire.LSN
	for name, t := range k.tables {
		switch {
		case present[name] || t.state == stopped:
		case t.described == nil && k.config.Selection.Rule(name) != nil: // it was refused, and never had a mirror
		case t.state != streaming:
			k.drop(t)
		case t.goneAt == 0:
			if end == 0 {
				if end, err = server.FlushLog(ctx, k.config.DB); err != nil {
					return err
				}
			}
			t.goneAt = end
		}
	}
	for _, name := range k.config.Selection.Named() {
		if t := k.tables[name]; !present[name] && (t == nil || t.described == nil) && !slices.Contains(k.origin.Gone, name) {
			if err := k.halt(catalog.Missing(name), 0); err != nil {
				return err
			}
		}
	}
	return nil
}
