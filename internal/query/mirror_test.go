package query_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func column(t *testing.T, name, typ string) rmt.Column {
	parsed, err := row.ParseType(typ)
	if err != nil {
		t.Fatal(err)
	}
	return rmt.Column{Name: name, Type: parsed}
}

// openMirror has shop.orders, partitioned by a tuple, with values that only a mirror can hold.
func openMirror(t *testing.T, notReady string) *sqltest.Store {
	s := sqltest.Open(t, query.Options{Sources: []string{"shop", "idle"}})
	hidden := column(t, "hidden", "Tuple(Int16, UInt8)")
	hidden.Properties = map[string]string{mirrorprops.KeyExpression: "(id%2, id > 9)"}
	b := s.DB.NewBatch()
	defer b.Discard()
	table, err := b.Create(rmt.Name{Database: "shop", Table: "orders"}, rmt.Schema{
		Columns: []rmt.Column{
			column(t, "id", "Int32"), column(t, "due", "Date32"), column(t, "total", "Decimal(9, 2)"), column(t, "tags", "Nullable(Array(Nullable(Int8)))"),
			column(t, "_version", "UInt64"), column(t, "_is_deleted", "UInt8"), hidden,
		},
		OrderBy: []string{"id"}, PartitionBy: []string{"hidden"}, Version: "_version", IsDeleted: "_is_deleted", KeepDeleted: notReady != "",
		Properties: map[string]string{mirrorprops.Source: "shop", mirrorprops.NotReady: notReady},
	})
	if err != nil {
		t.Fatal(err)
	}
	odd := func(text string) row.Value { return row.Verbatim([]byte(text)) }
	for i, cells := range [][]row.Value{
		{row.Int(19000), row.Int(150), row.List(row.Of(row.Int(1), row.Null()))},
		{odd("infinity"), odd("NaN"), odd("{{1},{2}}")},
		{odd("0044-03-15 BC"), row.Int(-1), row.Null()},
		{row.Int(0), row.Int(0), row.List(nil)},
	} {
		id := int64(i + 1)
		cells = slices.Concat([]row.Value{row.Int(id)}, cells, []row.Value{row.Int(id), row.Int(id / 4), row.List(row.Of(row.Int(id%2), row.Int(0)))})
		if err := b.Put(table, row.Of(cells...)); err != nil {
			t.Fatal(err)
		}
	}
	if err := b.Commit(); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestMirrorIsFinalAndReadOnly(t *testing.T) {
	s := openMirror(t, "")
	expect(t, s, sql("SELECT * FROM shop.orders WHERE id IN (1, 4)"), "1\t2022-01-08\t1.5\t[1,NULL]\t1\t0\n")
	expect(t, s, sql("SELECT count(), sum(_is_deleted) FROM shop.orders SETTINGS final = 0"), "4\t1\n")
	expect(t, s, sql("SELECT partition, rows FROM system.parts"), "(0,0)\t2\n(1,0)\t2\n")
	expect(t, s, sql("SHOW DATABASES"), "INFORMATION_SCHEMA\ndefault\nidle\ninformation_schema\nshop\nsystem\n")
	if plan := s.Must("EXPLAIN SELECT * FROM shop.orders WHERE id = 3"); !strings.Contains(plan, "Partitions: 1 of 2") {
		t.Error(plan)
	}
	expectError(t, s, sql("SELECT hidden FROM shop.orders"), "UNKNOWN_IDENTIFIER", "")
	s.Must("CREATE TABLE copy AS shop.orders")
	s.Must("INSERT INTO copy SELECT * FROM shop.orders")
	expect(t, s, sql("SELECT * FROM copy FINAL"), s.Must("SELECT * FROM shop.orders"))
	for _, text := range []string{
		"INSERT INTO shop.orders (id) VALUES (9)", "DELETE FROM shop.orders WHERE 1", "ALTER TABLE shop.orders DROP COLUMN due", "TRUNCATE shop.orders",
		"DROP TABLE shop.orders", "RENAME TABLE shop.orders TO o", "RENAME TABLE copy TO shop.o", "CREATE TABLE idle.t AS copy", "DROP DATABASE shop",
		"CREATE OR REPLACE TABLE shop.orders AS copy", "CREATE VIEW shop.v AS SELECT 1",
	} {
		expectError(t, s, sql(text), "TABLE_IS_READ_ONLY", "source")
	}
	s.Must("OPTIMIZE TABLE shop.orders PARTITION (0, 0) FINAL CLEANUP")
	expect(t, s, sql("SELECT count() FROM shop.orders SETTINGS final = 0"), "3\n")
	s.SetSources([]string{"shop"})
	expect(t, s, sql("EXISTS DATABASE idle"), "0\n")
}

func TestMirrorThatIsNotReadySaysWhy(t *testing.T) {
	s := openMirror(t, "its history is being copied")
	expectError(t, s, sql("SELECT count() FROM shop.orders"), "NOT_INITIALIZED", "its history is being copied")
	expectError(t, s, sql("OPTIMIZE TABLE shop.orders FINAL CLEANUP"), "NOT_INITIALIZED", "must keep its deleted rows")
	s.Must("DESCRIBE shop.orders")
}

func TestVerbatimValuesPrintAndCompareButDoNotCompute(t *testing.T) {
	s := openMirror(t, "")
	for text, want := range map[string]string{
		"SELECT due, toString(total), concat('', tags) FROM orders ORDER BY due":       "0044-03-15 BC\t-0.01\t\\N\n2022-01-08\t1.5\t[1,NULL]\ninfinity\tNaN\t{{1},{2}}\n",
		"SELECT id FROM orders WHERE due > now() AND due = 'infinity' AND total > 1e9": "2\n",
		"SELECT id FROM orders WHERE due IN ('0044-03-15 BC') AND tags IS NULL":        "3\n",
		"SELECT min(due), max(due), uniqExact(total), count(tags) FROM orders":         "0044-03-15 BC\tinfinity\t3\t2\n",
		"SELECT sum(total), sum(length(tags)) FROM orders WHERE total != 'NaN'":        "1.49\t2\n",
	} {
		expect(t, s, query.Request{SQL: text, Database: "shop"}, want)
	}
	for _, e := range []string{
		"sum(total)", "avg(total)", "total * 2", "round(total)", "toInt32(due)", "toInt32(total)", "toYear(due)", "due + 1",
		"date_trunc('year', due)", "length(tags)", "tags[1]", "has(tags, 1)",
	} {
		expectError(t, s, sql("SELECT "+e+" FROM shop.orders WHERE id = 2"), "CANNOT_CONVERT_TYPE", "")
	}
}
