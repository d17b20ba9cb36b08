package simulation

import (
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// send puts one event of the log in the receiver's terms.
func (s *session) send(out source.Receiver, e event, version uint64) error {
	name := source.Name{Table: e.table}
	switch {
	case e.kind == eventCreate:
		s.streaming[e.table] = true
		return out.Define(s.describe(e), "it is new")
	case e.kind == eventDrop:
		s.streaming[e.table] = false
		return out.Drop(name, "it is gone")
	case e.kind == eventRevoke:
		s.streaming[e.table] = false
		return out.Halt(name, "permission denied", "grant it")
	case !s.streaming[e.table]:
		return nil
	case e.kind == eventRewrite:
		return out.Define(s.describe(e), "it was rewritten")
	case e.kind == eventAlter:
		return out.Alter(s.describe(e))
	case e.kind == eventCascade:
		return out.Suspect(name)
	}
	return out.Change(s.change(e, version))
}

func (s *session) rule(table string) *source.Rule {
	return s.selection.Rule(source.Name{Table: table})
}

func (s *session) describe(e event) *source.Table {
	t := &source.Table{Name: source.Name{Table: e.table}, Key: []int{0}, Versioned: s.setup.versioned}
	for _, c := range included(e.columns, s.rule(e.table)) {
		described := source.Column{
			ID: c.id, Name: c.name, Type: row.Type{Kind: c.kind},
			Identity: s.isIdentity(c), MayBeOmitted: c.id == largeColumn && !s.setup.topics,
		}
		if c.missing != "" {
			described.Missing = row.Of(toValue(c.kind, c.missing))
		}
		t.Columns = append(t.Columns, described)
	}
	return t
}

// isIdentity reports whether the log has a column's old value. A remote sink needs that of
// a database's large column, as ClickHouse needs REPLICA IDENTITY FULL.
func (s *session) isIdentity(c column) bool {
	if s.setup.topics {
		return c.id == idColumn
	}
	return c.id == idColumn || c.id == numberColumn || s.setup.remote
}

func (s *session) change(e event, version uint64) source.Change {
	c := source.Change{Op: e.op, Table: source.Name{Table: e.table}}
	if s.setup.versioned && e.op != source.Delete {
		c.Version = version
	}
	columns := included(e.columns, s.rule(e.table))
	if e.new != nil {
		c.New = encode(columns, e.new, func(c column) bool { return c.id != largeColumn || !e.omitted })
	}
	moved := slices.ContainsFunc(columns, func(c column) bool { return s.isIdentity(c) && e.old[c.id] != e.new[c.id] })
	if e.old != nil && (moved || s.isIdentity(column{id: largeColumn})) {
		c.Old = encode(columns, e.old, s.isIdentity)
	}
	return c
}

func encode(columns []column, r record, sent func(column) bool) (encoded row.Row) {
	for _, c := range columns {
		if sent(c) {
			encoded = encoded.Append(toValue(c.kind, r[c.id]))
		} else {
			encoded = encoded.Append(row.Unchanged())
		}
	}
	return encoded
}
