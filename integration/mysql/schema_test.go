//go:build servers

package mysql

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// A schemaCase is statements, joined by semicolons, about a table @ that has the columns of baseColumns.
type schemaCase struct {
	statements string
	inPlace    bool
}

const baseColumns = "(id int NOT NULL, n int NOT NULL DEFAULT 0, a smallint, b smallint, s varchar(8), e enum('x', 'y'), d decimal(6,2), PRIMARY KEY (id))"

func schemaCases() map[string]schemaCase {
	cases := map[string]schemaCase{
		"add":           {"ALTER TABLE @ ADD c int, ADD COLUMN f varchar(9) NOT NULL DEFAULT 'it''s é' AFTER id, ADD g date DEFAULT '2020-02-29' FIRST", true},
		"add_default":   {"ALTER TABLE @ ADD c int DEFAULT 1; INSERT INTO @ (id) VALUES (50); ALTER TABLE @ ALTER c SET DEFAULT 2", true},
		"drop":          {"ALTER TABLE @ DROP a, DROP COLUMN s", true},
		"drop_add":      {"ALTER TABLE @ DROP d; ALTER TABLE @ ADD d decimal(6,2)", true},
		"rename":        {"ALTER TABLE @ RENAME COLUMN a TO c, CHANGE s s2 varchar(8)", true},
		"swap_names":    {"ALTER TABLE @ CHANGE a b smallint AFTER s, CHANGE b a smallint", true},
		"reorder":       {"ALTER TABLE @ MODIFY d decimal(6,2) FIRST", true},
		"widen":         {"ALTER TABLE @ MODIFY a bigint, MODIFY s text, MODIFY e enum('x', 'y', 'z'), MODIFY d decimal(20,2), MODIFY id bigint", true},
		"indexes":       {"CREATE INDEX i ON @ (a); ALTER TABLE @ ADD UNIQUE u (b), DROP INDEX i, COMMENT 'DROP a'; OPTIMIZE TABLE @; ALTER TABLE @ ENGINE = InnoDB", true},
		"ansi":          {`SET sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'; /* DROP TABLE @ */ ALTER TABLE "%"."@" ADD "c d" varchar(5) DEFAULT 'a\' -- note`, true},
		"truncate":      {"USE mysql; TRUNCATE `%` . /* x */ `@`; INSERT INTO %.@ (id) VALUES (1)", true},
		"mentioned":     {"CREATE VIEW v_@ AS SELECT * FROM @; CREATE TABLE IF NOT EXISTS @ (id int); ANALYZE TABLE @; CREATE TABLE like_@ (@ int)", true},
		"narrow":        {"SET sql_mode = ''; ALTER TABLE @ MODIFY s varchar(2)", false},
		"rescale":       {"SET sql_mode = ''; ALTER TABLE @ MODIFY d decimal(6,1)", false},
		"relabel":       {"SET sql_mode = ''; ALTER TABLE @ MODIFY e enum('p', 'y')", false},
		"there_back":    {"SET sql_mode = ''; ALTER TABLE @ MODIFY a tinyint; ALTER TABLE @ MODIFY a smallint", false},
		"not_null":      {"SET sql_mode = ''; ALTER TABLE @ MODIFY b smallint NOT NULL DEFAULT 1", false},
		"now":           {"ALTER TABLE @ ADD at datetime(6) DEFAULT CURRENT_TIMESTAMP(6)", false},
		"generated":     {"ALTER TABLE @ ADD twice int AS (a * 2) STORED", false},
		"unlogged_drop": {"SET sql_log_bin = 0; DROP TABLE @; SET sql_log_bin = 1; CREATE TABLE @ " + baseColumns + "; INSERT INTO @ (id) VALUES (9)", false},
		"zeroed_dates": {"ALTER TABLE @ ADD day date; SET sql_mode = ''; UPDATE @ SET day = '2020-00-10'; " +
			"SET sql_mode = 'NO_ZERO_IN_DATE,NO_ZERO_DATE'; ALTER TABLE @ FORCE, ALGORITHM = COPY", false},
		"charset":      {"ALTER TABLE @ CONVERT TO CHARACTER SET latin1", false},
		"new_key":      {"ALTER TABLE @ DROP PRIMARY KEY, ADD PRIMARY KEY (n, id)", false},
		"comment_code": {"ALTER TABLE @ ADD c int /*!50100 DEFAULT 5 */ /*!99999 DEFAULT 6 */", false},
		"recreate":     {"DROP TABLE @; CREATE TABLE @ " + baseColumns + "; INSERT INTO @ (id) VALUES (9)", false},
		"online_tool": {"CREATE TABLE _@_new LIKE @; ALTER TABLE _@_new ADD c int DEFAULT 3; INSERT INTO _@_new (id, a) SELECT id, b FROM @; " +
			"RENAME TABLE @ TO _@_old, _@_new TO @; DROP TABLE _@_old", false},
		"partitions": {"ALTER TABLE @ PARTITION BY RANGE (id) (PARTITION p0 VALUES LESS THAN (2), PARTITION p1 VALUES LESS THAN (3), PARTITION p2 VALUES LESS THAN MAXVALUE); " +
			"ALTER TABLE @ TRUNCATE PARTITION p0; ALTER TABLE @ DROP PARTITION p1", false},
		"exchange": {"CREATE TABLE whole_@ " + baseColumns + " PARTITION BY HASH (id) PARTITIONS 1; INSERT INTO whole_@ (id) VALUES (77); " +
			"ALTER TABLE whole_@ EXCHANGE PARTITION p0 WITH TABLE @", false},
		"lossy_client":  {"SET sql_mode = '', character_set_connection = latin1; ALTER TABLE @ ADD c varchar(3) DEFAULT 'ж'", false},
		"legacy_client": {"SET NAMES latin1; ALTER TABLE @ ADD c varchar(3) DEFAULT '\xe9'", false},
	}
	if isMariaDB() {
		cases["two_phase"] = schemaCase{"SET binlog_alter_two_phase = ON; ALTER TABLE @ CHANGE a b smallint, CHANGE b a smallint, FORCE", true}
		cases["conditional"] = schemaCase{"ALTER TABLE @ ADD IF NOT EXISTS a int DEFAULT 9, ADD IF NOT EXISTS c json, DROP IF EXISTS absent", true}
		cases["ignore"] = schemaCase{"ALTER IGNORE TABLE @ ADD UNIQUE u (n); DROP INDEX u ON @", false}
		cases["or_replace"] = schemaCase{"CREATE OR REPLACE TABLE @ (id int PRIMARY KEY, n int) SELECT 5 id", false}
		cases["versioned"] = schemaCase{"ALTER TABLE @ ADD SYSTEM VERSIONING", false}
	}
	return cases
}

