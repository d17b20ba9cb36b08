//go:build servers

package mysql

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
)

const (
	createT = "CREATE TABLE t (id int PRIMARY KEY, v longtext)"
	seedT   = "INSERT INTO t VALUES (1, 'one'), (2, 'two'), (3, 'three')"
)

// beyondMemory inserts more than the source holds in memory, with keys from first up.
func beyondMemory(first string) string {
	return "INSERT INTO t SELECT " + first + " + n, REPEAT('x', 1700000) FROM " + numbers(1)
}

// neverWritten fails unless the mirror has no trace, not even a deleted row, of the keys that a condition picks.
func (m *mirror) neverWritten(condition string) {
	m.t.Helper()
	if got := m.Query("SELECT id FROM db.t WHERE " + condition + " SETTINGS final = 0"); got != "" {
		m.t.Errorf("rows that were not committed have been written:\n%s", got)
	}
}

func TestRolledBackRowsInTheLog(t *testing.T) {
	t.Parallel()
	m := newMirror(t, shared, createT, seedT, "CREATE TABLE plain (id int PRIMARY KEY) ENGINE = MyISAM").
		start("", "tables: [{name: '*', clean_deleted_rows: never}]")
	// MySQL's GTIDs forbid a write to MyISAM after one to InnoDB, and without that it leaves rolled-back rows out.
	unrollable := func(id string) string { return pick("INSERT INTO plain VALUES ("+id+")", "DO 0") }
	m.exec("BEGIN", "INSERT INTO t VALUES (4, 'kept')", "SAVEPOINT a", "INSERT INTO t VALUES (-1, 'undone')", unrollable("1"),
		"SAVEPOINT `b b`", "DELETE FROM t WHERE id = 1", "ROLLBACK TO `B b`", "UPDATE t SET v = 'undone'", "ROLLBACK TO A",
		"INSERT INTO t VALUES (5, 'kept')", "SAVEPOINT a", "UPDATE t SET id = 6 WHERE id = 2", "SAVEPOINT c", "INSERT INTO t VALUES (-2, 'undone')",
		"ROLLBACK TO c", "RELEASE SAVEPOINT a", "COMMIT")
	m.exec("BEGIN", "INSERT INTO t VALUES (7, 'kept')", "SAVEPOINT big", beyondMemory("-100"), unrollable("2"), "ROLLBACK TO big",
		"INSERT INTO t VALUES (8, 'kept')", "COMMIT")
	m.exec("BEGIN", "SAVEPOINT first", "INSERT INTO t VALUES (-3, 'undone')", unrollable("3"), "ROLLBACK TO first", "INSERT INTO t VALUES (9, 'kept')", "COMMIT")
	m.exec("BEGIN", "INSERT INTO t VALUES (-4, 'undone')", "CREATE TEMPORARY TABLE scratch (a int)", unrollable("4"), "ROLLBACK")
	m.exec("INSERT INTO plain VALUES (5)", "INSERT INTO t VALUES (10, 'kept')")
	m.equal("t", "plain")
	m.neverWritten("id < 0")
	if copied := m.copied()["t"]; copied != 3 {
		t.Errorf("%d rows were copied, not only the first 3", copied)
	}
}

func (m *mirror) prepare(xid string, statements ...string) func(outcome string) {
	m.t.Helper()
	conn := m.server.NewConn(m.t, m.database)
	conn.MustExec(m.t, "XA START "+xid)
	conn.MustExec(m.t, statements...)
	conn.MustExec(m.t, "XA END "+xid, "XA PREPARE "+xid)
	return func(outcome string) {
		m.t.Helper()
		conn.MustExec(m.t, "XA "+outcome+" "+xid)
	}
}

func TestXA(t *testing.T) { // not parallel: a commit whose rows were never seen concerns every mirror
	m := newMirror(t, shared, createT, seedT)
	early := m.prepare("'early'", "INSERT INTO t VALUES (4, 'prepared before the stream began')")
	m.start("", "tables: [{name: t, clean_deleted_rows: never}]")
	early("COMMIT")
	m.equal("t")

	doomed := m.prepare("'doomed'", "INSERT INTO t VALUES (-2, 'rolled back')")
	live := m.prepare("'live', 'branch', 7", "UPDATE t SET v = 'changed' WHERE id = 1", "SAVEPOINT s", "INSERT INTO t VALUES (-1, '')", "ROLLBACK TO s")
	lasting := m.prepare("x'00ff27'", "INSERT INTO t VALUES (5, 'outlives the daemon')", "DELETE FROM t WHERE id = 2")
	m.exec("XA START 'one'", "INSERT INTO t VALUES (6, 'one phase')", "XA END 'one'", "XA COMMIT 'one' ONE PHASE")
	m.equal("t")
	live("COMMIT")
	m.equal("t")

	m.exec("FLUSH BINARY LOGS")
	m.Restart()
	m.equal("t")
	big := m.prepare("'live', 'branch', 7", beyondMemory("100"))
	m.equal("t")
	doomed("ROLLBACK")
	lasting("COMMIT")
	big("COMMIT")
	m.Wait()
	if rows := m.Table("db", "t").Rows; rows != (api.RowCounts{Inserted: 11, Deleted: 1}) {
		t.Errorf("since the restart the stream has delivered %+v", rows)
	}
	m.exec("DELETE FROM t WHERE id > 100")
	m.equal("t")
	m.neverWritten("id < 0")
}

