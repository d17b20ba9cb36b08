//go:build servers

package mysql

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// Families of definitions, so that a change within one is often a widening.
var definitions = [][]string{
	{"tinyint", "bool", "smallint unsigned", "mediumint", "int(5) zerofill", "integer", "bigint", "bigint unsigned"},
	{"decimal", "decimal(6,2)", "numeric(9,2)", "decimal(30,2)", "decimal(9,4)", "decimal(9,2) unsigned"},
	{"float", "double", "double precision", "real", "float(6,1)", "float(30)"},
	{"char(6)", "char(9)", "varchar(6)", "varchar(70)", "tinytext", "text", "text(9)", "longtext", "varchar(9) CHARACTER SET latin1", "varchar(9) COLLATE utf8mb4_bin", "varchar(9) CHARSET utf8", "json"},
	{"binary(6)", "binary(8)", "varbinary(6)", "varbinary(9)", "blob", "mediumblob", "varchar(6) CHARACTER SET binary"},
	{"date", "datetime", "datetime(3)", "timestamp", "timestamp(2)", "time", "year"},
	{"enum('a', '7')", "enum('a', '7', 'b ')", "enum('7', 'a')", "set('a', '7')", "set('a', '7', 'b')", "bit(4)", "bit(9)"},
}

var defaults = []string{"NULL", "7", "'7'", "-3", "1.25", "'1.256'", "0.1", "-0.0", "TRUE", "1e2", "''", "'a'", "'A'", "'é '", `'a\'\n'`, "'😀'", "'2020-02-03'", "'2020-02-03 04:05:06'", "x'37'"}

func choose(random *rand.Rand, from []string) string { return from[random.IntN(len(from))] }

func randomAlter(random *rand.Rand, t *source.Table, families map[string]int, serial *int) string {
	column := func() string { return t.Columns[random.IntN(len(t.Columns))].Name }
	define := func(name string, family int) string {
		families[name] = family
		return name + " " + choose(random, definitions[family]) + choose(random, []string{"", "", " NULL", " NOT NULL"}) +
			choose(random, []string{"", " DEFAULT " + choose(random, defaults)}) + choose(random, []string{"", "", " FIRST", " AFTER " + column()})
	}
	var clauses []string
	for range 1 + random.IntN(4)/3 {
		*serial++
		old, fresh := column(), fmt.Sprint("c", *serial)
		switch n := random.IntN(10); {
		case n < 4 && len(t.Columns) < 7 || old == "id":
			clauses = append(clauses, "ADD "+define(fresh, random.IntN(len(definitions))))
		case n < 5:
			clauses = append(clauses, "DROP "+old)
		case n < 6:
			clauses = append(clauses, "CHANGE "+old+" "+define(fresh, families[old]))
		default:
			clauses = append(clauses, "MODIFY "+define(old, families[old]))
		}
	}
	return "ALTER TABLE t " + strings.Join(clauses, ", ")
}

func TestAlterInPlaceAgreesWithTheServer(t *testing.T) {
	random := rand.New(rand.NewPCG(6, 1))
	db := shared.NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY)", "INSERT INTO t VALUES (1)")
	conn := shared.NewConn(t, db)
	conn.MustExec(t, "SET sql_mode = ''") // so that values are lost without a word
	r := record(t, newSource(t, shared.URL(db), "t"))
	cells := func() map[int]row.Row {
		table, byID := r.table("t"), map[int]row.Row{}
		must(t, r.Copy(t.Context(), table, []byte("{}"), func(cells row.Row) error {
			for i, c := range table.Columns {
				byID[c.ID] = row.Of(cells.At(i))
			}
			return nil
		}))
		return byID
	}
	families, serial, inPlace := map[string]int{}, 0, 0
	for range 200 {
		table, before := r.table("t"), cells()
		statement := randomAlter(random, table, families, &serial)
		if conn.Exec(statement) != nil {
			continue
		}
		calls := r.take()
		if slices.Contains(calls, "alter t") && slices.Contains(calls, "define t") {
			t.Errorf("%s: the catalog disagreed with the prediction", statement)
		}
		if !slices.Contains(calls, "define t") {
			inPlace++
			after := cells()
			for _, c := range r.table("t").Columns {
				want, kept := before[c.ID]
				if !kept {
					want = c.Missing
				}
				if !bytes.Equal(after[c.ID], want) {
					t.Errorf("%s: %s is %q at the source, and would be %q in the mirror", statement, c.Name, after[c.ID], want)
				}
			}
		}
		// Give some column a value to lose; the row's event must fit the description.
		if name := r.table("t").Columns[random.IntN(len(r.table("t").Columns))].Name; name != "id" {
			if conn.Exec("UPDATE t SET "+name+" = "+choose(random, []string{"200", "-1.255", "'a  '", "'7'", "'2020-02-03 04:05:06.789'", "1234567.891"})) == nil && slices.Contains(r.take(), "define t") {
				t.Errorf("%s: the table map disagreed with the description", statement)
			}
		}
	}
	if inPlace < 40 {
		t.Errorf("only %d statements were applied in place", inPlace)
	}
}
