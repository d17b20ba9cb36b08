package schema

import (
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
)

// Evolve returns the shape that continues old as the table is now, or why the
// mirror's rows may no longer be right. isEmpty tells whether a partition has no pages.
func Evolve(old *Shape, t *catalog.Table, isEmpty func(oid uint32) bool) (next *Shape, why string) {
	next = Of(t)
	next.Since, next.ConcurrentDDL = old.Since, old.ConcurrentDDL
	// A change does not say which partition it is from, so older ones could not be told from full ones.
	next.Full = next.Full && (old.Full || !next.Partitioned)
	switch {
	case next.OID != old.OID:
		return nil, "another table has taken its name"
	case next.Membership != old.Membership:
		return nil, "its publication changed"
	case !slices.Equal(next.Key, old.Key), old.KeyIndex != 0 && next.KeyIndex != 0 && next.KeyIndex != old.KeyIndex:
		return nil, "its key changed"
	case !slices.Equal(next.KeyCollations, old.KeyCollations):
		return nil, "the collation of its key changed"
	case len(next.Attributes) < len(old.Attributes):
		return nil, "its columns went back to an earlier state"
	case next.Storage != old.Storage && !t.Listed:
		// Only a table that a publication lists is kept from being unlogged for a while.
		return nil, "it was truncated or rewritten"
	}
	if why := partitionsChanged(old, next, t, isEmpty); why != "" {
		return nil, why
	}
	for i := range next.Attributes {
		a := &next.Attributes[i]
		if other := old.Number(a.Name); !a.Dropped && other != 0 && other != i+1 {
			return nil, fmt.Sprintf("column %q has a name that another column had", a.Name)
		}
		// A new file by itself is TRUNCATE, which is streamed, or VACUUM FULL or CLUSTER, which change no value.
		if a.Mirrored() && next.Storage != old.Storage && (i >= len(old.Attributes) || a.Version != old.Attributes[i].Version) {
			return nil, "it was rewritten"
		}
		if i < len(old.Attributes) {
			why = a.follow(&old.Attributes[i])
		} else {
			why = a.add(t, old.ConcurrentDDL)
		}
		if why != "" {
			return nil, why
		}
	}
	return next, ""
}

// partitionsChanged lets pass only new partitions that hold nothing and were never truncated.
func partitionsChanged(old, next *Shape, t *catalog.Table, isEmpty func(oid uint32) bool) string {
	for oid, was := range old.Partitions {
		if next.Partitions[oid] != was {
			return "a partition was detached, dropped, truncated or rewritten"
		}
	}
	for _, leaf := range t.Leaves {
		if leaf != t && old.Partitions[leaf.OID] == "" && (leaf.Storage != leaf.OID || !isEmpty(leaf.OID)) {
			return "partition " + leaf.Name().String() + " was attached"
		}
	}
	return ""
}

// follow gives a the past of the same column.
func (a *Attribute) follow(old *Attribute) (why string) {
	if a.Dropped {
		*a = *old
		a.Dropped = true
		return ""
	}
	a.Former, a.Added, a.Missing = old.Former, old.Added, old.Missing
	if a.Name != old.Name && !slices.Contains(a.Former, old.Name) {
		a.Former = append(slices.Clone(a.Former), old.Name)
	}
	// The stream may be behind, with NULLs that the table no longer has.
	a.Type.Mirror.Nullable = a.Type.Mirror.Nullable || old.Type.Mirror.Nullable
	switch {
	case a.Excluded != old.Excluded || old.Dropped:
		return fmt.Sprintf("column %q joined or left the mirror", a.Name)
	case a.Excluded:
		return ""
	case !PrintsAlike(a.Type.OID, old.Type.OID) || !a.Type.Mirror.Holds(old.Type.Mirror) || a.Type.Structure != old.Type.Structure:
		return fmt.Sprintf("the type of column %q changed", a.Name)
	}
	for label, version := range old.Type.Labels {
		if a.Type.Labels[label] != version {
			return fmt.Sprintf("a label of column %q was renamed", a.Name)
		}
	}
	return ""
}

// add finds what a new column holds in the rows that were there before it.
func (a *Attribute) add(t *catalog.Table, concurrentDDL bool) (why string) {
	switch {
	case a.Dropped:
		return "a column was added and dropped again"
	case a.Excluded:
		return ""
	case concurrentDDL:
		return fmt.Sprintf("column %q may have been added while its copy began", a.Name)
	}
	// Each partition keeps that value for itself, under a column number of its own.
	a.Added = true
	for _, leaf := range t.Leaves {
		missing := row.Of(row.Null())
		if i := slices.IndexFunc(leaf.Columns, func(c catalog.Column) bool { return c.Name == a.Name }); i >= 0 && leaf.Columns[i].Missing != nil {
			codec := a.Codec()
			missing = codec.Append(nil, []byte(*leaf.Columns[i].Missing))
		}
		if a.Missing != nil && !slices.Equal(a.Missing, missing) {
			return fmt.Sprintf("its partitions differ in the default of column %q", a.Name)
		}
		a.Missing = missing
	}
	if a.Missing == nil || a.Missing.At(0).IsNull() {
		a.Missing, a.Type.Mirror.Nullable = row.Of(row.Null()), true
	}
	return ""
}

// Exposed refuses to start mirroring an excluded column just because it was renamed.
func Exposed(old *Shape, t *catalog.Table) *source.Problem {
	if old == nil || old.OID != t.OID {
		return nil
	}
	for i := range min(len(old.Attributes), len(t.Columns)) {
		was, now := &old.Attributes[i], &t.Columns[i]
		if was.Excluded && !now.Dropped && t.Rule.Excludes(was.Name) && !t.Rule.Excludes(now.Name) {
			return t.Problem("put the new name under exclude_columns, or take the old one out", "excluded column %q was renamed to %q", was.Name, now.Name)
		}
	}
	return nil
}
