package schema

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/sqltext"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

const baseTables = "table_type IN ('BASE TABLE', 'SYSTEM VERSIONED')"

// IsSystem reports whether a database is the server's own.
func IsSystem(database string) bool {
	return slices.Contains([]string{"mysql", "sys", "information_schema", "performance_schema"}, database)
}

// List returns the selected tables that exist. No pattern for databases matches the server's own.
func List(conn *wire.Conn, selection source.Selection) ([]source.Name, error) {
	conditions := map[string]bool{}
	for _, rule := range selection.Rules {
		if database := cmp.Or(rule.Name.Schema, selection.DefaultSchema); strings.Contains(database, "*") {
			conditions["table_schema NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema')"] = true
		} else {
			conditions["table_schema = "+wire.Literal(database)] = true
		}
	}
	var names []source.Name
	for condition := range conditions {
		rows, err := conn.Query("SELECT table_schema, table_name FROM information_schema.tables WHERE " + baseTables + " AND " + condition)
		if err != nil {
			return nil, err
		}
		for _, r := range rows {
			// The catalog can show the working copy of a table that is being altered.
			if name := (source.Name{Schema: r[0], Table: r[1]}); selection.Rule(name) != nil && !strings.HasPrefix(name.Table, "#sql") {
				names = append(names, name)
			}
		}
	}
	slices.SortFunc(names, func(a, b source.Name) int {
		return cmp.Or(cmp.Compare(a.Schema, b.Schema), cmp.Compare(a.Table, b.Table))
	})
	return slices.Compact(names), nil
}

// Where returns the condition that picks a table's rows in information_schema.
func Where(name source.Name) string {
	return fmt.Sprintf(" WHERE table_schema = %s AND table_name = %s", wire.Literal(name.Schema), wire.Literal(name.Table))
}

// Read returns a table's definition but for its Causes, or nil if there is no such
// table. Where there is no primary key, index is the unique key to prefer.
func Read(conn *wire.Conn, name source.Name, index string) (*Table, error) {
	rows, err := conn.Query(`SELECT table_collation, engine, table_type,
		(SELECT transactions FROM information_schema.engines e WHERE e.engine = t.engine)
		FROM information_schema.tables t` + Where(name) + " AND " + baseTables)
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	t := &Table{Name: name, Collation: modern(rows[0][0]), Engine: rows[0][1], Transactional: rows[0][3] == "YES"}
	if rows[0][2] == "SYSTEM VERSIONED" {
		t.RowEnd = "row_end"
	}
	if err := t.readColumns(conn); err != nil {
		return nil, err
	}
	return t, t.readKey(conn, index)
}

func (t *Table) readColumns(conn *wire.Conn) error {
	rows, err := conn.Query(`SELECT column_name, data_type, column_type, is_nullable, character_maximum_length, numeric_precision,
		numeric_scale, datetime_precision, character_set_name, collation_name, extra, generation_expression
		FROM information_schema.columns` + Where(t.Name) + " ORDER BY ordinal_position")
	for _, r := range rows {
		t.LastID++
		declared := r[2]
		c := Column{
			ID: t.LastID, Name: r[0], Type: r[1], Nullable: r[3] == "YES",
			AutoIncrement: strings.Contains(r[10], "auto_increment"), Generated: r[11] != "",
		}
		switch c.Family() {
		case Integer:
			c.Unsigned = strings.Contains(declared, "unsigned")
		case Decimal, Bit:
			c.Length, c.Scale = integer(r[5]), integer(r[6])
		case DateTime, Timestamp, Time, Year:
			// The log has too little metadata to read the formats of MySQL 5.5 and MariaDB 5.3.
			c.Scale = integer(r[7])
			if strings.Contains(declared, "/*") || declared == "year(2)" {
				c.Type = declared
			}
		case Enum, Set:
			c.Labels = sqltext.Labels(declared)
			fallthrough
		case Text:
			c.Charset, c.Collation = modern(cmp.Or(r[8], "binary")), modern(cmp.Or(r[9], "binary"))
		}
		if c.hasLength() {
			c.Length = integer(r[4])
		}
		if r[11] == "ROW END" {
			t.RowEnd = c.Name
		}
		t.Columns = append(t.Columns, c)
	}
	return err
}

type uniqueIndex struct {
	name      string
	key       []int
	ordered   int
	direction string
	unfit     bool
}

func (t *Table) readKey(conn *wire.Conn, preferred string) error {
	rows, err := conn.Query("SELECT index_name, column_name, sub_part, collation, index_type FROM information_schema.statistics" +
		Where(t.Name) + " AND non_unique = 0 ORDER BY seq_in_index")
	indexes := map[string]*uniqueIndex{}
	for _, r := range rows {
		index := cmp.Or(indexes[r[0]], &uniqueIndex{name: r[0], direction: r[3]})
		indexes[r[0]] = index
		i := t.Find(r[1])
		switch {
		case t.RowEnd != "" && r[1] == t.RowEnd: // the same in every present row
		case i < 0 || t.Columns[i].Nullable:
			index.unfit = true
		default:
			if index.ordered == len(index.key) && r[2] == "" && r[3] == index.direction && r[4] != "HASH" && t.Columns[i].bounds() {
				index.ordered++
			}
			index.key = append(index.key, t.Columns[i].ID)
		}
	}
	maps.DeleteFunc(indexes, func(_ string, index *uniqueIndex) bool { return index.unfit })
	if len(indexes) > 0 {
		best := cmp.Or(indexes[Primary], indexes[preferred], slices.MinFunc(slices.Collect(maps.Values(indexes)), func(a, b *uniqueIndex) int {
			return cmp.Or(cmp.Compare(len(a.key)-a.ordered, len(b.key)-b.ordered), cmp.Compare(len(a.key), len(b.key)), cmp.Compare(a.name, b.name))
		}))
		t.Index, t.Key, t.Ordered = best.name, best.key, best.ordered
	}
	return err
}

// bounds reports whether a value, written as a literal, compares as the index sorts it.
func (c *Column) bounds() bool {
	switch c.Family() {
	case Float, Set, JSON, Unsupported:
		return false
	case Enum:
		return c.labelsAreExact()
	}
	return true
}

// labelsAreExact is false where the catalog, which is in utf8mb3, may have put ? for a character.
func (c *Column) labelsAreExact() bool {
	return c.Charset != "binary" && !slices.ContainsFunc(c.Labels, func(label string) bool { return strings.Contains(label, "?") })
}
