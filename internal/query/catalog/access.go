package catalog

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
)

// User is whom a statement runs for.
type User struct {
	Name string
	// Admin sees, and can kill, everyone's statements, unless Grants limit them.
	Admin bool
	// Grants is nil for a user who may use every table.
	Grants *Grants
}

// Grants are all that a limited user may use, beside the system tables.
type Grants struct {
	Databases []string
	Tables    []rmt.Name
}

// Oversees reports whether u is an admin without limits.
func (u *User) Oversees() bool { return u.Admin && u.Grants == nil }

func (u *User) hasDatabase(name string) bool {
	return u.Grants == nil || slices.Contains(u.Grants.Databases, name)
}

func (u *User) hasTable(name rmt.Name) bool {
	return u.hasDatabase(name.Database) || slices.Contains(u.Grants.Tables, name)
}

// seesDatabase includes default, where every connection starts.
func (u *User) seesDatabase(name string) bool {
	return u.hasDatabase(name) || name == Default || isBuiltIn(name) ||
		slices.ContainsFunc(u.Grants.Tables, func(t rmt.Name) bool { return t.Database == name })
}

var deadLetters = rmt.Name{Database: System, Table: "dead_letters"}

// allows reports whether the user may know of a table or view, and use it.
func (c *Catalog) allows(name rmt.Name) bool {
	if name == deadLetters { // it holds rows of any mirror
		return c.User.hasTable(name) && (!c.HidesRows() || c.isFiltered(name))
	}
	return c.User.hasTable(name) || c.SystemTable(name) != nil || c.builtInView(name) != nil
}

// Authorize refuses a table that the user may not use, whether it exists or not. A name without a table is a database.
func (c *Catalog) Authorize(name rmt.Name) {
	switch {
	case name.Table == "" && !c.User.seesDatabase(name.Database):
		c.deny("database " + syntax.QuoteName(name.Database))
	case name == deadLetters && c.User.hasTable(name) && !c.allows(name):
		fault.AccessDenied.Raise("User %s has row policies, and system.dead_letters could show the rows that they hide: give it a policy too", syntax.QuoteName(c.User.Name))
	case name.Table != "" && !c.allows(name):
		c.deny("table " + Quote(name))
	}
}

// AuthorizeDatabase refuses a database that the user has not been given whole.
func (c *Catalog) AuthorizeDatabase(name string) {
	if !c.User.hasDatabase(name) {
		c.deny("all of database " + syntax.QuoteName(name))
	}
}

// AuthorizePolicies refuses a limited user, who could otherwise lift a policy or read any table through one.
func (c *Catalog) AuthorizePolicies() {
	if c.User.Grants != nil {
		fault.AccessDenied.Raise("User %s is limited to some tables, and so cannot change row policies", syntax.QuoteName(c.User.Name))
	}
}

// AuthorizeChange keeps a limited user from changing rows that a policy hides, or renaming a table out from under it.
func (c *Catalog) AuthorizeChange(name rmt.Name) {
	if c.User.Grants != nil && c.isFiltered(name) {
		fault.AccessDenied.Raise("User %s cannot change %s, which a row policy filters for them", syntax.QuoteName(c.User.Name), Quote(name))
	}
}

func (c *Catalog) deny(what string) {
	fault.AccessDenied.Raise("User %s may not use %s: add it to their databases or tables under http.users", syntax.QuoteName(c.User.Name), what)
}

// ForPolicy returns the catalog in which a row policy is bound. It may read tables that its user may not.
func (c *Catalog) ForPolicy() *Catalog {
	unlimited := *c
	unlimited.User.Grants = nil
	return &unlimited
}

// isFiltered reports whether a row policy on the table applies to the user.
func (c *Catalog) isFiltered(name rmt.Name) bool { return c.Objects.Filter(name, c.User.Name) != "" }

// HidesRows reports whether some rows are kept from the user, who then must not learn how many were read.
func (c *Catalog) HidesRows() bool {
	return !c.User.Oversees() && slices.ContainsFunc(c.Objects.Policies, func(p Policy) bool { return p.appliesTo(c.User.Name) })
}

// HidesRowsOf is like HidesRows, for one table and its sizes.
func (c *Catalog) HidesRowsOf(name rmt.Name) bool { return !c.User.Oversees() && c.isFiltered(name) }
