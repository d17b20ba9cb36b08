package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"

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

func columnsOf(definitions string) (columns []Column) {
	for definition := range strings.SplitSeq(strings.Join(strings.Fields(definitions), " "), ", ") {
		name, typ, _ := strings.Cut(definition, " ")
		columns = append(columns, Column{Name: name, Type: syntax.ParseType(cmp.Or(typ, "String"))})
	}
	return columns
}

var systemTables map[string]*Virtual

// An init, since system.tables lists this table of tables.
func init() {
	systemTables = map[string]*Virtual{
		"one":       {Columns: columnsOf("dummy UInt8"), Rows: func(l *Listing) { l.Yield(row.Int(0)) }},
		"numbers":   {Columns: columnsOf("number UInt64")},
		"databases": {Columns: columnsOf("name, engine, comment"), Rows: listDatabases},
		"settings":  {Columns: columnsOf("name, value, changed UInt8, description, readonly UInt8"), Rows: listSettings},
		"functions": {Columns: columnsOf("name, is_aggregate UInt8"), Rows: listFunctions},
		"row_policies": {Rows: listPolicies, Columns: columnsOf(`name, short_name, database, table, select_filter, is_restrictive UInt8,
			apply_to_all UInt8, apply_to_list Array(String), apply_to_except Array(String)`)},
		// This stands in until the first dead letter makes the stored table.
		"dead_letters": {Rows: func(*Listing) {}, Columns: columnsOf(`source, table, topic, partition Int32, offset Int64,
			time DateTime64(3,'UTC'), key Nullable(String), value Nullable(String), reason`)},
		"tables": {ByTable: true, Rows: listTables, Columns: columnsOf(`database, name, engine, is_temporary UInt8, create_table_query,
			engine_full, as_select, partition_key, sorting_key, primary_key, total_rows Nullable(UInt64), total_bytes Nullable(UInt64), comment`)},
		"columns": {ByTable: true, Rows: listColumns, Columns: columnsOf(`database, table, name, type, position UInt64, default_kind,
			default_expression, comment, is_in_partition_key UInt8, is_in_sorting_key UInt8, is_in_primary_key UInt8, compression_codec`)},
		"parts": {ByTable: true, Rows: listParts, Columns: columnsOf(`database, table, partition, partition_id, name, active UInt8,
			rows UInt64, bytes_on_disk UInt64, data_compressed_bytes UInt64, data_uncompressed_bytes UInt64, engine`)},
	}
}

// SystemTable returns the computed system table of that name, or nil.
func (c *Catalog) SystemTable(name rmt.Name) *Virtual {
	if name.Database != System || c.Snapshot.Table(name) != nil {
		return nil
	}
	return systemTables[name.Table]
}

// Describe returns the description of any table or view, and refuses another name.
func (c *Catalog) Describe(name rmt.Name) *Description {
	if v := c.SystemTable(name); v != nil {
		return &Description{Name: name, Engine: "System" + strings.ToUpper(name.Table[:1]) + name.Table[1:], Columns: v.Columns}
	}
	if v := c.Objects.View(name); v != nil {
		return DescribeView(v)
	}
	return DescribeTable(c.Table(name))
}

// names returns the tables and views that the query may want, sorted.
func (l *Listing) names() (names []rmt.Name) {
	for _, t := range l.Snapshot.Tables() {
		names = append(names, t.Name())
	}
	for _, v := range l.Objects.Views {
		names = append(names, v.Name)
	}
	for table := range maps.Keys(systemTables) {
		names = append(names, rmt.Name{Database: System, Table: table})
	}
	names = slices.DeleteFunc(names, func(name rmt.Name) bool { return !l.Keeps(name) })
	slices.SortFunc(names, func(a, b rmt.Name) int {
		return cmp.Or(cmp.Compare(a.Database, b.Database), cmp.Compare(a.Table, b.Table))
	})
	return slices.Compact(names)
}

func flag(on bool) row.Value {
	if on {
		return row.Int(1)
	}
	return row.Int(0)
}

func listDatabases(l *Listing) {
	for _, name := range l.Databases() {
		l.Yield(row.Text(name), row.Text("Atomic"), row.Text(""))
	}
}

func listSettings(l *Listing) {
	for _, s := range l.Settings.List() {
		l.Yield(row.Text(s.Name), row.Text(s.Value), flag(s.Changed), row.Text(s.Description), flag(false))
	}
}

func listFunctions(l *Listing) {
	names, isAggregate := expr.FunctionNames()
	for _, name := range names {
		l.Yield(row.Text(name), flag(isAggregate[name]))
	}
}

func listPolicies(l *Listing) {
	for _, p := range l.Objects.Policies {
		var users, excepted row.Row
		for _, user := range p.Users {
			users = users.Append(row.Text(user))
		}
		if p.All {
			users, excepted = nil, users
		}
		l.Yield(row.Text(syntax.QuoteName(p.Name)+" ON "+Quote(p.Table)), row.Text(p.Name), row.Text(p.Table.Database), row.Text(p.Table.Table),
			row.Text(p.Using), flag(p.Restrictive), flag(p.All), row.List(users), row.List(excepted))
	}
}
