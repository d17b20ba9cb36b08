//go:build servers

package postgres_test

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

const (
	plain       = "CREATE TABLE @ (id int PRIMARY KEY, a text, b int); INSERT INTO @ SELECT g, 'a' || g, g FROM generate_series(1, 9) g;"
	toasted     = "CREATE TABLE @ (id int PRIMARY KEY, n int, body text); INSERT INTO @ SELECT g, 0, g || " + large + " FROM generate_series(1, 3) g;"
	partitioned = `CREATE TABLE @ (id int PRIMARY KEY, a text, b int) PARTITION BY RANGE (id);
		CREATE TABLE @_low PARTITION OF @ FOR VALUES FROM (0) TO (5);
		CREATE TABLE @_high (b int, gone int, a text, id int NOT NULL) PARTITION BY RANGE (id); ALTER TABLE @_high DROP gone;
		CREATE TABLE @_leaf PARTITION OF @_high FOR VALUES FROM (5) TO (100);
		ALTER TABLE @ ATTACH PARTITION @_high FOR VALUES FROM (5) TO (100);
		INSERT INTO @ SELECT g, 'a' || g, g FROM generate_series(1, 9) g;`
)

// each returns a script's statements, which | parts, with a table's name in place of @.
func each(table, script string) []string {
	return strings.Split(strings.ReplaceAll(script, "@", table), " | ")
}

var rowCases = []struct{ name, setup, changes, rule string }{
	{name: "basics", setup: plain, changes: "INSERT INTO @ VALUES (10, NULL, NULL) | UPDATE @ SET a = NULL WHERE id < 3 | DELETE FROM @ WHERE id = 4"},
	{name: "key_change", setup: plain, changes: "UPDATE @ SET id = -id; UPDATE @ SET id = 1 WHERE id = -2; UPDATE @ SET id = -2 WHERE id = -1"},
	{name: "truncated", setup: plain, changes: "INSERT INTO @ VALUES (10); TRUNCATE @; INSERT INTO @ VALUES (2, 'again')"},
	{name: "rolled_back", setup: plain, changes: "BEGIN; DELETE FROM @ WHERE id = 1; SAVEPOINT s; DELETE FROM @; ROLLBACK TO s; COMMIT | BEGIN; TRUNCATE @; ROLLBACK"},
	{name: "copied_in", setup: plain, changes: "COPY @ (id) FROM PROGRAM 'seq 10 2000'"},
	{name: "asynchronous", setup: plain, changes: "SET synchronous_commit = off | UPDATE @ SET b = 0 | RESET synchronous_commit"},
	{name: "upserted", setup: plain, changes: "INSERT INTO @ VALUES (1, 'x'), (10, 'y') ON CONFLICT (id) DO UPDATE SET a = 'z'"},
	{name: "toast", setup: toasted, changes: "UPDATE @ SET n = 1 | UPDATE @ SET body = NULL WHERE id = 2"},
	{name: "toast_same_batch", setup: toasted, changes: "INSERT INTO @ VALUES (4, 0, " + large + "); UPDATE @ SET n = 1; UPDATE @ SET n = 2"},
	{name: "toast_key_reused", setup: toasted, changes: "UPDATE @ SET id = 9 WHERE id = 1; UPDATE @ SET id = 1 WHERE id = 2; UPDATE @ SET n = 1"},
	{name: "toast_full", setup: toasted + "ALTER TABLE @ REPLICA IDENTITY FULL", changes: "UPDATE @ SET n = NULL, id = id + 10 | DELETE FROM @ WHERE id = 12"},
	{
		name: "toasted_key",
		setup: "CREATE TABLE @ (k text PRIMARY KEY, n int); ALTER TABLE @ ALTER k SET STORAGE EXTERNAL;" +
			"INSERT INTO @ SELECT g || left(" + large + ", 2500), g FROM generate_series(1, 3) g",
		changes: "UPDATE @ SET n = n + 1 | DELETE FROM @ WHERE n = 2",
	},
	{
		name:    "equal_numerics",
		setup:   "CREATE TABLE @ (k numeric PRIMARY KEY, n int); INSERT INTO @ VALUES (1.0, 1), (2.0, 2)",
		changes: "UPDATE @ SET k = 1.00 WHERE k = 1 | DELETE FROM @ WHERE k = 2.000",
	},
	{
		name: "identity_index",
		setup: "CREATE TABLE @ (id int PRIMARY KEY, a text NOT NULL, b int NOT NULL, c int); CREATE UNIQUE INDEX @_i ON @ (b, a) INCLUDE (c);" +
			"ALTER TABLE @ REPLICA IDENTITY USING INDEX @_i; INSERT INTO @ VALUES (1, 'a', 1, 1), (2, 'a', 2, 2), (3, 'b', 1, 3)",
		changes: "UPDATE @ SET id = 9 WHERE id = 1 | UPDATE @ SET b = 7 WHERE id = 2 | DELETE FROM @ WHERE id = 3",
	},
	{
		name:    "full_and_unique",
		setup:   "CREATE TABLE @ (k int NOT NULL UNIQUE, n int); ALTER TABLE @ REPLICA IDENTITY FULL; INSERT INTO @ VALUES (1, NULL), (2, 2)",
		changes: "UPDATE @ SET k = 3 WHERE k = 1 | DELETE FROM @ WHERE k = 2",
	},
	{
		name: "ordered", setup: plain + "ALTER TABLE @ REPLICA IDENTITY FULL", rule: "order_by: [a], partition_by: b",
		changes: "UPDATE @ SET a = NULL, b = 1 WHERE id < 4 | UPDATE @ SET a = 'z' WHERE id = 1 | DELETE FROM @ WHERE id IN (2, 5)",
	},
	{name: "parted", setup: partitioned, changes: "UPDATE @ SET id = 50 WHERE id = 1 | UPDATE @_leaf SET a = 'x' | DELETE FROM @_low WHERE id = 2 | INSERT INTO @_leaf VALUES (1, 'y', 60)"},
	{name: "parted_root_full", setup: partitioned + "ALTER TABLE @ REPLICA IDENTITY FULL; UPDATE @ SET a = " + large, changes: "UPDATE @ SET id = id + 10 WHERE id > 5 | DELETE FROM @ WHERE id = 1"},
	{
		name: "inherited", setup: plain + "CREATE TABLE @_child (extra int) INHERITS (@); INSERT INTO @_child VALUES (1, 'child', 1, 1)",
		changes: "UPDATE @ SET b = 0 | INSERT INTO @_child VALUES (20) | DELETE FROM @ WHERE id = 20",
	},
}

