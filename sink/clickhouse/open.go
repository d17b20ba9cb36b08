package clickhouse

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Open brings ClickHouse in line with the known generations, whatever was left half
// done. A table that it cannot repair does not hold up the others: see [Sink.Inspect].
func (s *Sink) Open(ctx context.Context, known map[uint64]*sink.Layout) (map[uint64]sink.Table, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	found, err := s.describeServer(ctx)
	if err != nil {
		return nil, err
	}
	s.server.Store(found)
	if err := s.load(); err != nil {
		return nil, err
	}
	for id, g := range s.generations {
		g.layout, g.retired = known[id], known[id] == nil
	}
	tables := make(map[uint64]sink.Table, len(known))
	for _, id := range slices.Sorted(maps.Keys(known)) {
		g := s.generations[id]
		if g == nil {
			return nil, fmt.Errorf("%w: mirror %s has no record of its table in ClickHouse", rmt.ErrDamaged, known[id].Name)
		}
		if g.Cluster != s.config.Cluster {
			return nil, &source.Problem{
				Cause: fmt.Sprintf("the mirrors were made with cluster: %q, and it is now %q", g.Cluster, s.config.Cluster),
				Fix:   "set it back, or give the source a new name",
			}
		}
		if err := s.applyLayout(ctx, g); err != nil && g.problem == nil {
			return nil, err
		}
		tables[id] = g.in(g.layout)
	}
	return tables, s.removeRetired(ctx)
}

// Inspect returns what kept Open from repairing t, or else the highest version in it.
func (s *Sink) Inspect(ctx context.Context, t sink.Table) (uint64, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	g := t.(*table).generation
	if g.problem != nil {
		return 0, g.problem
	}
	if g.highest == nil {
		highest, err := s.selectNumber(ctx, "max("+sink.VersionColumn+")", "FROM "+g.quoted(g.place))
		if err != nil {
			return 0, err
		}
		g.highest = &highest
	}
	return *g.highest, nil
}

// applyLayout gives g's table its committed columns and name. It can be cut short anywhere.
func (s *Sink) applyLayout(ctx context.Context, g *generation) (err error) {
	defer func() {
		g.problem = nil
		if p, ok := errors.AsType[*source.Problem](err); ok && p.Table == g.layout.Source {
			g.problem = p
			g.setPlace("")
		}
	}()
	l := g.layout
	if g.Shards != s.server.Load().shards {
		return problem(l, "the cluster's shards have changed, so new versions of a row would not meet the old ones", resync(l))
	}
	t, err := s.locate(ctx, g, l)
	if err != nil {
		return err
	}
	if order := g.columnOrder(); len(order) == len(g.Order) && !slices.Equal(order, g.Order) {
		return mismatch(l, []string{"something else has moved or renamed its columns"})
	}
	if err := s.alignColumns(ctx, g, l); err != nil {
		return err
	}
	if differences := mismatches(l, t, g.columns); differences != nil {
		return mismatch(l, differences)
	}
	if !g.promoted || g.place == g.Name.Table {
		return nil
	}
	return stopIfRefused(l, s.publish(ctx, g))
}

// locate finds g's table and reads its columns.
func (s *Sink) locate(ctx context.Context, g *generation, l *sink.Layout) (*serverTable, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.place = ""
	t, err := s.tableOf(ctx, g)
	if err != nil {
		return nil, err
	}
	if t == nil {
		return nil, problem(l, "its table "+l.Name.String()+" in ClickHouse has been dropped, renamed or replaced, or this is another server", resync(l))
	}
	return t, s.refreshColumns(ctx, g, l, t.name)
}

