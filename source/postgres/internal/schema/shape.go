// Package schema is what is stored about a Postgres table, and the rules by which
// that follows DDL without a new copy. It sends no query.
package schema

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgtext"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Shape is what is remembered of a table, as the State of its description.
type Shape struct {
	OID uint32 `json:"oid"`
	// Since is where the table's stream starts. Earlier commits are left to its copy.
	Since wire.LSN `json:"since"`
	// ConcurrentDDL says that DDL was under way at Since, so the values of a column that
	// appears later may be in transactions that were skipped.
	ConcurrentDDL bool `json:"unsettled,omitempty"`
	// Halted says that we stopped the table, and so may start it again.
	Halted bool `json:"halted,omitempty"`

	// Attributes are in the order of their numbers, which start at 1, dropped ones included.
	Attributes []Attribute `json:"attributes"`
	Key        []int       `json:"key"`
	// KeyCollations order the key, and so decide which rows a chunk of the copy holds.
	KeyCollations []uint32 `json:"key_collations"`
	// KeyIndex is set under REPLICA IDENTITY FULL, where the stream would not show
	// that the key was missing for a while.
	KeyIndex uint32 `json:"key_index,omitempty"`
	// Full says that every change carries the whole old row.
	Full bool `json:"full,omitempty"`

	// Toasted says that there is a place for values outside their rows.
	Toasted     bool   `json:"toasted,omitempty"`
	Storage     uint32 `json:"storage,omitempty"`
	Partitioned bool   `json:"partitioned,omitempty"`
	// Partitions maps each leaf to something that changes if it is truncated, rewritten or attached again.
	Partitions map[uint32]string `json:"partitions,omitempty"`
	Membership string            `json:"membership"`
}

// Attribute is a column of the table, or one that was dropped.
type Attribute struct {
	Name string `json:"name,omitempty"`
	// Former are the other names that the stream may yet use for it.
	Former   []string `json:"former,omitempty"`
	Type     Type     `json:"type,omitzero"`
	Version  string   `json:"version,omitempty"`
	Dropped  bool     `json:"dropped,omitempty"`
	Excluded bool     `json:"excluded,omitempty"`
	// Added says that the stream may have rows from before the column, which hold Missing.
	Added   bool    `json:"added,omitempty"`
	Missing row.Row `json:"missing,omitempty"`
}

// Mirrored reports whether the mirror has the column.
func (a *Attribute) Mirrored() bool { return !a.Dropped && !a.Excluded }

func (a *Attribute) wasNamed(name string) bool {
	return a.Name == name || slices.Contains(a.Former, name)
}

// Codec converts the column's values from and to the server's text.
func (a *Attribute) Codec() pgtext.Codec {
	return pgtext.Codec{Type: a.Type.Mirror, Bytea: a.Type.Bytea, Delimiter: a.Type.Delimiter}
}

// Of describes a table that has no obstacle.
func Of(t *catalog.Table) *Shape {
	key := t.Key()
	s := &Shape{
		OID: t.OID, Key: key.Columns, Full: t.Identity == catalog.IdentityFull, Storage: t.Storage, Partitioned: t.Partitioned(), Toasted: t.Partitioned() && len(t.Leaves) == 0,
		Membership: t.Catalog.Publication.Version + "/" + t.Membership, Partitions: map[uint32]string{},
	}
	for _, number := range key.Columns {
		s.KeyCollations = append(s.KeyCollations, t.Columns[number-1].Collation)
	}
	if s.Full {
		s.KeyIndex = key.OID
	}
	for _, leaf := range t.Leaves {
		if leaf.Identity == catalog.IdentityFull {
			s.KeyIndex = key.OID
		} else {
			s.Full = false
		}
		s.Toasted = s.Toasted || leaf.Toasted
		if leaf != t {
			s.Partitions[leaf.OID] = fmt.Sprint(leaf.Lineage, leaf.Storage)
		}
	}
	for i := range t.Columns {
		a := Attribute{Dropped: true}
		if c := &t.Columns[i]; !c.Dropped {
			a = Attribute{Name: c.Name, Type: typeOf(t.Catalog, c), Version: c.Version, Excluded: t.Rule.Excludes(c.Name)}
		}
		s.Attributes = append(s.Attributes, a)
	}
	return s
}

// Number returns the attribute that has or had a name, or 0.
func (s *Shape) Number(name string) int {
	for i := range s.Attributes {
		if s.Attributes[i].wasNamed(name) {
			return i + 1
		}
	}
	return 0
}

// Describe returns the description of a table that has this shape.
func (s *Shape) Describe(name source.Name) (*source.Table, error) {
	t := &source.Table{
		Name: name, Key: make([]int, len(s.Key)),
		IdentityFix: "ALTER TABLE " + wire.TableIdentifier(name) + " REPLICA IDENTITY FULL",
	}
	if s.Partitioned {
		t.IdentityFix += ", and the same for each of its partitions"
	}
	for i := range s.Attributes {
		a, inKey := &s.Attributes[i], slices.Index(s.Key, i+1)
		if inKey >= 0 {
			t.Key[inKey] = len(t.Columns)
		}
		if a.Mirrored() {
			t.Columns = append(t.Columns, source.Column{
				ID: i + 1, Name: a.Name, Type: a.Type.Mirror, Missing: a.Missing,
				Hex: a.Type.Bytea, ArrayDelimiter: a.Type.Delimiter,
				Identity: s.Full || inKey >= 0, MayBeOmitted: s.Toasted && a.Type.Long,
			})
		}
	}
	var err error
	t.State, err = json.Marshal(s)
	return t, err
}

// Decode returns the shape that a description holds.
func Decode(t *source.Table) (*Shape, error) {
	s := &Shape{}
	if err := json.Unmarshal(t.State, s); err != nil || s.OID == 0 {
		return nil, &source.Problem{Table: t.Name, Cause: "its stored description is not one of a Postgres table", Fix: "copy it again with rmtsync resync"}
	}
	return s, nil
}