func TestRows(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, plainTable("race"))
		rules := "{name: '*'}"
		var tables []string
		for _, c := range rowCases {
			db.Exec(t, each(c.name, c.setup)...)
			if tables = append(tables, c.name); c.rule != "" {
				rules += ", {name: " + c.name + ", " + c.rule + "}"
			}
		}
		m := start(t, db, "", "tables: ["+rules+"]")
		m.equal(tables...)
		before := m.Source("src").Tables
		for _, c := range rowCases {
			m.exec(each(c.name, c.changes)...)
		}

		// The second insert is logged first, and commits last.
		first := db.Session(t)
		first.Exec("BEGIN; INSERT INTO race VALUES (20, 'first')")
		second := make(chan error)
		go func() { second <- db.Run("INSERT INTO race VALUES (20, 'second')") }()
		await(t, db, "SELECT count(*) = 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'")
		first.Exec("DELETE FROM race WHERE id = 20; COMMIT")
		must(t, <-second)

		m.equal(append(tables, "race")...)
		for _, table := range before {
			if now := m.copied(table.Name); now != table.Rows.Copied {
				t.Errorf("%s was copied again, so its changes were not tested", table.Name)
			}
		}
		if len(before) != len(tables)+1 {
			t.Errorf("partitions or a keyless child have mirrors of their own: %+v", before)
		}
	})
}

func plainTable(name string) string { return each(name, plain)[0] }

func TestNamesStayData(t *testing.T) {
	t.Parallel()
	const table = `"we'ird ""s"".x"."t; DROP' \ ""$1"`
	db := pgserver.Shared(t, 18).NewDatabase(t, `CREATE SCHEMA "we'ird ""s"".x"`,
		"CREATE TABLE "+table+` ("k""'" text PRIMARY KEY, total int, t text, column1 text, "%s" int)`,
		"INSERT INTO "+table+` SELECT g || ''');--\', g, `+large+" FROM generate_series(1, 200) g",
		`CREATE PUBLICATION "a,'b""" FOR ALL TABLES`)
	m := start(t, db, `chunk_size: 8KiB, catch_up_above: 1, publication: "a,'b\""`, "tables: [{name: '*.*'}]")
	m.Wait()
	m.exec("UPDATE " + table + " SET total = 0")
	m.Wait()
	name := strings.NewReplacer(`\`, `\\`).Replace(m.Source("src").Tables[0].Name)
	must(t, db.Compare(table, m.Query("SELECT * FROM src.`"+name+"` FORMAT TabSeparatedWithNames")))
}