// publish gives g the mirror's name. ClickHouse cannot refuse to read a table that
// is not ready, so such a one stays hidden, unless it must displace another.
func (s *Sink) publish(ctx context.Context, g *generation) error {
	holder, err := s.tableNamed(ctx, g.Name)
	if err != nil || holder == nil && g.layout.NotReady != "" {
		return err
	}
	var previous *generation
	if holder != nil {
		previous = s.generationOf(holder)
		if previous == nil || previous != g && !previous.retired {
			return nameTaken(g.layout, "another table")
		}
	}
	if g.Cluster != "" {
		return s.publishOnCluster(ctx, g, previous == g)
	}
	if previous == g {
		return errMovedMeanwhile
	}
	statement := "RENAME TABLE " + g.quoted(g.place) + " TO " + g.quoted(g.Name.Table)
	if previous != nil {
		statement = "EXCHANGE TABLES " + g.quoted(g.place) + " AND " + g.quoted(g.Name.Table)
		previous.setPlace("")
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.place = ""
	if err := s.client.exec(ctx, statement); err != nil {
		return err
	}
	g.place = g.Name.Table
	return nil
}

// errMovedMeanwhile shows that the server ran a statement late, after its reply had been given up on.
var errMovedMeanwhile = errors.New("a table in ClickHouse was renamed while it was being put in place")

// removeRetired drops the tables of generations that were replaced, dropped or never committed.
func (s *Sink) removeRetired(ctx context.Context) error {
	for _, g := range s.generations {
		if !g.retired {
			continue
		}
		g.setPlace("")
		if s.awaitsSuccessor(g) {
			continue
		}
		if err := s.remove(ctx, g); refused(err) {
			s.config.Logger.Warn("an old table stays in ClickHouse until it can be dropped", "mirror", g.Name.String(), "generation", g.hiddenName(), "error", err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// awaitsSuccessor keeps readers' rows, and the user's definition, while the table
// that was to replace g is stopped.
func (s *Sink) awaitsSuccessor(g *generation) bool {
	for _, other := range s.generations {
		if g.promoted && !other.retired && other.promoted && other.problem != nil && other.Name == g.Name {
			return true
		}
	}
	return false
}

func (s *Sink) remove(ctx context.Context, g *generation) error {
	if g.Cluster != "" {
		return s.dropFromCluster(ctx, g)
	}
	t, err := s.tableOf(ctx, g)
	switch {
	case err != nil:
		return err
	case t == nil:
		return s.forget(g)
	case s.disown(g.Name.Database, t.name):
		return errMovedMeanwhile
	case g.Theirs && t.name == g.Name.Table && g.Used && !g.promoted:
		return nil // the replay will replace it
	case g.Theirs && t.name == g.Name.Table:
		return s.forget(g)
	}
	// DROP goes by name, and an EXCHANGE whose reply was lost may yet put a live table
	// under this one. No statement but this names the last stop, where it is seen again.
	if last := g.hiddenName() + "_dropped"; t.name != last {
		if err := s.client.exec(ctx, "RENAME TABLE "+g.quoted(t.name)+" TO "+g.quoted(last)); err != nil {
			return err
		}
		if t, err = s.findTable(ctx, g.Name.Database, "name", last); err != nil {
			return err
		}
		if t == nil || g.UUID != "" && t.uuid != g.UUID {
			return errMovedMeanwhile
		}
	}
	if err := s.dropTable(ctx, g, t.name); err != nil {
		return err
	}
	return s.forget(g)
}

// disown takes a name, under which a retired table was found, from any live
// generation that is thought to have it. It reports whether there was one.
func (s *Sink) disown(database, name string) bool {
	for _, g := range s.generations {
		if g.Name.Database == database && g.place == name {
			g.setPlace("")
			return true
		}
	}
	return false
}

func (s *Sink) dropTable(ctx context.Context, g *generation, name string) error {
	statement := "DROP TABLE IF EXISTS " + g.quoted(name) + g.onCluster()
	if s.server.Load().hasDropLimit {
		statement += " SETTINGS max_table_size_to_drop = 0"
	}
	return s.client.exec(ctx, statement)
}
