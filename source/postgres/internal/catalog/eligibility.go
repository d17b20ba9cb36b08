package catalog

import (
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// generatedStored is pg_attribute.attgenerated for a stored generated column.
const generatedStored = "s"

// Subscriber is who would mirror a table, and through which publication.
type Subscriber struct {
	Role, Publication string
	// OwnsPublication says that rmtsync keeps the publication. Otherwise it is the user's, and is never changed.
	OwnsPublication bool
}

// published reports whether the stream has a column, or would once the table is in the publication.
func (t *Table) published(number int, column *Column) bool {
	if t.ColumnList != nil {
		return slices.Contains(t.ColumnList, number)
	}
	return t.publishable(column)
}

func (t *Table) publishable(column *Column) bool {
	return column.Generated == "" || column.Generated == generatedStored && t.Catalog.Publication.Generated
}

// unsafe says why the table does not belong in a publication. Most of these would
// make the application's own UPDATE and DELETE fail.
func (t *Table) unsafe() *source.Problem {
	if t.Parent != 0 {
		return t.Problem("name the partitioned table that it belongs to", "it is a partition")
	}
	if t.Key() == nil {
		return t.keyless()
	}
	for _, leaf := range t.Leaves {
		subject := "it"
		if leaf != t {
			subject = "its partition " + leaf.Name().String()
		}
		switch {
		case leaf.Kind != "r":
			return t.Problem("detach that partition", "%s is a foreign table", subject)
		case !leaf.Logged:
			return t.Problem(leaf.alter("SET LOGGED"), "%s is unlogged", subject)
		case leaf.Identity != IdentityFull && !slices.Equal(leaf.keyNames(), t.keyNames()):
			return t.Problem(leaf.alter("REPLICA IDENTITY FULL"), "%s does not log the table's key", subject)
		}
		// Before 18 there are no virtual columns, and the server does not mind unpublished stored ones.
		for _, column := range leaf.Columns {
			if leaf.Identity == IdentityFull && !column.Dropped && t.Catalog.Publication.Generated && !t.publishable(&column) {
				return t.Problem(leaf.alter("REPLICA IDENTITY DEFAULT"),
					"%s has REPLICA IDENTITY FULL and the virtual column %q, so Postgres would refuse its updates once published", subject, column.Name)
			}
		}
	}
	return nil
}

// UnfitToPublish is unsafe, for partitions still to come too: they inherit a primary key, but no other replica identity.
func (t *Table) UnfitToPublish() *source.Problem {
	problem := t.unsafe()
	if problem == nil && t.Partitioned() && t.findIndex(func(index Index) bool { return index.Primary }) == nil {
		return t.Problem(t.alter("ADD PRIMARY KEY (...)")+", or name a publication of your own with publication:",
			"it has no primary key, so Postgres would refuse updates of a new partition once it is published")
	}
	return problem
}

// Obstacle says why a selected table cannot be mirrored exactly.
func (t *Table) Obstacle(s Subscriber) *source.Problem {
	problem := t.unsafe()
	if s.OwnsPublication {
		problem = t.UnfitToPublish()
	}
	if problem != nil {
		return problem
	}
	table, role, name := wire.TableIdentifier(t.Name()), wire.Identifier(s.Role), wire.Identifier(s.Publication)
	switch {
	case !t.Readable:
		return t.Problem("GRANT USAGE ON SCHEMA "+wire.Identifier(t.Schema)+" TO "+role+"; GRANT SELECT ON "+table+" TO "+role, "role %s may not read it", role)
	case t.Policed:
		return t.Problem("ALTER ROLE "+role+" BYPASSRLS", "row-level security would hide rows from its copy")
	case t.Membership == "" && !s.OwnsPublication:
		return t.Problem("ALTER PUBLICATION "+name+" ADD TABLE "+table, "it is not in publication %s", name)
	case t.Membership == "" && !t.Owned:
		return t.Problem("make "+role+" a member of the role that owns it, or name a publication of your own with publication:",
			"only its owner may add it to a publication")
	case t.Filtered:
		return t.Problem("publish the table without WHERE", "publication %s filters its rows", name)
	case t.Partitioned() && !t.Catalog.Publication.ViaRoot:
		return t.Problem("ALTER PUBLICATION "+name+" SET (publish_via_partition_root = true)", "publication %s sends its changes under the partitions' names", name)
	}
	return t.columnObstacle()
}

func (t *Table) columnObstacle() *source.Problem {
	for _, name := range t.Rule.ExcludeColumns {
		if !t.Rule.IsPattern() && !slices.ContainsFunc(t.Columns, func(c Column) bool { return c.Name == name }) {
			return t.Problem("correct exclude_columns", "exclude_columns names %q, which it does not have", name)
		}
	}
	key := t.Key().Columns
	for i := range t.Columns {
		column, inKey := &t.Columns[i], slices.Contains(key, i+1)
		switch excluded := t.Rule.Excludes(column.Name); {
		case excluded && inKey:
			return t.Problem("take it out of exclude_columns", "column %q is excluded, and part of the key", column.Name)
		case excluded || column.Dropped || t.published(i+1, column):
		case inKey:
			return t.Problem("give the table a key of ordinary, published columns", "key column %q is not in the stream", column.Name)
		case column.Generated != "":
			return t.Problem("list it under exclude_columns", "column %q is generated, and this server or publication does not stream it", column.Name)
		default:
			return t.Problem("publish it, or list it under exclude_columns", "column %q is not in the publication's column list", column.Name)
		}
	}
	return nil
}
