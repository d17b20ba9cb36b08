package catalog

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/rmt"
)

// As in ClickHouse, the database, its views and their columns all come in lower and in upper case.
var informationSchemas = []string{"information_schema", "INFORMATION_SCHEMA"}

func isBuiltIn(database string) bool {
	return database == System || slices.Contains(informationSchemas, database)
}

// informationSchema holds the queries of its views. They read system tables, which show a user only what they may see.
var informationSchema = map[string]string{
	"schemata": inBothCases("system.databases", `
		name AS catalog_name
		name AS schema_name
		'default' AS schema_owner`+nulls("String", "default_character_set_catalog default_character_set_schema default_character_set_name sql_path")),
	"tables": inBothCases("system.tables", `
		database AS table_catalog
		database AS table_schema
		name AS table_name
		multiIf(engine = 'View', 'VIEW', has_own_data, 'BASE TABLE', 'SYSTEM VIEW') AS table_type
		total_rows AS table_rows
		total_bytes AS data_length
		toNullable(toUInt64(0)) AS index_length
		toNullable('utf8mb4_0900_ai_ci') AS table_collation
		toNullable(comment) AS table_comment`),
	"views": inBothCases("system.tables WHERE engine = 'View'", `
		database AS table_catalog
		database AS table_schema
		name AS table_name
		as_select AS view_definition
		'NONE' AS check_option`+each(`CAST('NO', 'Enum8(\'NO\' = 0, \'YES\' = 1)')`,
		"is_updatable is_insertable_into is_trigger_updatable is_trigger_deletable is_trigger_insertable_into")),
	"columns": inBothCases("system.columns AS c", `
		database AS table_catalog
		database AS table_schema
		table AS table_name
		name AS column_name
		position AS ordinal_position
		default_expression AS column_default
		toString(type LIKE 'Nullable(%)') AS is_nullable
		type AS data_type
		c.character_octet_length AS character_maximum_length
		c.character_octet_length AS character_octet_length
		c.numeric_precision AS numeric_precision
		c.numeric_precision_radix AS numeric_precision_radix
		c.numeric_scale AS numeric_scale
		c.datetime_precision AS datetime_precision`+
		nulls("String", `character_set_catalog character_set_schema character_set_name collation_catalog collation_schema collation_name
			domain_catalog domain_schema domain_name`)+`
		toNullable(CASE default_kind WHEN 'DEFAULT' THEN 'DEFAULT_GENERATED' WHEN 'MATERIALIZED' THEN 'STORED GENERATED' WHEN 'ALIAS' THEN 'VIRTUAL GENERATED' ELSE '' END) AS extra
		comment AS column_comment
		type AS column_type`),
	"key_column_usage": inBothCases("system.columns WHERE is_in_primary_key", `
		'def' AS constraint_catalog
		database AS constraint_schema
		toNullable('PRIMARY') AS constraint_name
		'def' AS table_catalog
		database AS table_schema
		table AS table_name
		toNullable(name) AS column_name
		toUInt32(1) AS ordinal_position`+nulls("UInt32", "position_in_unique_constraint")+
		nulls("String", "referenced_table_schema referenced_table_name referenced_column_name")),
	"referential_constraints": inBothCases("system.one WHERE 0", each("''", "constraint_catalog constraint_schema")+nulls("String", "constraint_name")+
		each("''", "unique_constraint_catalog unique_constraint_schema")+nulls("String", "unique_constraint_name")+
		each("''", "match_option update_rule delete_rule table_name referenced_table_name")),
}

// each returns a line for each name, all with one value.
func each(value, names string) (lines string) {
	for name := range strings.FieldsSeq(names) {
		lines += "\n" + value + " AS " + name
	}
	return lines
}

func nulls(typ, names string) string { return each("CAST(NULL, 'Nullable("+typ+")')", names) }

// inBothCases takes a line "value AS name" for each column.
func inBothCases(from, columns string) string {
	var lower, upper []string
	for line := range strings.Lines(strings.TrimSpace(columns)) {
		line = strings.TrimSpace(line)
		name := line[strings.LastIndexByte(line, ' ')+1:]
		lower, upper = append(lower, line), append(upper, name+" AS "+strings.ToUpper(name))
	}
	return "SELECT " + strings.Join(append(lower, upper...), ", ") + " FROM " + from
}

// builtInView returns a view of information_schema, or nil. What a user has stored under its name comes first.
func (c *Catalog) builtInView(name rmt.Name) *View {
	if !slices.Contains(informationSchemas, name.Database) || c.Snapshot.Table(name) != nil || c.Objects.View(name) != nil {
		return nil
	}
	lower := strings.ToLower(name.Table)
	if query := informationSchema[lower]; query != "" && (name.Table == lower || name.Table == strings.ToUpper(lower)) {
		return &View{Name: name, Query: query, Database: System}
	}
	return nil
}

// View returns the view of that name, a user's or a built-in one, or nil.
func (c *Catalog) View(name rmt.Name) *View {
	if v := c.Objects.View(name); v != nil {
		return v
	}
	return c.builtInView(name)
}
