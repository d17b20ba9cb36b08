package query_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
	"github.com/rmtsync/rmtsync/rmt"
)

// limitedStore has ann's database work, and of shop lets her use orders, its first two rows, and a view.
func limitedStore(t *testing.T) (*sqltest.Store, func(sql string) query.Request) {
	s := sqltest.Open(t, query.Options{})
	for _, sql := range query.Split(`CREATE DATABASE shop; CREATE DATABASE hr; CREATE DATABASE work;
		CREATE TABLE shop.orders ENGINE = MergeTree PARTITION BY id ORDER BY id AS SELECT number AS id, if(id < 2, '1', 'secret') AS s FROM numbers(5);
		CREATE TABLE shop.cards ENGINE = MergeTree ORDER BY id AS SELECT number + 2 AS id FROM numbers(3);
		CREATE TABLE hr.pay (id UInt8); CREATE TABLE work.notes (id UInt64); INSERT INTO work.notes SELECT * FROM numbers(5);
		CREATE VIEW shop.peek AS SELECT * FROM shop.cards; CREATE VIEW work.all_orders AS SELECT * FROM shop.orders;
		CREATE ROW POLICY p ON shop.orders USING id NOT IN (SELECT id FROM shop.cards) TO ann;
		CREATE ROW POLICY p ON hr.pay USING 0 TO bob`) {
		s.Must(sql)
	}
	grants := &query.Grants{Databases: []string{"work"}, Tables: []rmt.Name{{Database: "shop", Table: "orders"}, {Database: "shop", Table: "peek"}}}
	return s, func(sql string) query.Request {
		return query.Request{SQL: sql, User: "ann", Admin: true, Grants: grants}
	}
}

func TestLimitedUserIsRefusedOtherTables(t *testing.T) {
	s, ann := limitedStore(t)
	for _, table := range []string{"shop.cards", "shop.missing", "hr.pay", "nowhere.t", "system.dead_letters"} {
		for _, form := range []string{
			"SELECT * FROM %s", "SELECT 1 IN %s", "SELECT (SELECT count() FROM %s)", "WITH w AS (SELECT * FROM %s) SELECT * FROM w",
			"SELECT * FROM work.notes AS n JOIN %s AS t USING id", "SELECT 1 UNION ALL SELECT 1 FROM %s",
			"SELECT * FROM work.notes AS n WHERE EXISTS (SELECT 1 FROM %s AS t WHERE t.id < n.id)",
			"DESCRIBE %s", "SHOW CREATE TABLE %s", "EXISTS %s", "EXPLAIN SELECT * FROM %s", "INSERT INTO %s VALUES (1)",
			"INSERT INTO work.notes SELECT * FROM %s", "CREATE TABLE work.x AS %s", "CREATE VIEW work.x AS SELECT * FROM %s",
			"CREATE OR REPLACE TABLE %s (a Int8)", "DROP TABLE IF EXISTS %s", "TRUNCATE %s", "OPTIMIZE TABLE %s", "DELETE FROM %s WHERE 1",
			"DELETE FROM work.notes WHERE id IN %s", "RENAME TABLE %s TO work.x", "RENAME TABLE work.notes TO %s", "EXCHANGE TABLES work.notes AND %s",
			"SELECT * FROM work.notes SETTINGS additional_table_filters = {'work.notes': 'id IN %s'}",
		} {
			expectError(t, s, ann(fmt.Sprintf(form, table)), "ACCESS_DENIED", "")
		}
	}
	for _, sql := range []string{
		"SELECT * FROM shop.peek", "SHOW TABLES FROM hr", "USE hr", "DROP DATABASE shop", "CREATE DATABASE other", "DROP ROW POLICY p ON shop.orders",
		"CREATE ROW POLICY q ON shop.orders USING 1 TO ann", "RENAME TABLE shop.orders TO work.mine", "EXCHANGE TABLES shop.orders AND work.notes",
		"DELETE FROM shop.orders WHERE 1",
	} {
		expectError(t, s, ann(sql), "ACCESS_DENIED", "")
	}
	expect(t, s, ann("CREATE TABLE work.mine AS SELECT id FROM shop.orders"), "")
	expect(t, s, ann("SELECT count() FROM work.mine"), "2\n")
}

func TestSystemTablesShowOnlyWhatTheUserMaySee(t *testing.T) {
	s, ann := limitedStore(t)
	const own = " NOT IN ('system', 'information_schema', 'INFORMATION_SCHEMA')"
	for sql, want := range map[string]string{
		"SELECT name FROM system.databases WHERE name" + own:                                       "default\nshop\nwork\n",
		"SELECT name, total_rows, total_bytes IS NULL FROM system.tables WHERE database" + own:     "orders\t\\N\t1\npeek\t\\N\t1\nall_orders\t\\N\t1\nnotes\t5\t0\n",
		"SELECT table_name, table_rows FROM information_schema.tables WHERE table_schema = 'shop'": "orders\t\\N\npeek\t\\N\n",
		"SELECT DISTINCT table FROM system.columns WHERE database" + own:                           "orders\nall_orders\nnotes\n",
		"SELECT table, rows FROM system.parts":                                                     "notes\t5\n",
		"SELECT table FROM system.row_policies":                                                    "orders\n",
		"SELECT count() FROM system.query_log WHERE user != 'ann' OR read_rows > 0":                "0\n",
	} {
		expect(t, s, ann(sql), want)
	}
	if plan, _, err := s.Do(ann("EXPLAIN SELECT * FROM shop.orders WHERE id = 3")); err != nil || strings.Contains(plan, "Storage") || strings.Contains(plan, "Partitions") {
		t.Errorf("the plan tells of hidden rows: %s%v", plan, err)
	}
	expect(t, s, query.Request{SQL: "SELECT count() > 0 FROM system.query_log WHERE user = 'ann'", Admin: true}, "1\n")
}

// Each query would fail, and quote a hidden value, if its own expression ran on a row before the policy did.
func TestRowPolicyComesFirst(t *testing.T) {
	s, ann := limitedStore(t)
	for _, sql := range []string{
		"SELECT count() FROM shop.orders WHERE toInt8(s) = 1",
		"SELECT count() FROM work.notes AS n JOIN shop.orders AS o ON n.id = o.id WHERE toInt8(s) = 1",
		"SELECT count() FROM shop.orders AS o JOIN work.notes AS n ON n.id = toInt8(s)",
		"SELECT countIf(s != '') FROM work.notes AS n FULL JOIN work.all_orders AS o ON n.id = o.id AND toInt8(s) = 1",
		"SELECT count() FROM work.notes AS n WHERE EXISTS (SELECT 1 FROM shop.orders AS o WHERE o.id = n.id AND toInt8(s) = 1)",
		"SELECT count() FROM (SELECT s FROM shop.orders UNION ALL SELECT '2') WHERE toInt8(s) = 1",
		"SELECT count() FROM shop.orders WHERE throwIf(id = 3) = 0",
		"SELECT count() FROM work.all_orders WHERE toInt8(s) = 1",
		"SELECT count() FROM work.notes WHERE id IN (SELECT id FROM shop.orders WHERE toInt8(s) = 1)",
		"SELECT count() FROM shop.orders SETTINGS additional_table_filters = {'shop.orders': 'toInt8(s) = 1', 'shop.cards': '0'}",
	} {
		expect(t, s, ann(sql), "2\n")
	}
}
