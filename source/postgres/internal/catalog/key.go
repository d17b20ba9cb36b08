package catalog

import (
	"slices"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// The values of pg_class.relreplident.
const (
	identityDefault = "d"
	identityIndex   = "i"
	IdentityFull    = "f"
)

// Key returns the index whose columns identify a row in the log, or nil.
func (t *Table) Key() *Index {
	return t.findIndex(func(index Index) bool {
		return t.Identity == IdentityFull || t.Identity == identityDefault && index.Primary || t.Identity == identityIndex && index.Identity
	})
}

func (t *Table) findIndex(suits func(Index) bool) *Index {
	for i, index := range t.Indexes {
		if suits(index) && !slices.ContainsFunc(index.Columns, func(number int) bool { return !t.Columns[number-1].NotNull }) {
			return &t.Indexes[i]
		}
	}
	return nil
}

func (t *Table) keyNames() (names []string) {
	if key := t.Key(); key != nil {
		for _, number := range key.Columns {
			names = append(names, t.Columns[number-1].Name)
		}
	}
	slices.Sort(names)
	return names
}

func (t *Table) keyless() *source.Problem {
	switch index := t.findIndex(func(Index) bool { return true }); {
	case index == nil:
		return t.Problem(t.alter("ADD PRIMARY KEY (...)"), "it has no usable key: a primary key, or a unique index on NOT NULL columns, that is not deferrable")
	case index.Primary:
		return t.Problem(t.alter("REPLICA IDENTITY DEFAULT"), "it has no usable key, as its replica identity leaves the primary key out of the log")
	default:
		return t.Problem(t.alter("REPLICA IDENTITY USING INDEX "+wire.Identifier(index.Name)), "it has no usable key, as its unique index is not its replica identity")
	}
}
