package postgres

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
	"github.com/rmtsync/rmtsync/source/postgres/internal/publication"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Check tests the server's settings, the role, the slot, the publication and each selected table.
func (s *Source) Check(ctx context.Context) ([]*source.Table, []source.Finding, error) {
	c := checker{source: s}
	err := c.run(ctx)
	if c.fail(wire.Explain(err)) == nil {
		err = nil
	}
	return c.tables, c.findings, err
}

type checker struct {
	source   *Source
	tables   []*source.Table
	findings []source.Finding
}

func (c *checker) note(level source.Level, cause, fix string) {
	c.findings = append(c.findings, source.Finding{Level: level, Cause: cause, Fix: fix})
}

// fail notes a problem, and returns any other error.
func (c *checker) fail(err error) error {
	if problem, ok := errors.AsType[*source.Problem](err); ok {
		c.findings = append(c.findings, catalog.Finding(source.Failure, problem))
		return nil
	}
	return err
}

func (c *checker) run(ctx context.Context) error {
	d, err := c.source.connect(ctx)
	if err != nil {
		return err
	}
	defer d.db.Close()
	v, err := server.ReadSettings(ctx, d.db)
	if err != nil {
		return err
	}
	for _, problem := range v.Obstacles(d.db.Application()) {
		c.findings = append(c.findings, catalog.Finding(source.Failure, problem))
	}
	c.findings = append(c.findings, v.Warnings()...)
	if v.Standby {
		c.note(source.Failure, server.ErrStandby.Error(), "point the URL at the primary")
	}
	if v.Standby || v.Version < server.MinVersion {
		return nil
	}
	if err := c.checkReplication(ctx, d, v); err != nil {
		return err
	}
	p, err := d.publication.Read(ctx)
	if err != nil {
		return err
	}
	if problem := d.publication.Obstacle(p, v); problem != nil {
		c.findings = append(c.findings, catalog.Finding(source.Failure, problem))
	}
	if p == nil && !d.publication.Owned() {
		return nil
	}
	return c.checkTables(ctx, d, v)
}

func (c *checker) checkReplication(ctx context.Context, d database, v *server.Settings) error {
	conn, err := d.db.ConnectReplication(ctx)
	if err == nil {
		err = conn.Close(ctx)
	}
	if err := c.fail(err); err != nil {
		return err
	}
	if v.SlotKeepBytes == "-1" {
		c.note(source.Advice, "max_slot_wal_keep_size is unlimited, so the server keeps all its log while the mirror is stopped",
			"ALTER SYSTEM SET max_slot_wal_keep_size to what its disk can spare")
	}
	switch state, err := d.slot.Read(ctx); {
	case err != nil:
		return c.fail(err)
	case state == nil && v.FreeSlots <= 0:
		c.note(source.Failure, "every replication slot is taken", "raise max_replication_slots and restart Postgres, or drop a slot that is no longer used")
	case state != nil && state.Lost != "":
		c.note(source.Warning, fmt.Sprintf("the server has given up replication slot %s (%s), so every table will be copied again", d.slot.Name(), state.Lost),
			"raise max_slot_wal_keep_size to avoid that in future")
	}
	return nil
}

func (c *checker) checkTables(ctx context.Context, d database, v *server.Settings) error {
	selection := c.source.config.Selection
	read, err := catalog.Read(ctx, d.db, selection, d.publication.Name(), publication.Planned(v.Version))
	if err != nil {
		return err
	}
	present := map[source.Name]bool{}
	for _, found := range read.Tables {
		if found.Rule == nil {
			continue
		}
		present[found.Name()] = true
		switch problem := found.Obstacle(d.publication.Subscriber()); {
		case problem == nil:
			t, err := schema.Of(found).Describe(found.Name())
			if err != nil {
				return err
			}
			c.tables = append(c.tables, t)
		case found.Rule.IsPattern():
			c.findings = append(c.findings, catalog.Finding(source.Warning, problem))
		default:
			c.findings = append(c.findings, catalog.Finding(source.Failure, problem))
		}
	}
	for _, name := range selection.Named() {
		if !present[name] {
			c.findings = append(c.findings, catalog.Finding(source.Failure, catalog.Missing(name)))
		}
	}
	return nil
}
