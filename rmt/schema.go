package rmt

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Name names a table. A program with one database can leave Database empty.
type Name struct {
	Database string `json:"database,omitempty"`
	Table    string `json:"table"`
}

// String joins the parts with a dot, unquoted.
func (n Name) String() string {
	if n.Database == "" {
		return n.Table
	}
	return n.Database + "." + n.Table
}

// Column is one column of a table.
type Column struct {
	Name string   `json:"name"`
	Type row.Type `json:"type"`
	// ID follows the column through [Batch.Alter]. Leave it 0 in a new column.
	ID int `json:"id"`
	// Missing is the one cell that rows written before the column was added show.
	// Empty means the type's zero.
	Missing row.Row `json:"missing,omitempty"`
	// Properties are the caller's; they are stored and not read.
	Properties map[string]string `json:"properties,omitempty"`
}

// Schema defines a table. Keys name columns: to order or partition by an
// expression, keep its value in a column.
type Schema struct {
	Columns []Column `json:"columns"`
	// OrderBy is the replacing key. With none, a partition holds one row.
	OrderBy     []string `json:"order_by,omitempty"`
	PartitionBy []string `json:"partition_by,omitempty"`
	// Version names an integer, date or time column. With none, the last write wins.
	Version string `json:"version,omitempty"`
	// IsDeleted names a UInt8 column that holds 0 or 1. It needs Version.
	IsDeleted string `json:"is_deleted,omitempty"`
	// CleanDeleted removes deleted rows in the background.
	CleanDeleted bool `json:"clean_deleted,omitempty"`
	// KeepDeleted forbids all cleanup. Set it while older rows may still arrive.
	KeepDeleted bool `json:"keep_deleted,omitempty"`
	// RowsOnly keeps no column segments, which saves disk and slows scans.
	RowsOnly bool `json:"rows_only,omitempty"`
	// Properties are the caller's; they are stored and not read.
	Properties map[string]string `json:"properties,omitempty"`
}

// Index returns the position of the named column, or -1.
func (s *Schema) Index(name string) int {
	return slices.IndexFunc(s.Columns, func(c Column) bool { return c.Name == name })
}

// Clone returns a copy that is safe to change.
func (s *Schema) Clone() Schema {
	c := *s
	c.Columns, c.Properties = slices.Clone(s.Columns), maps.Clone(s.Properties)
	c.OrderBy, c.PartitionBy = slices.Clone(s.OrderBy), slices.Clone(s.PartitionBy)
	for i := range c.Columns {
		c.Columns[i].Properties = maps.Clone(c.Columns[i].Properties)
	}
	return c
}

func (s *Schema) validate() error {
	if len(s.Columns) == 0 {
		return errors.New("a table needs at least one column")
	}
	names := make(map[string]bool, len(s.Columns))
	for _, c := range s.Columns {
		if c.Name == "" || names[c.Name] {
			return fmt.Errorf("column name %q is empty or used twice", c.Name)
		}
		names[c.Name] = true
		if parsed, err := row.ParseType(c.Type.String()); err != nil || !parsed.Equal(c.Type) {
			return errors.Join(fmt.Errorf("column %q has no valid type", c.Name), err)
		}
	}
	for _, name := range slices.Concat(s.OrderBy, s.PartitionBy) {
		if !names[name] {
			return fmt.Errorf("key column %q is not in the table", name)
		}
	}
	return s.validateVersion()
}

func (s *Schema) validateVersion() error {
	if s.Version != "" {
		i := s.Index(s.Version)
		if i < 0 {
			return fmt.Errorf("version column %q is not in the table", s.Version)
		}
		if t := s.Columns[i].Type; t.Nullable || !t.Kind.IsInteger() && !t.Kind.IsTime() && t.Kind != row.Bool {
			return fmt.Errorf("version column %q is %s: use an integer, Date, DateTime or DateTime64", s.Version, t)
		}
	}
	if s.IsDeleted == "" {
		return nil
	}
	i := s.Index(s.IsDeleted)
	switch {
	case s.Version == "" || s.Version == s.IsDeleted:
		return errors.New("an is_deleted column needs a separate version column")
	case i < 0:
		return fmt.Errorf("is_deleted column %q is not in the table", s.IsDeleted)
	}
	if t := s.Columns[i].Type; t.Nullable || t.Kind != row.UInt8 && t.Kind != row.Bool {
		return fmt.Errorf("is_deleted column %q is %s: use UInt8", s.IsDeleted, t)
	}
	return nil
}
