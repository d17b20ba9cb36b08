package stream

import (
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgtext"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/tracker"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// relation is a table as the stream describes it: as it was when the rows that
// follow were written, and by its columns' names alone.
type relation struct {
	oid     uint32
	full    bool
	columns []relationColumn

	// The rest holds while the tracker is at epoch, for transactions that commit before until.
	epoch uint64
	until wire.LSN
	// table is nil if the changes are not wanted.
	table *tracker.Table
	// added is the cells of the mirror's columns that are newer than these rows.
	added row.Row
	// unknownLabels is the enum labels in the last rows that the description does not have.
	unknownLabels []label
}

type label struct {
	column, text string
}

type relationColumn struct {
	name     string
	typeOID  uint32
	identity bool

	// position is the column's place in the mirror, or -1.
	position int
	key      bool
	// logged says that NULL in an old row is NULL, and not a cell that was left out.
	logged bool
	codec  pgtext.Codec
	labels map[string]string
}

func newRelation(described *pgoutput.Relation) *relation {
	r := &relation{oid: described.OID, full: described.Identity == pgoutput.IdentityFull}
	// Its schema and name may have changed since. A type's modifier can change without a rewrite only by widening.
	for _, c := range described.Columns {
		r.columns = append(r.columns, relationColumn{name: c.Name, typeOID: c.Type, identity: c.Identity})
	}
	return r
}

// fit maps the relation's columns to the mirror's, or says why that cannot be done for certain.
func (r *relation) fit(s *schema.Shape) (why string) {
	last, position, sawDropped := 0, 0, false
	for i := range r.columns {
		c := &r.columns[i]
		number := s.Number(c.name)
		if number <= last || slices.ContainsFunc(s.Attributes[last:number-1], func(a schema.Attribute) bool { return a.Mirrored() }) {
			return fmt.Sprintf("the stream has a column %q that matches none of the table's", c.name)
		}
		a := &s.Attributes[number-1]
		last, c.position, sawDropped = number, -1, sawDropped || a.Dropped
		if !a.Mirrored() {
			continue
		}
		if !schema.PrintsAlike(c.typeOID, a.Type.OID) {
			return fmt.Sprintf("column %q has another type in the stream", c.name)
		}
		c.position, c.key, c.codec, c.labels = position, slices.Contains(s.Key, number), a.Codec(), a.Type.Labels
		c.logged = c.key || s.Full
		position++
	}
	r.added = nil
	for _, a := range s.Attributes[last:] {
		// Had the new column had a dropped one's name for a while, its rows would look just like these.
		ambiguous := sawDropped && schema.PrintsAlike(a.Type.OID, r.columns[len(r.columns)-1].typeOID)
		switch {
		case !a.Mirrored():
		case !a.Added || ambiguous:
			return fmt.Sprintf("the stream has rows without column %q", a.Name)
		default:
			r.added = append(r.added, a.Missing...)
		}
	}
	if !s.Partitioned {
		return r.identifies(s)
	}
	return ""
}

// identifies says why the old rows of r, which holds rows of the table, are not what s promises.
func (r *relation) identifies(s *schema.Shape) (why string) {
	if s.Partitioned && s.Partitions[r.oid] == "" {
		return "the stream has rows of a partition that it no longer has"
	}
	var identity []int
	for _, c := range r.columns {
		if c.identity {
			identity = append(identity, s.Number(c.name))
		}
	}
	slices.Sort(identity)
	if !r.full && (s.Full || !slices.Equal(identity, slices.Sorted(slices.Values(s.Key)))) {
		return "it had another key or replica identity for a while"
	}
	return ""
}

// appendTuple converts a new row, given the old one if that was sent, or else an old row.
// A row that does not suit the table's description gives a reason in place of cells.
func (r *relation) appendTuple(dst row.Row, change *pgoutput.Change, isOld bool, old row.Row) (cells row.Row, why string) {
	for i := range r.columns {
		c := &r.columns[i]
		kind, text := change.NextCell()
		switch {
		case c.position < 0:
		case kind == pgoutput.Text:
			if c.labels != nil && c.labels[string(text)] == "" {
				r.unknownLabels = append(r.unknownLabels, label{column: c.name, text: string(text)})
			}
			dst = c.codec.Append(dst, text)
		case kind == pgoutput.Null && (c.logged || !isOld):
			if !c.codec.Type.Nullable {
				return nil, fmt.Sprintf("column %q was nullable for a while", c.name)
			}
			dst = dst.Append(row.Null())
		default:
			v := row.Unchanged()
			if len(old) > 0 {
				v = old.At(c.position)
			}
			if c.key && v.IsUnchanged() {
				return nil, fmt.Sprintf("the stream left out key column %q", c.name)
			}
			dst = dst.Append(v)
		}
	}
	return append(dst, r.added...), ""
}
