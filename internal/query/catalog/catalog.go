// Package catalog knows what the names in a statement stand for: databases, tables
// and their columns, views, row policies and the system tables. It fails by
// [fault.Code.Raise].
package catalog

import (
	"cmp"
	"slices"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/internal/query/activity"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// The databases that always exist.
const (
	Default = "default"
	System  = "system"
)

// Catalog is one statement's view of the store.
type Catalog struct {
	DB       *rmt.DB
	Snapshot *rmt.Snapshot
	Objects  *Objects
	Sources  []string
	User     User
	Activity *activity.Registry
}

// Qualify puts a name that has no database into the given one.
func Qualify(name syntax.TableName, database string) rmt.Name {
	return rmt.Name{Database: cmp.Or(name.Database, database), Table: name.Table}
}

// Quote returns a table's full name as it must be written in SQL.
func Quote(name rmt.Name) string {
	return syntax.QuoteName(name.Database) + "." + syntax.QuoteName(name.Table)
}

// Databases returns the names of the databases that the user may know of, sorted.
func (c *Catalog) Databases() []string {
	names := slices.Concat([]string{Default, System}, informationSchemas, c.Sources, c.Objects.Databases)
	for _, t := range c.Snapshot.Tables() {
		names = append(names, t.Name().Database)
	}
	for _, v := range c.Objects.Views {
		names = append(names, v.Name.Database)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return !c.User.seesDatabase(name) })
}

// Names returns the names of the tables and views that the user may know of, sorted.
func (c *Catalog) Names() []rmt.Name {
	names := builtInNames()
	for _, t := range c.Snapshot.Tables() {
		names = append(names, t.Name())
	}
	for _, v := range c.Objects.Views {
		names = append(names, v.Name)
	}
	slices.SortFunc(names, func(a, b rmt.Name) int {
		return cmp.Or(cmp.Compare(a.Database, b.Database), cmp.Compare(a.Table, b.Table))
	})
	return slices.DeleteFunc(slices.Compact(names), func(name rmt.Name) bool { return !c.allows(name) })
}

// HasDatabase reports whether there is a database of that name.
func (c *Catalog) HasDatabase(name string) bool {
	return name == Default || c.IsSource(name) || slices.Contains(c.Objects.Databases, name) || slices.Contains(c.Databases(), name)
}

// IsSource reports whether a database is that of a configured source.
func (c *Catalog) IsSource(database string) bool { return slices.Contains(c.Sources, database) }

// RequireDatabase refuses a database that does not exist, or that the user may not know of.
func (c *Catalog) RequireDatabase(name string) {
	c.Authorize(rmt.Name{Database: name})
	if !c.HasDatabase(name) {
		fault.UnknownDatabase.Raise("Database %s does not exist%s", syntax.QuoteName(name), fault.Suggest(name, c.Databases()))
	}
}

// Exists reports whether a name is that of a table, a view or a system table.
func (c *Catalog) Exists(name rmt.Name) bool {
	return c.Snapshot.Table(name) != nil || c.View(name) != nil || c.SystemTable(name) != nil
}

// Table returns a stored table, and refuses any other name.
func (c *Catalog) Table(name rmt.Name) *rmt.Table {
	t := c.Snapshot.Table(name)
	switch {
	case t != nil:
	case c.Exists(name):
		fault.NotImplemented.Raise("%s is a view or a system table, and this needs a stored table", Quote(name))
	case c.IsSource(name.Database):
		fault.UnknownTable.Raise("Table %s does not exist%s: a mirror appears when its first copy is done, and one in a ClickHouse sink "+
			"is read there; see `rmtsync status`", Quote(name), c.suggest(name))
	default:
		c.RequireDatabase(name.Database)
		fault.UnknownTable.Raise("Table %s does not exist%s", Quote(name), c.suggest(name))
	}
	return t
}

// suggest looks among the tables that a listing would show: for a like name in the same database, or else for the same in another.
func (c *Catalog) suggest(missing rmt.Name) string {
	var neighbours []string
	elsewhere := ""
	for _, name := range c.Names() {
		if name.Database == missing.Database {
			neighbours = append(neighbours, name.Table)
		} else if name.Table == missing.Table {
			elsewhere = " (did you mean " + Quote(name) + "?)"
		}
	}
	return cmp.Or(fault.Suggest(missing.Table, neighbours), elsewhere)
}

// Writable is like Table, and refuses one that SQL must not change.
func (c *Catalog) Writable(name rmt.Name) *rmt.Table {
	if name.Database == System {
		fault.TableIsReadOnly.Raise("The tables of database system are read-only")
	}
	c.AuthorizeChange(name)
	t := c.Table(name)
	if IsMirror(t) {
		fault.TableIsReadOnly.Raise("Table %s is a mirror, which only source %s writes: change the data at the source, or the table in the configuration",
			Quote(name), t.Schema().Properties[mirrorprops.Source])
	}
	return t
}

// RequireRoom refuses a database in which SQL cannot put a table or view.
func (c *Catalog) RequireRoom(database string) {
	c.RequireDatabase(database)
	if isBuiltIn(database) || c.IsSource(database) {
		fault.TableIsReadOnly.Raise("Database %s is kept for the system or for the mirrors of a source: use another, such as default", syntax.QuoteName(database))
	}
}

// IsMirror reports whether a source writes t.
func IsMirror(t *rmt.Table) bool { return t.Schema().Properties[mirrorprops.Source] != "" }

// IsReady reports whether t may be read.
func IsReady(t *rmt.Table) bool { return t.Schema().Properties[mirrorprops.NotReady] == "" }

// RequireReady refuses a mirror that must not be read yet.
func RequireReady(t *rmt.Table) {
	if !IsReady(t) {
		fault.NotReady.Raise("Table %s is not ready: %s; see `rmtsync status`",
			Quote(t.Name()), t.Schema().Properties[mirrorprops.NotReady])
	}
}

// Scan yields rows of t, each valid for the call, until yield returns false.
func (c *Catalog) Scan(t *rmt.Table, scan rmt.Scan, yield func(row.Row) bool) {
	cursor := c.Snapshot.Scan(t, scan)
	defer cursor.Close() // for when yield raises
	for cursor.Next() && yield(cursor.Row()) {
	}
	Must(cursor.Close())
}
