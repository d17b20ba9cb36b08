package clickhouse

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/sink"
)

// create returns an empty generation. What holds the mirror's name decides how: the
// user's own definition is kept, in that table if it is new to us and else in a clone.
func (s *Sink) create(ctx context.Context, l *sink.Layout) (*generation, error) {
	holder, err := s.tableNamed(ctx, l.Name)
	if err != nil {
		return nil, err
	}
	g := newGeneration(l)
	if holder == nil {
		return g, s.define(ctx, g, l)
	}
	switch previous := s.generationOf(holder); {
	case previous != nil && previous.Theirs:
		return g, s.clone(ctx, g, l, previous)
	case previous != nil:
		return g, s.define(ctx, g, l)
	case holder.madeBySink():
		return nil, nameTaken(l, "a mirror that this data_dir has no record of: that of another rmtsync, or one made after the backup that this data_dir came from")
	}
	return g, s.adopt(ctx, g, l, holder)
}

// register records g before any of it exists, so that it is removed if its commit never comes.
func (s *Sink) register(g *generation) error {
	s.generations[g.ID] = g
	return s.save(g)
}

func (s *Sink) define(ctx context.Context, g *generation, l *sink.Layout) error {
	g.Cluster, g.Shards = s.config.Cluster, s.server.Load().shards
	// Asking first spares a user who has made the database the right to create one.
	exists, err := s.usableDatabase(ctx, l.Name.Database)
	if err == nil && (!exists || g.Cluster != "") {
		err = s.client.exec(ctx, "CREATE DATABASE IF NOT EXISTS "+quoteName(l.Name.Database)+g.onCluster())
	}
	if err != nil {
		return err
	}
	if g.Cluster != "" {
		return s.make(ctx, g, l, g.clusterDefinition(l)...)
	}
	return s.make(ctx, g, l, g.definition(l, g.hiddenName(), "ReplacingMergeTree(_version, _is_deleted)"))
}

func (g *generation) definition(l *sink.Layout, name, engine string) string {
	var columns []string
	for _, c := range slices.Concat(l.Columns, versionColumns) {
		columns = append(columns, quoteName(c.Name)+" "+format.BinaryType(c.Type).String())
	}
	var partition string
	if l.PartitionBy != "" {
		partition = " PARTITION BY " + partitionKey(l)
	}
	// The source forgets what has been acknowledged, so an insert must outlast a power cut.
	settings := "fsync_after_insert = 1, fsync_part_directory = 1"
	if slices.ContainsFunc(slices.Concat(l.OrderBy, l.PartitionColumns), func(i int) bool { return hasNullable(l.Columns[i]) }) {
		settings += ", allow_nullable_key = 1"
	}
	return fmt.Sprintf("CREATE TABLE %s%s (%s) ENGINE = %s%s ORDER BY (%s) SETTINGS %s COMMENT %s", g.quoted(name), g.onCluster(),
		strings.Join(columns, ", "), engine, partition, quoteColumns(l, l.OrderBy), settings, quoteText(g.comment()))
}

// make runs the statements that create g under its hidden name.
func (s *Sink) make(ctx context.Context, g *generation, l *sink.Layout, statements ...string) error {
	if err := s.register(g); err != nil {
		return err
	}
	for _, statement := range statements {
		if err := s.client.exec(ctx, statement); err != nil {
			return stopIfRefused(l, err)
		}
	}
	t, err := s.locate(ctx, g, l)
	if err != nil {
		return err
	}
	if t.uuid == noUUID {
		return problem(l, "the database "+l.Name.Database+" in ClickHouse cannot exchange tables", "make it again with ENGINE = Atomic")
	}
	g.UUID, g.Order = t.uuid, g.columnOrder()
	return s.save(g)
}

// adopt makes the user's table the generation. Rows that it held would outlive the
// copy, or beat it, and they are not the sink's to remove.
func (s *Sink) adopt(ctx context.Context, g *generation, l *sink.Layout, t *serverTable) (err error) {
	if _, err := s.usableDatabase(ctx, l.Name.Database); err != nil {
		return err
	}
	if g.columns, err = s.checkUserTable(ctx, l, t); err != nil {
		return err
	}
	if occupied, err := s.hasRows(ctx, l.Name); err != nil {
		return err
	} else if occupied {
		return problem(l, "the table "+l.Name.String()+" in ClickHouse already holds rows, which would be mixed with the source's", emptyItFix(l)+"; then "+resync(l))
	}
	g.UUID, g.Theirs, g.place, g.Order = t.uuid, true, t.name, g.columnOrder()
	return s.register(g)
}

// clone gives g the definition of the user's table, and then the columns that the
// source has gained or lost since that table was last in step with it.
func (s *Sink) clone(ctx context.Context, g *generation, l *sink.Layout, of *generation) error {
	if err := s.markUsed(of); err != nil {
		return err
	}
	g.Theirs = true
	if err := s.make(ctx, g, l, "CREATE TABLE "+g.quoted(g.hiddenName())+" AS "+g.quoted(g.Name.Table)); err != nil {
		return err
	}
	g.Columns = inheritColumns(l, g.columns, of.Columns)
	g.Order = g.columnOrder()
	if err := s.save(g); err != nil {
		return err
	}
	if err := s.extend(ctx, g, l, true); err != nil {
		return err
	}
	if err := s.alignColumns(ctx, g, l); err != nil {
		return err
	}
	t, err := s.locate(ctx, g, l)
	if err == nil {
		_, err = s.checkUserTable(ctx, l, t)
	}
	return err
}

// inheritColumns finds l's columns in an empty clone: by name, since a new description
// may number them afresh, and then by ID. The old table's others get IDs that no
// layout has, and so are dropped.
func inheritColumns(l *sink.Layout, have []serverColumn, old map[int]string) map[int]string {
	columns := map[int]string{}
	taken := map[string]bool{}
	take := func(id int, name string) {
		if columns[id] == "" && !taken[name] && findColumn(have, name) != nil {
			columns[id], taken[name] = name, true
		}
	}
	for _, c := range l.Columns {
		take(c.ID, c.Name)
	}
	for _, c := range l.Columns {
		take(c.ID, old[c.ID])
	}
	for id, name := range old {
		take(-id, name)
	}
	return columns
}