func TestSchemaChanges(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"live", "down"} {
		t.Run(when, func(t *testing.T) {
			t.Parallel()
			cases, m := schemaCases(), newMirror(t, shared)
			var tables, rules []string
			for table := range cases {
				tables, rules = append(tables, table), append(rules, "{name: t_"+table+"}")
				m.exec("CREATE TABLE t_"+table+" "+baseColumns,
					"INSERT INTO t_"+table+" VALUES (1, 0, 300, 2, 'abcdé', 'x', 1.25), (2, 0, 3, NULL, NULL, 'y', -7.75), (3, 0, 5, 6, '', NULL, 0)")
			}
			m.start("", "tables: ["+strings.Join(rules, ", ")+"]")
			before := m.copied()
			if when == "down" {
				m.Terminate()
				clear(before)
			}
			for i, table := range tables {
				tables[i] = "t_" + table
				m.exec("UPDATE t_" + table + " SET a = 4 WHERE id = 2")
				m.exec(strings.Split(strings.NewReplacer("@", tables[i], "%", m.database).Replace(cases[table].statements), "; ")...)
			}
			if when == "down" {
				m.Restart()
			}
			m.equal(tables...) // with no write after the change
			for _, table := range tables {
				m.exec("INSERT INTO "+table+" (id) VALUES (100), (101)", "UPDATE "+table+" SET n = n + 1 WHERE id IN (3, 100)", "DELETE FROM "+table+" WHERE id = 101")
			}
			m.equal(tables...)
			after := m.copied()
			for table, c := range cases {
				if again := after["t_"+table] > before["t_"+table]; again == c.inPlace {
					t.Errorf("%s: copied again is %v", table, again)
				}
			}
		})
	}
}

func TestSchemaChangesDuringTheCopy(t *testing.T) {
	t.Parallel()
	m := newMirror(t, shared, "CREATE TABLE t (id int PRIMARY KEY, a int, b int)", "INSERT INTO t SELECT n, n, -n FROM "+numbers(4))
	m.Daemon = rig.Start(t, config(m.url(), "chunk_size: 8KiB"))
	for i := range 4 {
		m.exec("ALTER TABLE t CHANGE a b int, CHANGE b a int", fmt.Sprintf("ALTER TABLE t ADD c%d int DEFAULT %[1]d", i), fmt.Sprintf("UPDATE t SET a = 0 WHERE id %% 100 = %d", i))
	}
	m.equal("t")
}