func TestCompressedEventsAndOtherLogSettings(t *testing.T) {
	m := newMirror(t, shared, createT, seedT).start("")
	m.exec(pick("SET GLOBAL log_bin_compress = ON, GLOBAL log_bin_compress_min_len = 10", "SET GLOBAL binlog_transaction_compression = ON"))
	defer m.exec(pick("SET GLOBAL log_bin_compress = OFF", "SET GLOBAL binlog_transaction_compression = OFF"))
	m.exec("SET GLOBAL binlog_checksum = NONE", pick("SET binlog_annotate_row_events = ON", "SET binlog_rows_query_log_events = ON"),
		"TRUNCATE TABLE t /* long enough to be compressed */", "INSERT INTO t SELECT n, REPEAT('ab', n) FROM "+numbers(3), "UPDATE t SET v = UPPER(v) WHERE id % 2",
		"SET GLOBAL binlog_checksum = CRC32", "DELETE FROM t WHERE id % 3 = 0", "ALTER TABLE t ADD COLUMN added_by_a_compressed_statement int DEFAULT 4")
	m.equal("t")
	if rows := m.Table("db", "t").Rows; rows != (api.RowCounts{Copied: 3, Inserted: 1000, Updated: 500, Deleted: 333, Truncated: 1}) {
		t.Errorf("the stream has delivered %+v", rows)
	}
}

func TestIncompleteLoggingStopsOnlyItsTable(t *testing.T) {
	// Each is a setting, the same to undo it, and what the problem must name.
	cases := map[string][3]string{
		"statement": {"binlog_format = STATEMENT", "binlog_format = ROW", "binlog_format = 'ROW'"},
		"minimal":   {"binlog_row_image = MINIMAL", "binlog_row_image = FULL", "binlog_row_image = 'FULL'"},
		"noblob":    {"binlog_row_image = NOBLOB", "binlog_row_image = FULL", "binlog_row_image = 'FULL'"},
		"nameless":  {"GLOBAL binlog_row_metadata = MINIMAL", "GLOBAL binlog_row_metadata = FULL", "binlog_row_metadata = 'FULL'"},
	}
	if !isMariaDB() {
		cases["partial"] = [3]string{"binlog_row_value_options = PARTIAL_JSON", "binlog_row_value_options = ''", "binlog_row_value_options = ''"}
	}
	m := newMirror(t, shared, createT, seedT, "CREATE TABLE other (id int PRIMARY KEY)",
		"CREATE TRIGGER unseen AFTER INSERT ON other FOR EACH ROW INSERT INTO t VALUES (NEW.id, 'by a trigger')",
		"CREATE TABLE lossy (id int PRIMARY KEY, s text CHARACTER SET cp1251)")
	for table := range cases {
		m.exec("CREATE TABLE "+table+" (id int PRIMARY KEY, doc json, notes text)", "INSERT INTO "+table+` VALUES (1, '{"a": "long enough to be worth a difference", "b": 1}', 'x')`)
	}
	m.start("", "tables: [{name: t}, {name: lossy}, {name: 'statement*'}, {name: 'm*'}, {name: 'n*'}, {name: 'p*'}]")

	m.exec("SET binlog_format = STATEMENT", "INSERT INTO other SELECT MAX(id) + 50 FROM minimal")
	m.equal("t")

	for table, c := range cases {
		before := m.dump(table)
		m.exec("SET "+c[0], "BEGIN", "UPDATE "+table+" SET doc = JSON_REPLACE(doc, '$.b', 2)", "COMMIT", "SET "+c[1], "UPDATE t SET v = '"+table+"'")
		m.awaitTableStop(table, c[2])
		if after := m.dump(table); after != before {
			t.Errorf("%s changed from\n%sto\n%s", table, before, after)
		}
		m.MustRun("resync", "db."+table)
		m.equal(table, "t")
	}

	m.exec("INSERT INTO lossy VALUES (1, _cp1251 x'98')")
	m.awaitTableStop("lossy", `column "s"`, "0x98", "cp1251")
}
