package catalog

import (
	"maps"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/settings"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

var systemTables map[string]*Virtual

// An init, since system.tables lists this table of tables.
func init() {
	systemTables = map[string]*Virtual{
		"one":                {Columns: columnsOf("dummy UInt8"), Rows: func(l *Listing) { l.Yield(row.Int(0)) }},
		"numbers":            {Columns: columnsOf("number UInt64")},
		"databases":          databasesTable(),
		"tables":             tablesTable(),
		"columns":            columnsTable(),
		"parts":              partsTable(),
		"row_policies":       policiesTable(),
		"processes":          processesTable(),
		"query_log":          queryLogTable(),
		"settings":           settingsTable(),
		"functions":          functionsTable(),
		"formats":            formatsTable(),
		"data_type_families": namesTable(typeFamilies(), "case_insensitive UInt8, alias_to"),
		"table_functions":    namesTable([]string{"numbers", "numbers_mt", "values"}, "description"),
		"table_engines":      namesTable([]string{plainEngine, replacingEngine, viewEngine}, "description"),
		// This stands in until the first dead letter makes the stored table.
		"dead_letters": empty(`source, table, topic, partition Int32, offset Int64, time DateTime64(3,'UTC'),
			key Nullable(String), value Nullable(String), reason`),
		// Tools ask for these, and there are none.
		"clusters":              empty("cluster, shard_num UInt32, replica_num UInt32, host_name, port UInt16, is_local UInt8"),
		"data_skipping_indices": empty("database, table, name, type, type_full, expr, creation Enum8('Explicit'=0), granularity UInt64"),
		"mutations":             empty("database, table, mutation_id, command, create_time DateTime, is_done UInt8, latest_fail_reason"),
		"projections":           empty("database, table, name, type Enum8('Normal'=0), sorting_key Array(String), query"),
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
		engine := "System"
		for word := range strings.SplitSeq(name.Table, "_") {
			engine += strings.ToUpper(word[:1]) + word[1:]
		}
		return &Description{Name: name, Engine: engine, Columns: v.Columns}
	}
	if v := c.View(name); v != nil {
		return DescribeView(v)
	}
	return DescribeTable(c.Table(name))
}

func databasesTable() *Virtual {
	engine := func(string) string { return "Atomic" }
	return virtual(func(l *Listing) []string { return l.Databases() }, slices.Concat(
		[]field[string]{text("name", itself), text("engine", engine)},
		blanks[string]("comment, data_path, metadata_path, uuid UUID"),
		[]field[string]{text("engine_full", engine), text("database", itself)},
	)...)
}

func namesTable(names []string, blank string) *Virtual {
	return virtual(func(*Listing) []string { return names }, append([]field[string]{text("name", itself)}, blanks[string](blank)...)...)
}

func typeFamilies() []string {
	names := []string{"Decimal32", "Decimal64", "Decimal128", "Decimal256", "LowCardinality", "Nullable"}
	for kind := row.Nothing; kind <= row.Tuple; kind++ {
		names = append(names, kind.String())
	}
	slices.Sort(names)
	return names
}

func settingsTable() *Virtual {
	type entry = settings.Entry
	return virtual(func(l *Listing) []entry { return l.Settings.List() },
		text("name", func(s entry) string { return s.Name }),
		text("value", func(s entry) string { return s.Value }),
		flag("changed", func(s entry) bool { return s.Changed }),
		text("description", func(s entry) string { return s.Description }),
		flag("readonly", func(entry) bool { return false }),
		text("default", func(s entry) string { return s.Default }),
	)
}

func functionsTable() *Virtual {
	type function struct {
		name        string
		isAggregate bool
	}
	list := func(*Listing) (all []function) {
		names, isAggregate := expr.FunctionNames()
		for _, name := range names {
			all = append(all, function{name, isAggregate[name]})
		}
		return all
	}
	return virtual(list, append([]field[function]{
		text("name", func(f function) string { return f.name }),
		flag("is_aggregate", func(f function) bool { return f.isAggregate }),
	}, blanks[function](`case_insensitive UInt8, alias_to, create_query, origin Enum8('System'=0,'SQLUserDefined'=1), description, syntax, arguments,
		returned_value, examples, categories`)...)...)
}

func formatsTable() *Virtual {
	return virtual(func(*Listing) []format.Format { return format.All() },
		text("name", func(f format.Format) string { return f.Name }),
		flag("is_input", func(f format.Format) bool { return f.CanRead() }),
		flag("is_output", func(format.Format) bool { return true }),
	)
}

func policiesTable() *Virtual {
	list := func(l *Listing) []Policy {
		return slices.DeleteFunc(slices.Clone(l.Objects.Policies), func(p Policy) bool { return !l.allows(p.Table) })
	}
	users := func(excepted bool) func(Policy) []string {
		return func(p Policy) []string {
			if p.All != excepted {
				return nil
			}
			return p.Users
		}
	}
	return virtual(list,
		text("name", func(p Policy) string { return syntax.QuoteName(p.Name) + " ON " + Quote(p.Table) }),
		text("short_name", func(p Policy) string { return p.Name }),
		text("database", func(p Policy) string { return p.Table.Database }),
		text("table", func(p Policy) string { return p.Table.Table }),
		text("select_filter", func(p Policy) string { return p.Using }),
		flag("is_restrictive", func(p Policy) bool { return p.Restrictive }),
		flag("apply_to_all", func(p Policy) bool { return p.All }),
		texts("apply_to_list", users(false)),
		texts("apply_to_except", users(true)),
	)
}

// builtInNames returns the names of the system tables and of information_schema's views.
func builtInNames() (names []rmt.Name) {
	for table := range systemTables {
		names = append(names, rmt.Name{Database: System, Table: table})
	}
	for view := range maps.Keys(informationSchema) {
		for _, database := range informationSchemas {
			names = append(names, rmt.Name{Database: database, Table: view}, rmt.Name{Database: database, Table: strings.ToUpper(view)})
		}
	}
	return names
}
