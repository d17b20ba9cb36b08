package tpch

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

// TableNames are TPC-H's eight tables, the largest first.
var TableNames = []string{"lineitem", "orders", "partsupp", "part", "customer", "supplier", "nation", "region"}

var primaryKeys = map[string]string{
	"lineitem": "l_orderkey, l_linenumber", "orders": "o_orderkey", "partsupp": "ps_partkey, ps_suppkey", "part": "p_partkey",
	"customer": "c_custkey", "supplier": "s_suppkey", "nation": "n_nationkey", "region": "r_regionkey",
}

// mirrorTypes gives a mirror's type for each of the generator's, which Postgres takes as they are.
var mirrorTypes = map[string]string{
	"INTEGER": "Int32", "BIGINT": "Int64", "DECIMAL(15,2)": "Decimal(15, 2)", "DATE": "Date32", "VARCHAR": "String",
}

// Table is a table's definition and rows. No column holds a NULL.
type Table struct {
	Name string
	// Key lists the primary key's columns, with commas.
	Key string
	// File holds the rows as TabSeparated, which is also the text format of Postgres's COPY.
	File    string
	columns []column
}

type column struct {
	Name string `json:"column_name"`
	Type string `json:"column_type"`
}

// Table returns one of [TableNames].
func (d *Data) Table(name string) (Table, error) {
	return d.Derive(name, primaryKeys[name], "SELECT * FROM "+name)
}

// Tables returns all of [TableNames].
func (d *Data) Tables() ([]Table, error) {
	var tables []Table
	for _, name := range TableNames {
		table, err := d.Table(name)
		if err != nil {
			return nil, err
		}
		tables = append(tables, table)
	}
	return tables, nil
}

// Derive returns a table that holds the result of a query of the eight, in DuckDB's SQL.
func (d *Data) Derive(name, key, query string) (Table, error) {
	t := Table{Name: name, Key: key}
	described, err := d.read("SELECT column_name, column_type FROM (DESCRIBE "+query+")", asJSON)
	if err != nil {
		return Table{}, err
	}
	if err := json.Unmarshal(described, &t.columns); err != nil {
		return Table{}, err
	}
	for _, c := range t.columns {
		if mirrorTypes[c.Type] == "" {
			return Table{}, fmt.Errorf("%s.%s is a %s: cast it to a type that TPC-H uses", name, c.Name, c.Type)
		}
	}
	t.File, err = d.export(query, asTabSeparated)
	return t, err
}

// MirrorDDL creates the table in ClickHouse or rmtsync, with the types and the key that its mirror has.
func (t Table) MirrorDDL() string {
	var columns []string
	for _, c := range t.columns {
		columns = append(columns, c.Name+" "+mirrorTypes[c.Type])
	}
	return fmt.Sprintf("CREATE TABLE %s (%s) ENGINE = ReplacingMergeTree ORDER BY (%s)", t.Name, strings.Join(columns, ", "), t.Key)
}

// LoadClickHouse creates and fills the table, and merges it into one part.
func (t Table) LoadClickHouse(server *chserver.Server) error {
	for _, statement := range []string{
		t.MirrorDDL(),
		// Large blocks leave few parts to merge.
		fmt.Sprintf("INSERT INTO %s SELECT * FROM file(%s, TabSeparated) SETTINGS min_insert_block_size_rows = 8000000, "+
			"min_insert_block_size_bytes = 4000000000", t.Name, chserver.Quote(t.File)),
		"OPTIMIZE TABLE " + t.Name + " FINAL",
	} {
		if _, err := server.Query(statement); err != nil {
			return fmt.Errorf("load %s into ClickHouse: %w", t.Name, err)
		}
	}
	return nil
}

// LoadPostgres creates and fills the table, with its primary key and statistics.
func (t Table) LoadPostgres(db *pgserver.Database) error {
	rows, err := os.Open(t.File)
	if err != nil {
		return err
	}
	defer rows.Close()
	ctx := context.Background()
	conn, err := db.Connect(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	var columns []string
	for _, c := range t.columns {
		columns = append(columns, c.Name+" "+c.Type+" NOT NULL")
	}
	// FREEZE saves a vacuum, and needs the table to be made in the same transaction.
	_, err = conn.CopyFrom(ctx, rows, fmt.Sprintf("CREATE TABLE %[1]s (%[2]s); COPY %[1]s FROM STDIN (FREEZE); "+
		"ALTER TABLE %[1]s ADD PRIMARY KEY (%[3]s); ANALYZE %[1]s", t.Name, strings.Join(columns, ", "), t.Key))
	if err != nil {
		return fmt.Errorf("load %s into Postgres: %w", t.Name, err)
	}
	return nil
}
