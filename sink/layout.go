package sink

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// Layout is the shape and standing of one generation of a mirror. It must not
// change once handed to a sink.
type Layout struct {
	Name rmt.Name `json:"name"`
	// Source is the table at the source, for a [source.Problem] to name.
	Source source.Name `json:"source"`
	// Columns are the source's, with the user's types, and without the version columns.
	Columns []source.Column `json:"columns"`
	// Key holds the positions of the source's key columns.
	Key []int `json:"key"`
	// OrderBy holds the positions of the ordering columns: the user's, then the key's.
	OrderBy []int `json:"order_by"`
	// PartitionBy is an expression over the columns at the positions in PartitionColumns.
	PartitionBy      string `json:"partition_by,omitempty"`
	PartitionColumns []int  `json:"partition_columns,omitempty"`
	// CleanDeleted is clean_deleted_rows: always.
	CleanDeleted bool `json:"clean_deleted,omitempty"`
	// RowsOnly is columnar: never.
	RowsOnly bool `json:"rows_only,omitempty"`
	// LoadingHistory says that version-0 rows may still come, so no deleted row may be removed.
	LoadingHistory bool `json:"loading_history,omitempty"`
	// NotReady, unless empty, is why the table must not be read yet.
	NotReady string `json:"not_ready,omitempty"`
}

// NewLayout applies a rule to a source table. Its error is a [source.Problem].
func NewLayout(name rmt.Name, t *source.Table, rule *source.Rule, compile Compiler) (*Layout, error) {
	l := &Layout{
		Name: name, Source: t.Name, Columns: slices.Clone(t.Columns), Key: t.Key,
		PartitionBy: rule.PartitionBy, CleanDeleted: !rule.KeepDeleted, RowsOnly: rule.RowsOnly,
	}
	if i := slices.IndexFunc(l.Columns, func(c source.Column) bool { return c.Name == VersionColumn || c.Name == DeletedColumn }); i >= 0 {
		return nil, l.problem(fmt.Sprintf("column %q has the name of a column that every mirror adds", l.Columns[i].Name),
			"rename it at the source, or list it under exclude_columns")
	}
	if err := l.overrideTypes(rule.Types); err != nil {
		return nil, err
	}
	for _, column := range rule.OrderBy {
		i, err := l.find("order_by", column)
		if err != nil {
			return nil, err
		}
		l.OrderBy = appendNew(l.OrderBy, i)
	}
	l.OrderBy = appendNew(l.OrderBy, t.Key...)
	if l.PartitionBy != "" {
		e, err := compile(l.PartitionBy, l.TableColumns())
		if err != nil {
			return nil, l.problem(fmt.Sprintf("partition_by %q: %v", l.PartitionBy, err), "correct partition_by in the configuration")
		}
		l.PartitionColumns = e.Columns
	}
	for _, i := range l.placing() {
		if c := l.Columns[i]; !c.Identity && !slices.Contains(t.Key, i) {
			return nil, l.problem(fmt.Sprintf("order_by or partition_by uses column %q, whose old value the source does not send, so old rows could not be removed", c.Name),
				strings.TrimPrefix(t.IdentityFix+"; or use only key columns there", "; or "))
		}
	}
	return l, nil
}

func (l *Layout) overrideTypes(types map[string]row.Type) error {
	for column, to := range types {
		i, err := l.find("types", column)
		if err != nil {
			return err
		}
		c := &l.Columns[i]
		to.Nullable = to.Nullable || c.Type.Nullable
		if len(c.Missing) > 0 {
			missing, err := row.Convert(c.Missing.At(0), &c.Type, &to)
			if err != nil {
				return l.typeProblem(i, err)
			}
			c.Missing = row.Of(missing)
		}
		c.Type = to
	}
	return nil
}

func (l *Layout) find(option, column string) (int, error) {
	i := slices.IndexFunc(l.Columns, func(c source.Column) bool { return c.Name == column })
	if i < 0 {
		return 0, l.problem(fmt.Sprintf("%s names column %q, which the table does not have or excludes", option, column),
			"correct "+option+" in the configuration")
	}
	return i, nil
}

func (l *Layout) problem(cause, fix string) error {
	return &source.Problem{Table: l.Source, Cause: cause, Fix: fix}
}

func (l *Layout) typeProblem(column int, err error) error {
	return l.problem(fmt.Sprintf("column %q: %v", l.Columns[column].Name, err), "give the column a type that holds this value under types:")
}

// placing returns the positions of the columns that decide where a row is stored.
func (l *Layout) placing() []int { return appendNew(slices.Clone(l.OrderBy), l.PartitionColumns...) }

func appendNew(list []int, more ...int) []int {
	for _, i := range more {
		if !slices.Contains(list, i) {
			list = append(list, i)
		}
	}
	return list
}

// TableColumns returns the names and types of the columns.
func (l *Layout) TableColumns() []rmt.Column {
	columns := make([]rmt.Column, len(l.Columns))
	for i, c := range l.Columns {
		columns[i] = rmt.Column{Name: c.Name, Type: c.Type}
	}
	return columns
}

// Follows reports whether rows stored under old are right under l as they are.
func (l *Layout) Follows(old *Layout) bool {
	for _, c := range l.Columns {
		if i := old.Position(c.ID); i >= 0 && !c.Type.Holds(old.Columns[i].Type) {
			return false
		}
	}
	same := func(i, j int) bool { return l.Columns[i].ID == old.Columns[j].ID }
	sameType := func(i, j int) bool { return same(i, j) && l.Columns[i].Type.Equal(old.Columns[j].Type) }
	return l.Name == old.Name && l.PartitionBy == old.PartitionBy && slices.EqualFunc(l.Key, old.Key, same) &&
		slices.EqualFunc(l.OrderBy, old.OrderBy, same) && slices.EqualFunc(l.PartitionColumns, old.PartitionColumns, sameType)
}

// Position returns where the column with that ID is, or -1.
func (l *Layout) Position(id int) int {
	return slices.IndexFunc(l.Columns, func(c source.Column) bool { return c.ID == id })
}
