package query

import (
	"cmp"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
)

// redefinition is a statement that changes what names stand for, in one commit.
type redefinition struct {
	*execution
	batch   *rmt.Batch
	objects *catalog.Objects
	dropped []uint64
}

func (s *execution) redefine() {
	s.holdNames()
	r := &redefinition{execution: s, batch: s.engine.db.NewBatch(), objects: s.Catalog.Objects.Clone()}
	defer r.batch.Discard()
	switch statement := s.parsed.Statement.(type) {
	case *syntax.CreateTable:
		r.createTable(statement)
	case *syntax.CreateView:
		r.createView(statement)
	case *syntax.CreateDatabase:
		r.createDatabase(statement)
	case *syntax.CreatePolicy:
		r.createPolicy(statement)
	case *syntax.Drop:
		r.drop(&statement.Target)
	case *syntax.Truncate:
		r.truncate(&statement.Target)
	case *syntax.Exchange:
		r.exchange(statement)
	case *syntax.Rename:
		r.rename(statement)
	}
	r.objects.Save(r.batch)
	s.commit(r.batch)
	s.engine.objects.Store(r.objects)
	for _, id := range r.dropped {
		s.engine.tables.Delete(id)
	}
}

// claim frees the name of a new table or view, and reports whether to go on.
func (r *redefinition) claim(c *syntax.Creation) (name rmt.Name, ok bool) {
	name = r.qualify(c.Name)
	exists := r.Catalog.Exists(name)
	if exists && c.IfNotExists {
		return name, false
	}
	r.Catalog.RequireRoom(name.Database)
	if exists && !c.OrReplace {
		fault.TableExists.Raise("Table %s already exists", catalog.Quote(name))
	} else if exists {
		r.dropTable(name)
	}
	return name, true
}

func (r *redefinition) dropTable(name rmt.Name) {
	if r.objects.View(name) != nil {
		r.Catalog.AuthorizeChange(name)
		r.objects.DropView(name)
		return
	}
	t := r.Catalog.Writable(name)
	r.batch.Drop(t)
	r.dropped = append(r.dropped, t.ID())
}

func (r *redefinition) createTable(statement *syntax.CreateTable) {
	name, ok := r.claim(&statement.Creation)
	if !ok {
		return
	}
	var rows *plan.Query
	if statement.Select != nil {
		if rows = r.BindResult(statement.Select); statement.Columns == nil {
			for _, c := range rows.Columns() {
				statement.Columns = append(statement.Columns, syntax.Column{Name: c.Name, Type: &c.Type})
			}
		}
	}
	var schema rmt.Schema
	if statement.Like != nil {
		schema = catalog.DefineLike(r.Env, statement, r.Catalog.Table(r.qualify(*statement.Like)))
	} else {
		schema = catalog.Define(r.Env, statement)
	}
	t, err := r.batch.Create(name, schema)
	fault.BadArguments.Check(err)
	if rows != nil && !statement.Empty {
		w := r.newTableWriter(r.batch, t, nil)
		w.putQuery(rows)
		r.summary.WrittenRows, r.summary.WrittenBytes = w.rows, r.batch.Size()
	}
}

func (r *redefinition) createView(statement *syntax.CreateView) {
	if name, ok := r.claim(&statement.Creation); ok {
		r.objects.Views = append(r.objects.Views, catalog.View{Name: name, Query: syntax.Portable(statement.Select.Text), Database: r.Database})
		r.try(name)
	}
}

// try binds a read of name as it will be, to refuse a view or policy that no query could use.
func (r *redefinition) try(name rmt.Name) {
	future, context := *r.Catalog, r.Context
	future.Objects, context.Catalog = r.objects, &future
	context.Bind(&syntax.Select{Columns: []*syntax.Expr{{Kind: syntax.Star}}, From: &syntax.From{Table: syntax.TableName(name)}})
}

func (r *redefinition) createDatabase(statement *syntax.CreateDatabase) {
	r.Catalog.AuthorizeDatabase(statement.Name.Database)
	if name := statement.Name.Database; !r.Catalog.HasDatabase(name) {
		r.objects.Databases = append(r.objects.Databases, name)
	} else if !statement.IfNotExists {
		fault.DatabaseExists.Raise("Database %s already exists", syntax.QuoteName(name))
	}
}