func TestTablesComeAndGo(t *testing.T) {
	t.Parallel()
	other := shared.NewDatabase(t, createT, seedT)
	m := newMirror(t, shared, createT, seedT, "CREATE TABLE keyless (a int)", "CREATE TABLE named (id int PRIMARY KEY, card text)", "INSERT INTO named VALUES (1, 'secret')")
	m.start("", "tables: [{name: '*'}, {name: named, exclude_columns: [CARD]}, {name: 'fresh*', bootstrap: none}, {name: "+other+".*}]")
	states := func(want map[string]api.TableState) {
		t.Helper()
		got := map[string]api.TableState{}
		for _, table := range m.Source("db").Tables {
			got[table.Name] = table.State
		}
		if !maps.Equal(got, want) {
			t.Errorf("tables are %v, want %v", got, want)
		}
	}
	const ready, dropped = api.TableReady, api.TableDropped
	states(map[string]api.TableState{"t": ready, "named": ready, other + "_t": ready})
	mentions(t, fmt.Sprint(m.Source("db").Warnings), "keyless is left out", "ADD PRIMARY KEY")

	m.exec("INSERT INTO keyless VALUES (1)", "ALTER TABLE keyless ADD PRIMARY KEY (a)", "CREATE TABLE later LIKE t", "INSERT INTO later SELECT * FROM t",
		"CREATE TABLE fresh LIKE t", "INSERT INTO fresh VALUES (1, 'at once')", "SET binlog_row_image = NOBLOB", "UPDATE named SET id = 2")
	m.equal("keyless", "later", "fresh")
	must(t, shared.Compare(m.database, "named", m.dump("named"), "card"))

	m.Terminate()
	m.exec("UPDATE t SET v = 'last'", "RENAME TABLE t TO renamed", "DROP TABLE named", "DROP DATABASE "+other)
	for range 2 {
		m.Restart()
		m.equal("renamed")
		states(map[string]api.TableState{"t": dropped, "named": dropped, other + "_t": dropped, "keyless": ready, "later": ready, "fresh": ready, "renamed": ready})
	}
	must(t, shared.Compare(m.database, "renamed", m.dump("t")))

	m.exec("ALTER TABLE later DROP PRIMARY KEY")
	m.awaitTableStop("later", "no primary key")
	m.exec("DELETE FROM later WHERE id = 1", "ALTER TABLE later ADD UNIQUE (id)")
	rig.Eventually(t, "the table comes back", func() bool { return m.Table("db", "later").State == ready })
	m.equal("later")

	m.exec("CREATE TABLE named (id int PRIMARY KEY, card text)")
	m.Wait()
	m.exec("ALTER TABLE named CHANGE card pan text")
	m.awaitTableStop("named", `"card" was renamed to "pan"`)
}

func TestARenamedExcludedColumnStaysOut(t *testing.T) {
	t.Parallel()
	changes := map[string]string{
		"renamed":  "ALTER TABLE renamed RENAME COLUMN card TO pan",
		"replaced": "ALTER TABLE replaced RENAME COLUMN card TO pan, ADD card text",
		"narrowed": "ALTER TABLE narrowed CHANGE card pan varchar(9), ADD card text",
		"twice":    "ALTER TABLE twice RENAME COLUMN card TO x, ADD card text; ALTER TABLE twice RENAME COLUMN x TO pan",
		"swapped":  "CREATE TABLE %.fresh (id int PRIMARY KEY, pan text) SELECT 1 id; RENAME TABLE swapped TO %.old, %.fresh TO swapped",
	}
	m := newMirror(t, shared)
	for table := range changes {
		m.exec("CREATE TABLE "+table+" (id int PRIMARY KEY, card text)", "INSERT INTO "+table+" VALUES (1, 'secret')")
	}
	m.start("", "tables: [{name: '*', exclude_columns: [card]}]")
	m.Terminate()
	elsewhere := shared.NewDatabase(t)
	for _, statements := range changes {
		m.exec(strings.Split(strings.ReplaceAll(statements, "%", elsewhere), "; ")...)
	}
	for range 2 {
		m.Restart()
		if m.TryWait() == nil {
			t.Error("wait passed")
		}
		for table := range changes {
			m.awaitTableStop(table, `excluded column "card"`, `renamed to "pan"`)
		}
	}
	m.SetConfig(config(m.url(), "", "tables: [{name: '*', exclude_columns: [card, pan]}]"))
	m.Restart()
	m.Wait()
	for table := range changes {
		if got := m.dump(table); got != "id\t_version\t_is_deleted\n1\t0\t0\n" {
			t.Errorf("%s has %q", table, got)
		}
	}
}

