package source

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Bootstrap says where a mirror's history comes from.
type Bootstrap string

// The ways to get history. The zero value is BootstrapCopy.
const (
	BootstrapCopy   Bootstrap = "copy"
	BootstrapNone   Bootstrap = "none"
	BootstrapImport Bootstrap = "import"
)

// Rule selects tables and shapes their mirrors. A source heeds Name and
// ExcludeColumns; the rest is applied after it.
type Rule struct {
	// Name is one table, or a pattern in which * stands for any text.
	Name           Name                `json:"-"`
	As             string              `json:"as,omitempty"`
	OrderBy        []string            `json:"order_by,omitempty"`
	PartitionBy    string              `json:"partition_by,omitempty"`
	ExcludeColumns []string            `json:"exclude_columns,omitempty"`
	Types          map[string]row.Type `json:"types,omitempty"`
	// KeepDeleted is clean_deleted_rows: never.
	KeepDeleted bool `json:"-"`
	// RowsOnly is columnar: never.
	RowsOnly  bool      `json:"-"`
	Bootstrap Bootstrap `json:"-"`
}

// IsPattern reports whether the rule can match more than one table.
func (r *Rule) IsPattern() bool { return strings.Contains(r.Name.String(), "*") }

// Excludes reports whether the column is to be left out.
func (r *Rule) Excludes(column string) bool { return slices.Contains(r.ExcludeColumns, column) }

// Selection is the tables to mirror.
type Selection struct {
	// DefaultSchema is the schema of a rule that names none, and the one whose
	// tables keep their bare names as mirrors: public, or the MySQL database.
	DefaultSchema string
	Rules         []Rule
}

// Rule returns the rule that names the table outright, else the last pattern that
// matches it, else nil.
func (s Selection) Rule(name Name) *Rule {
	var found *Rule
	for i := range s.Rules {
		r := &s.Rules[i]
		if want := s.qualified(r); matches(want.Schema, name.Schema) && matches(want.Table, name.Table) {
			if !r.IsPattern() {
				return r
			}
			found = r
		}
	}
	return found
}

// Named returns the tables that are named outright, and so must be mirrored or refused.
func (s Selection) Named() []Name {
	var names []Name
	for i := range s.Rules {
		if r := &s.Rules[i]; !r.IsPattern() {
			names = append(names, s.qualified(r))
		}
	}
	return names
}

// MirrorName returns the name of a table's mirror within its database.
func (s Selection) MirrorName(name Name) string {
	if r := s.Rule(name); r != nil && r.As != "" {
		return r.As
	}
	if name.Schema == s.DefaultSchema {
		return name.Table
	}
	return name.Schema + "_" + name.Table
}

func (s Selection) qualified(r *Rule) Name {
	if r.Name.Schema == "" {
		return Name{Schema: s.DefaultSchema, Table: r.Name.Table}
	}
	return r.Name
}

// matches knows only *, so that every other character in a name stays itself.
func matches(pattern, text string) bool {
	head, pattern, wild := strings.Cut(pattern, "*")
	text, ok := strings.CutPrefix(text, head)
	if !wild {
		return ok && text == ""
	}
	parts := strings.Split(pattern, "*")
	for _, part := range parts[:len(parts)-1] {
		if ok {
			_, text, ok = strings.Cut(text, part)
		}
	}
	return ok && strings.HasSuffix(text, parts[len(parts)-1])
}
