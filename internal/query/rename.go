package query

import (
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
)

func (r *redefinition) rename(statement *syntax.Rename) {
	moved := map[rmt.Name]*rmt.Table{} // what the earlier steps left under a name: nil for nothing
	for i := range statement.From {
		from, to := r.qualify(statement.From[i]), r.qualify(statement.To[i])
		r.Catalog.RequireRoom(to.Database)
		if holder, changed := moved[to]; holder != nil || !changed && r.Catalog.Snapshot.Table(to) != nil || r.objects.View(to) != nil {
			fault.TableExists.Raise("Table %s already exists", catalog.Quote(to))
		}
		if v := r.objects.View(from); v != nil {
			r.Catalog.AuthorizeChange(from)
			v.Name = to
			continue
		}
		t, changed := moved[from]
		if !changed {
			t = r.Catalog.Writable(from)
		} else if t == nil {
			fault.UnknownTable.Raise("Table %s does not exist", catalog.Quote(from))
		}
		moved[from], moved[to] = nil, r.batch.Rename(t, to)
	}
}

func (r *redefinition) exchange(statement *syntax.Exchange) {
	a, b := r.qualify(statement.A), r.qualify(statement.B)
	moveA, moveB := r.mover(a), r.mover(b) // both are found before either has the other's name
	if a != b {
		moveA(rmt.Name{Table: a.Table}) // SQL gives no table a name without a database, so this one is free
		moveB(a)
		moveA(b)
	}
}

// mover returns what gives a table or view another name.
func (r *redefinition) mover(name rmt.Name) func(to rmt.Name) {
	if v := r.objects.View(name); v != nil {
		r.Catalog.AuthorizeChange(name)
		return func(to rmt.Name) { v.Name = to }
	}
	t := r.Catalog.Writable(name)
	return func(to rmt.Name) { t = r.batch.Rename(t, to) }
}