func TestSchemaChangesKeptOutOfTheLog(t *testing.T) {
	t.Parallel()
	m := newMirror(t, shared, "CREATE TABLE written (id int PRIMARY KEY, a int)", "CREATE TABLE quiet LIKE written",
		"INSERT INTO written VALUES (1, 1)", "INSERT INTO quiet VALUES (1, 1)").start("")
	m.exec("SET sql_log_bin = 0", "ALTER TABLE written MODIFY a int unsigned", "SET sql_log_bin = 1", "INSERT INTO written VALUES (2, 4000000000)")
	m.equal("written")
	m.Terminate()
	m.exec("SET sql_log_bin = 0", "ALTER TABLE quiet ADD b int DEFAULT 2")
	m.Restart()
	m.equal("quiet")
}

func TestALockedTableHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	m := newMirror(t, shared, createT, seedT, "CREATE TABLE locked LIKE t").start("")
	shared.NewConn(t, m.database).MustExec(t, "LOCK TABLES locked WRITE")
	m.Restart()
	m.write()
	m.equal("t")
}

func TestSystemVersionedAndGeneratedColumns(t *testing.T) {
	t.Parallel()
	versioning := pick(" WITH SYSTEM VERSIONING", "")
	period := pick(", since timestamp(6) AS ROW START, till timestamp(6) AS ROW END, PERIOD FOR SYSTEM_TIME (since, till)", "")
	tables := []string{"implicit", "explicit", "child"}
	m := newMirror(t, shared, "CREATE TABLE implicit (id int PRIMARY KEY, v int, long_text varchar(300) AS (REPEAT(v, 300)) VIRTUAL, kept int AS (-v) STORED)"+versioning,
		"CREATE TABLE explicit (id int PRIMARY KEY, v int"+period+")"+versioning,
		"CREATE TABLE child (id int PRIMARY KEY, v int, FOREIGN KEY (v) REFERENCES explicit (id) ON DELETE CASCADE)")
	for _, table := range tables {
		m.exec("INSERT INTO "+table+" (id, v) VALUES (1, 1), (2, 2), (3, 3), (4, 4)", "UPDATE "+table+" SET v = 1 WHERE id = 3")
	}
	m.start("", "tables: [{name: implicit, order_by: [long_text]}, {name: explicit}, {name: child}]")
	for _, table := range tables[:2] {
		m.exec("INSERT INTO "+table+" (id, v) VALUES (5, 5)", "UPDATE "+table+" SET v = 7 WHERE id = 1", "UPDATE "+table+" SET id = 6 WHERE id = 5",
			"DELETE FROM "+table+" WHERE id IN (2, 3)", "REPLACE INTO "+table+" (id, v) VALUES (3, 8), (6, 9)", pick("DELETE HISTORY FROM "+table, "DO 0"))
	}
	m.equal(tables...)
	if copied := m.copied(); copied["implicit"] != 4 || copied["explicit"] != 4 {
		t.Errorf("copied %v", copied)
	}
}

func TestCascadesAreMended(t *testing.T) {
	t.Parallel()
	m := newMirror(t, shared, "CREATE TABLE grand (id int PRIMARY KEY)",
		"CREATE TABLE parent (id int PRIMARY KEY, grand int, FOREIGN KEY (grand) REFERENCES grand (id) ON DELETE CASCADE)",
		"CREATE TABLE child (id int PRIMARY KEY, parent int, FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE ON UPDATE CASCADE)",
		"CREATE TABLE child_tree (id int PRIMARY KEY, up int, FOREIGN KEY (up) REFERENCES child_tree (id) ON DELETE SET NULL)",
		"INSERT INTO grand SELECT n FROM "+numbers(1), "INSERT INTO parent SELECT n, 1 + n % 10 FROM "+numbers(2), "INSERT INTO child SELECT n, 1 + n % 100 FROM "+numbers(3),
		"INSERT INTO child_tree VALUES (1, NULL), (2, 1), (3, 2)")
	m.start("", "tables: [{name: child, order_by: [parent]}, {name: child_tree}]")
	m.exec("DELETE FROM grand WHERE id = 1", "UPDATE parent SET id = -id WHERE id < 10", "UPDATE child SET id = -id WHERE id < 5", "DELETE FROM child_tree WHERE id = 1")
	m.equal("child", "child_tree")

	// By the time that the daemon is back, the catalog shows nothing of this foreign key.
	m.Terminate()
	m.exec("CREATE TABLE passing (id int PRIMARY KEY)", "INSERT INTO passing VALUES (2), (3)",
		"ALTER TABLE child_tree ADD CONSTRAINT brief FOREIGN KEY (id) REFERENCES passing (id) ON DELETE CASCADE",
		"DELETE FROM passing WHERE id = 3", "ALTER TABLE child_tree DROP FOREIGN KEY brief")
	m.Restart()
	m.equal("child", "child_tree")
	m.noneCopied()
}