func (r *redefinition) createPolicy(statement *syntax.CreatePolicy) {
	r.Catalog.AuthorizePolicies()
	p := catalog.Policy{Name: statement.Policy, Table: r.qualify(statement.Name), Using: statement.Using.String(), Restrictive: statement.Restrictive, All: statement.All}
	for _, user := range statement.Users {
		p.Users = append(p.Users, cmp.Or(user, r.Env.User))
	}
	others := r.objects.Policies
	switch i := r.objects.Policy(p.Name, p.Table); {
	case i < 0:
	case statement.IfNotExists:
		return
	case statement.OrReplace:
		others = slices.Delete(others, i, i+1)
	default:
		fault.PolicyExists.Raise("Row policy %s on %s already exists", syntax.QuoteName(p.Name), catalog.Quote(p.Table))
	}
	// A policy may come before its table, so that a mirror is never read without it.
	if t := r.Catalog.Snapshot.Table(p.Table); r.Catalog.Exists(p.Table) && (t == nil || catalog.IsReady(t)) {
		r.objects.Policies = []catalog.Policy{{Table: p.Table, Using: p.Using, All: true}}
		r.try(p.Table)
	}
	r.objects.Policies = append(others, p)
}

func (r *redefinition) drop(target *syntax.Target) {
	name, exists := r.qualify(target.Name), r.has(target)
	switch {
	case target.Object == syntax.View && !exists && r.Catalog.Exists(name):
		fault.BadArguments.Raise("Table %s is not a view", catalog.Quote(name))
	case !exists && target.IfExists:
	case target.Object == syntax.Database:
		r.dropDatabase(name.Database)
	case target.Object != syntax.Policy && r.isDroppableMirror(r.Catalog.Snapshot.Table(name)):
		r.dropMirrors(name)
	case target.Object != syntax.Policy:
		r.dropTable(name)
	case !exists:
		fault.UnknownPolicy.Raise("There is no row policy %s on %s", syntax.QuoteName(target.Policy), catalog.Quote(name))
	default:
		r.Catalog.AuthorizePolicies()
		i := r.objects.Policy(target.Policy, name)
		r.objects.Policies = slices.Delete(r.objects.Policies, i, i+1)
	}
}

func (r *redefinition) dropDatabase(name string) {
	r.Catalog.AuthorizeDatabase(name)
	if r.Catalog.RequireRoom(name); name == catalog.Default {
		fault.BadArguments.Raise("Database default cannot be dropped")
	}
	hasMirrors := false
	for _, t := range r.Catalog.Snapshot.Tables() {
		switch {
		case t.Name().Database != name:
		case r.isDroppableMirror(t):
			hasMirrors = true
		default:
			r.dropTable(t.Name())
		}
	}
	if hasMirrors {
		r.dropMirrors(rmt.Name{Database: name})
	}
	r.objects.Views = slices.DeleteFunc(r.objects.Views, func(v catalog.View) bool { return v.Name.Database == name })
	r.objects.Databases = slices.DeleteFunc(r.objects.Databases, func(other string) bool { return other == name })
}

func (r *redefinition) isDroppableMirror(t *rmt.Table) bool {
	return t != nil && catalog.IsMirror(t) && r.engine.dropMirrors != nil
}

// dropMirrors commits by itself, with the source's records.
func (r *redefinition) dropMirrors(name rmt.Name) {
	if err := r.engine.dropMirrors(r.ctx, name); err != nil {
		r.Env.Budget.Check()
		fault.TableIsReadOnly.Raise("The mirror cannot be dropped: %v", err)
	}
}

func (r *redefinition) truncate(target *syntax.Target) {
	if target.IfExists && !r.has(target) {
		return
	}
	name := r.qualify(target.Name)
	r.holdTable(r.Catalog.Writable(name), exclusive) // or an ALTER could come between, and be lost
	t := r.Catalog.Writable(name)
	_, err := r.batch.Truncate(t)
	catalog.Must(err)
	r.dropped = append(r.dropped, t.ID())
}
