package clickhouse

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// columnStep is one clause of ALTER TABLE that can be run twice in a row. It is
// recorded before it is sent, and is sent again until it is known to be done, so
// the record never loses track of which column is which.
type columnStep struct {
	Clause string `json:"clause"`
	// Columns is the record's once the step is done.
	Columns map[int]string `json:"columns"`
}

// CanAlter is false for what ClickHouse forbids, a new name or type for a column of
// the sorting key, and for a name that one of the user's own columns has.
func (s *Sink) CanAlter(t sink.Table, l *sink.Layout) bool {
	old, g := t.Layout(), t.(*table).generation
	for n, i := range l.OrderBy {
		was, is := old.Columns[old.OrderBy[n]], l.Columns[i]
		if was.Name != is.Name || !was.Type.Equal(is.Type) {
			return false
		}
	}
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, c := range l.Columns {
		if findColumn(g.columns, c.Name) != nil && !slices.Contains(slices.Collect(maps.Values(g.Columns)), c.Name) {
			return false
		}
	}
	return true
}

// extend adds and widens columns until g can take rows of l. It leaves the table
// able to take those of the committed layout too, since l may never be committed.
// In an empty table any type can change.
func (s *Sink) extend(ctx context.Context, g *generation, l *sink.Layout, empty bool) error {
	for i, c := range l.Columns {
		if g.Columns[c.ID] == "" {
			if err := s.addColumn(ctx, g, l, i, empty); err != nil {
				return err
			}
			continue
		}
		have, want := findColumn(g.columns, g.Columns[c.ID]), format.BinaryType(c.Type)
		if have == nil || have.typ.Equal(want) || have.typ.Holds(want) && (g.Theirs || !want.Holds(have.typ)) {
			continue
		}
		want.Nullable = want.Nullable || have.typ.Nullable && want.Elems == nil
		if !empty && !want.Holds(have.typ) {
			return mismatch(l, []string{fmt.Sprintf("column %s is %s, and cannot be widened to %s", quoteName(have.name), have.typeName, want)})
		}
		if err := s.alter(ctx, g, l, "MODIFY COLUMN "+quoteName(have.name)+" "+want.String(), c.ID, have.name); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sink) addColumn(ctx context.Context, g *generation, l *sink.Layout, i int, empty bool) error {
	c := &l.Columns[i]
	name := c.Name
	if findColumn(g.columns, name) != nil {
		name = spareName(c.ID)
	}
	// Older parts read the default. Without one, a zero would become NULL if the column were widened.
	missing := c.Type.Zero()
	switch {
	case empty:
		missing = row.Null()
	case len(c.Missing) > 0:
		missing = c.Missing.At(0)
	}
	if !empty && !holds(&c.Type, missing) {
		stored, ok := s.config.OnUnrepresentable.substitute(&c.Type, missing)
		if !ok {
			return s.config.OnUnrepresentable.unrepresentable(l, i, missing, "in the rows that are older than it")
		}
		missing = stored
		s.countSubstituted(l.Name, 1)
	}
	clause := "ADD COLUMN IF NOT EXISTS " + quoteName(name) + " " + format.BinaryType(c.Type).String()
	if !missing.IsNull() {
		clause += " DEFAULT " + literal(&c.Type, missing)
	}
	return s.alter(ctx, g, l, clause+g.position(l, i), c.ID, name)
}

// spareName is a column's while another still has the one that it is to get.
func spareName(id int) string { return hiddenPrefix + "column_" + strconv.Itoa(id) }

func (g *generation) position(l *sink.Layout, i int) string {
	if i == 0 {
		return " FIRST"
	}
	return " AFTER " + quoteName(g.Columns[l.Columns[i-1].ID])
}

// alignColumns drops, renames and moves columns until g has those of l, which is committed.
// That also takes back what extend did for a layout that never was.
func (s *Sink) alignColumns(ctx context.Context, g *generation, l *sink.Layout) error {
	for _, id := range slices.Sorted(maps.Keys(g.Columns)) {
		if l.Position(id) < 0 {
			if err := s.dropColumn(ctx, g, l, id); err != nil {
				return err
			}
		}
	}
	for _, c := range l.Columns {
		if g.Columns[c.ID] == c.Name {
			continue
		}
		for id, name := range g.Columns {
			if name == c.Name {
				if err := s.renameColumn(ctx, g, l, id, spareName(id)); err != nil {
					return err
				}
			}
		}
		if err := s.renameColumn(ctx, g, l, c.ID, c.Name); err != nil {
			return err
		}
	}
	if g.Theirs {
		return nil
	}
	return s.reorder(ctx, g, l)
}

func (s *Sink) reorder(ctx context.Context, g *generation, l *sink.Layout) error {
	for i, c := range l.Columns {
		if have := findColumn(g.columns, c.Name); have != nil && i < len(g.columns) && g.columns[i].name != c.Name {
			if err := s.alter(ctx, g, l, "MODIFY COLUMN "+quoteName(c.Name)+" "+have.typeName+g.position(l, i), c.ID, c.Name); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Sink) dropColumn(ctx context.Context, g *generation, l *sink.Layout, id int) error {
	return s.alter(ctx, g, l, "DROP COLUMN IF EXISTS "+quoteName(g.Columns[id]), id, "")
}

func (s *Sink) renameColumn(ctx context.Context, g *generation, l *sink.Layout, id int, to string) error {
	// The step's second run is harmless only if the name was free before its first.
	if findColumn(g.columns, to) != nil {
		return mismatch(l, []string{fmt.Sprintf("column %s cannot be renamed, as there is a column %s", quoteName(g.Columns[id]), quoteName(to))})
	}
	return s.alter(ctx, g, l, "RENAME COLUMN IF EXISTS "+quoteName(g.Columns[id])+" TO "+quoteName(to), id, to)
}

// alter runs a clause after which the column with that ID has the given name, or none.
func (s *Sink) alter(ctx context.Context, g *generation, l *sink.Layout, clause string, id int, name string) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.place == "" {
		return g.errMisplaced()
	}
	g.Pending = &columnStep{Clause: clause, Columns: maps.Clone(g.Columns)}
	g.Pending.Columns[id] = name
	if name == "" {
		delete(g.Pending.Columns, id)
	}
	if err := s.save(g); err != nil {
		return err
	}
	return s.refreshColumns(ctx, g, l, g.place)
}

// refreshColumns finishes the pending step, if any, and reads the columns of the
// table at place. Until it has, g takes no rows. The caller holds g.mu.
func (s *Sink) refreshColumns(ctx context.Context, g *generation, l *sink.Layout, place string) (err error) {
	g.place = ""
	tables := []string{place}
	if g.Cluster != "" {
		tables = []string{g.shardName(), g.hiddenName()}
	}
	var refusal error
	for _, name := range tables {
		if g.Pending != nil && refusal == nil {
			refusal = s.client.exec(ctx, "ALTER TABLE "+g.quoted(name)+g.onCluster()+" "+g.Pending.Clause)
		}
	}
	if refusal != nil && !refused(refusal) {
		return refusal
	}
	if g.columns, err = s.describeColumns(ctx, g.Name.Database, tables[0]); err != nil {
		return err
	}
	if g.Pending != nil {
		if refusal == nil {
			g.Columns = g.Pending.Columns
		}
		g.Pending, g.Order = nil, g.columnOrder()
		if err := s.save(g); err != nil {
			return err
		}
	}
	g.place = tables[len(tables)-1]
	return stopIfRefused(l, refusal)
}

func (g *generation) columnOrder() (ids []int) {
	byName := make(map[string]int, len(g.Columns))
	for id, name := range g.Columns {
		byName[name] = id
	}
	for _, c := range g.columns {
		if id, ok := byName[c.name]; ok {
			ids = append(ids, id)
		}
	}
	return ids
}
