package catalog

import (
	"cmp"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Virtual is a system table that is computed when it is read.
type Virtual struct {
	Columns []Column
	// ByTable says that the first two columns name a table, so that [Listing.Keeps] is asked.
	ByTable bool
	// Rows yields the rows. It is nil for system.numbers.
	Rows func(l *Listing)
}

// Listing is one read of a system table.
type Listing struct {
	*Catalog
	Env      *expr.Env
	Settings *settings.Query
	// Keeps reports whether the query may want rows about a table, and Reads whether
	// it uses a column: some figures take a scan.
	Keeps func(rmt.Name) bool
	Reads func(column string) bool
	// ViewColumns returns the columns of a view, or none if its query does not bind.
	ViewColumns func(*View) []Column
	Yield       func(cells ...row.Value)
}

// field is a column of a system table whose rows are about items of type T.
type field[T any] struct {
	// definition is the name and then, unless it is String, the type.
	definition string
	value      func(T) row.Value
}

// virtual returns a table with a row for each item. Only the fields that a query reads are computed.
func virtual[T any](items func(*Listing) []T, fields ...field[T]) *Virtual {
	v := new(Virtual)
	for _, f := range fields {
		v.Columns = append(v.Columns, columnsOf(f.definition)...)
	}
	v.Rows = func(l *Listing) {
		cells := make([]row.Value, len(fields))
		for _, item := range items(l) {
			for i, f := range fields {
				if l.Reads(v.Columns[i].Name) {
					cells[i] = f.value(item)
				}
			}
			l.Yield(cells...)
		}
	}
	return v
}

func byTable(v *Virtual) *Virtual {
	v.ByTable = true
	return v
}

// empty returns a table that never has a row.
func empty(definitions string) *Virtual {
	return &Virtual{Columns: columnsOf(definitions), Rows: func(*Listing) {}}
}

func columnsOf(definitions string) (columns []Column) {
	for definition := range strings.SplitSeq(strings.Join(strings.Fields(definitions), " "), ", ") {
		name, typ, _ := strings.Cut(definition, " ")
		columns = append(columns, Column{Name: name, Type: syntax.ParseType(cmp.Or(typ, "String"))})
	}
	return columns
}

func cell[T any](definition string, value func(T) row.Value) field[T] {
	return field[T]{definition, value}
}

func text[T any](definition string, value func(T) string) field[T] {
	return cell(definition, func(item T) row.Value { return row.Text(value(item)) })
}

func number[T any](definition string, value func(T) int64) field[T] {
	return cell(definition, func(item T) row.Value { return row.Int(value(item)) })
}

func flag[T any](name string, value func(T) bool) field[T] {
	return number(name+" UInt8", func(item T) int64 {
		if value(item) {
			return 1
		}
		return 0
	})
}

func texts[T any](name string, value func(T) []string) field[T] {
	return cell(name+" Array(String)", func(item T) row.Value {
		var list row.Row
		for _, element := range value(item) {
			list = list.Append(row.Text(element))
		}
		return row.List(list)
	})
}

// moment returns the fields NAME_time and NAME_time_microseconds.
func moment[T any](name string, value func(T) time.Time) []field[T] {
	return []field[T]{
		number(name+"_time DateTime", func(item T) int64 { return value(item).Unix() }),
		number(name+"_time_microseconds DateTime64(6)", func(item T) int64 { return value(item).UnixMicro() }),
	}
}

// blanks are columns that tools read and that mean nothing here. They hold their types' zeros, or NULL.
func blanks[T any](definitions string) (fields []field[T]) {
	for _, c := range columnsOf(definitions) {
		fields = append(fields, cell(c.Name+" "+strings.ReplaceAll(c.Type.String(), ", ", ","), func(T) row.Value { return expr.Default(c.Type) }))
	}
	return fields
}

func itself(name string) string { return name }
