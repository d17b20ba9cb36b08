//go:build servers

package postgres_test

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

type outcome int

const (
	either outcome = iota
	inPlace
	recopied
)

const (
	typed = "CREATE TABLE @ (id int PRIMARY KEY, v varchar(3), n numeric(4,2), r int NOT NULL); INSERT INTO @ VALUES (1, 'abc', 1.5, 1), (2, 'de', 2.5, 2);"
	moods = "CREATE TYPE @_mood AS ENUM ('sad', 'fine'); CREATE TABLE @ (id int PRIMARY KEY, m @_mood); INSERT INTO @ VALUES (1, 'sad'), (2, 'fine');"
	// write has a row of each kind of change in the stream, and leaves most rows alone.
	write = " | UPDATE @ SET b = b + 1 WHERE id = 1; INSERT INTO @ (id) SELECT max(id) + 2 FROM @; DELETE FROM @ WHERE id = (SELECT max(id) - 2 FROM @) | "
)

// Each case runs under a live daemon, and under one that is down and so sees only the end.
var schemaCases = []struct {
	name, setup, changes string
	want                 outcome
	// steps says that a live daemon may see each step, and follow it in place.
	steps bool
	// since is the first version that can run the case.
	since int
}{
	{name: "add", setup: plain, changes: write + "ALTER TABLE @ ADD c text" + write + "UPDATE @ SET c = 'set' WHERE id = 2", want: inPlace},
	{name: "add_quietly", setup: plain, changes: "ALTER TABLE @ ADD c int NOT NULL DEFAULT 7", want: inPlace},
	{
		name: "add_defaults", setup: plain, want: inPlace,
		changes: write + `ALTER TABLE @ ADD c timestamptz DEFAULT now(), ADD d text[] DEFAULT '{"x y",NULL}', ADD e bytea DEFAULT '\x00', ADD f text DEFAULT '', ADD g bool DEFAULT true` + write,
	},
	{name: "default_changes_later", setup: plain, changes: write + "ALTER TABLE @ ADD c int DEFAULT 1 | ALTER TABLE @ ALTER c SET DEFAULT 2" + write, want: inPlace},
	{name: "add_and_fill", setup: plain, changes: "UPDATE @ SET b = 0; ALTER TABLE @ ADD c int; UPDATE @ SET c = id; ALTER TABLE @ ALTER c SET NOT NULL", want: inPlace},
	{name: "drop_column", setup: plain, changes: write + "ALTER TABLE @ DROP a" + write, want: inPlace},
	{name: "drop_and_add", setup: plain, changes: write + "ALTER TABLE @ DROP a, ADD c text DEFAULT 'new'" + write, want: inPlace},
	{name: "rename_column", setup: plain, changes: write + "ALTER TABLE @ RENAME a TO c" + write + "ALTER TABLE @ RENAME id TO k", want: inPlace},
	{
		name: "widen", setup: typed, want: inPlace,
		changes: "UPDATE @ SET r = 3 | ALTER TABLE @ ALTER v TYPE text, ALTER n TYPE numeric(30,2), ALTER r DROP NOT NULL | INSERT INTO @ VALUES (3, 'longer', 1e25, NULL)",
	},
	{name: "set_not_null", setup: plain, changes: "UPDATE @ SET a = NULL | UPDATE @ SET a = 'x' | ALTER TABLE @ ALTER a SET NOT NULL", want: inPlace},
	{name: "maintenance", setup: plain, changes: write + "VACUUM FULL @ | CLUSTER @ USING @_pkey | REINDEX TABLE CONCURRENTLY @ | CREATE INDEX ON @ (a)" + write, want: inPlace},
	{name: "add_label", setup: moods, changes: "ALTER TYPE @_mood ADD VALUE 'glad' BEFORE 'fine' | INSERT INTO @ VALUES (3, 'glad')", want: inPlace},
	{name: "add_to_partitioned", setup: partitioned, changes: write + "ALTER TABLE @ ADD c int DEFAULT 5" + write, want: inPlace},
	{name: "empty_partition", setup: partitioned, changes: "CREATE TABLE @_new PARTITION OF @ FOR VALUES FROM (100) TO (200)" + write, want: inPlace},

	{name: "volatile_default", setup: plain, changes: "ALTER TABLE @ ADD c float8 DEFAULT random()", want: recopied},
	{name: "add_serial", setup: plain, changes: write + "ALTER TABLE @ ADD c int GENERATED ALWAYS AS IDENTITY" + write, want: recopied},
	{name: "default_cleared", setup: plain, changes: write + "ALTER TABLE @ ADD c int DEFAULT 1 | ALTER TABLE @ ALTER c SET DEFAULT 2 | VACUUM FULL @", want: recopied, steps: true},
	{name: "rewrite", setup: plain, changes: write + "ALTER TABLE @ ALTER b TYPE int USING -b", want: recopied},
	{name: "bigger_key", setup: plain, changes: write + "ALTER TABLE @ ALTER id TYPE bigint" + write, want: recopied},
	{name: "retyped_without_rewrite", setup: plain + "UPDATE @ SET b = -1", changes: "ALTER TABLE @ ALTER b TYPE oid", want: recopied},
	{name: "same_name_again", setup: plain, changes: write + "ALTER TABLE @ DROP b; ALTER TABLE @ ADD b int" + write, want: recopied},
	{name: "names_swapped", setup: plain, changes: write + "ALTER TABLE @ RENAME id TO x; ALTER TABLE @ RENAME b TO id; ALTER TABLE @ RENAME x TO b", want: recopied},
	{name: "renamed_and_back", setup: plain, changes: "ALTER TABLE @ RENAME a TO x" + write + "ALTER TABLE @ RENAME x TO a", want: recopied, steps: true},
	{name: "came_and_went", setup: plain, changes: "ALTER TABLE @ ADD c int DEFAULT 1" + write + "ALTER TABLE @ DROP c | ALTER TABLE @ ADD c int", want: recopied, steps: true},
	{name: "borrowed_name", setup: plain, changes: "ALTER TABLE @ DROP b, ADD b int; UPDATE @ SET b = 5 WHERE id = 1; ALTER TABLE @ RENAME b TO c", want: recopied},
	{name: "nullable_for_a_while", setup: typed, changes: "ALTER TABLE @ ALTER r DROP NOT NULL; UPDATE @ SET r = NULL; UPDATE @ SET r = 4; ALTER TABLE @ ALTER r SET NOT NULL", want: recopied},
	{
		name: "key_collation", setup: "CREATE TABLE @ (id text PRIMARY KEY); INSERT INTO @ VALUES ('a'), ('B')",
		changes: `ALTER TABLE @ ALTER id TYPE text COLLATE "POSIX"`, want: recopied,
	},
	{name: "new_key", setup: plain, changes: "ALTER TABLE @ DROP CONSTRAINT @_pkey, ADD PRIMARY KEY (a, id) | INSERT INTO @ VALUES (1, 'twin')", want: recopied},
	{
		name: "keyless_for_a_while", setup: plain + "ALTER TABLE @ REPLICA IDENTITY FULL", want: recopied,
		changes: "ALTER TABLE @ DROP CONSTRAINT @_pkey; INSERT INTO @ VALUES (1, 'twin'); DELETE FROM @ WHERE a = 'twin'; ALTER TABLE @ ADD PRIMARY KEY (id)",
	},
	{
		name: "other_identity_for_a_while", setup: typed + "CREATE UNIQUE INDEX @_r ON @ (r)", want: recopied,
		changes: "ALTER TABLE @ REPLICA IDENTITY USING INDEX @_r; UPDATE @ SET id = 9 WHERE id = 1; ALTER TABLE @ REPLICA IDENTITY DEFAULT",
	},
	{name: "label_renamed", setup: moods, changes: "ALTER TYPE @_mood RENAME VALUE 'sad' TO 'blue'", want: recopied},
	{name: "new_label_renamed", setup: moods, changes: "ALTER TYPE @_mood ADD VALUE 'x' | INSERT INTO @ VALUES (3, 'x') | ALTER TYPE @_mood RENAME VALUE 'x' TO 'y'", want: recopied},
	{
		name: "label_in_array", setup: "CREATE TYPE @_e AS ENUM ('a'); CREATE TABLE @ (id int PRIMARY KEY, l @_e[]); INSERT INTO @ VALUES (1, '{a}')",
		changes: "ALTER TYPE @_e RENAME VALUE 'a' TO 'b'", want: recopied,
	},
	{
		name: "composite", setup: "CREATE TYPE @_c AS (x int); CREATE TABLE @ (id int PRIMARY KEY, c @_c); INSERT INTO @ VALUES (1, '(1)')",
		changes: "ALTER TYPE @_c ADD ATTRIBUTE y int", want: recopied,
	},
	{name: "made_again", setup: plain, changes: write + "DROP TABLE @; " + typed, want: recopied},
	{
		name: "swapped", setup: plain, want: recopied,
		changes: "CREATE TABLE @_next (LIKE @ INCLUDING ALL); INSERT INTO @_next SELECT id, upper(a) FROM @" + write + "ALTER TABLE @ RENAME TO @_old; ALTER TABLE @_next RENAME TO @" + write,
	},
	{name: "unpublished", setup: plain, changes: "ALTER PUBLICATION # DROP TABLE @; UPDATE @ SET b = 0", want: recopied},
	{name: "republished", setup: plain, changes: "ALTER PUBLICATION # DROP TABLE @; UPDATE @ SET b = 0; ALTER PUBLICATION # ADD TABLE @", want: recopied},
	{name: "attach", setup: partitioned, changes: "CREATE TABLE @_new (LIKE @); INSERT INTO @_new VALUES (100); ALTER TABLE @ ATTACH PARTITION @_new DEFAULT", want: recopied},
	{name: "detach", setup: partitioned, changes: "ALTER TABLE @ DETACH PARTITION @_low", want: recopied},
	{name: "drop_partition", setup: partitioned, changes: "DROP TABLE @_leaf", want: recopied},
	{name: "truncate_partition", setup: partitioned, changes: write + "TRUNCATE @_leaf", want: recopied},
	{name: "truncate_root", setup: partitioned, changes: "TRUNCATE @; INSERT INTO @ VALUES (1)"},
	{
		name: "attached_again", setup: partitioned, want: recopied,
		changes: "ALTER TABLE @ DETACH PARTITION @_high; UPDATE @_leaf SET a = 'unseen'; ALTER TABLE @ ATTACH PARTITION @_high FOR VALUES FROM (5) TO (100)",
	},
	{name: "partition_came_and_went", setup: partitioned, changes: "CREATE TABLE @_new PARTITION OF @ DEFAULT; INSERT INTO @ VALUES (100); DROP TABLE @_new", want: recopied},
	{name: "add_generated", setup: plain, changes: "ALTER TABLE @ ADD c int GENERATED ALWAYS AS (b * 2) STORED" + write, want: recopied, since: 18},
	{name: "new_expression", setup: plain + "ALTER TABLE @ ADD c int GENERATED ALWAYS AS (b * 2) STORED", changes: write + "ALTER TABLE @ ALTER c SET EXPRESSION AS (b * 3)", want: recopied, since: 18},
	{name: "not_null_not_valid", setup: plain + "UPDATE @ SET a = NULL WHERE id = 5; ALTER TABLE @ ADD NOT NULL a NOT VALID", changes: "DELETE FROM @ WHERE id = 1", want: inPlace, since: 18},
}

func TestSchemaChanges(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t)
		run := func(suffix string, script func(i int) string) (tables []string) {
			publication, session := db.Value(t, "SELECT coalesce(max(pubname), '') FROM pg_publication"), db.Session(t)
			for i, c := range schemaCases {
				if version >= c.since {
					tables = append(tables, c.name+suffix)
					session.Exec(each(c.name+suffix, strings.ReplaceAll(script(i), "#", publication))...)
				}
			}
			return tables
		}
		setup, changes := func(i int) string { return schemaCases[i].setup }, func(i int) string { return schemaCases[i].changes }
		run("_live", setup)
		run("_down", setup)
		m := start(t, db, "", "")
		copies := func() map[string]int64 {
			rows := map[string]int64{}
			for _, table := range m.Source("src").Tables {
				rows[table.Name] = table.Rows.Copied
			}
			return rows
		}
		judge := func(suffix string, before map[string]int64) {
			after := copies()
			for _, c := range schemaCases {
				name := c.name + suffix
				if version < c.since || c.want == either || c.steps && suffix == "_live" {
					continue
				}
				if again := after[name] > before[name]; again != (c.want == recopied) {
					t.Errorf("%s: copied again: %v", name, again)
				}
			}
		}
		m.Wait()
		before := copies()
		live := run("_live", changes)
		m.equal(live...)
		judge("_live", before)

		m.down()
		down := run("_down", changes)
		m.Restart()
		m.equal(append(down, live...)...)
		judge("_down", nil)
		for name, rows := range copies() {
			if rows > 0 && strings.HasSuffix(name, "_live") {
				t.Errorf("%s was copied again after a mere restart", name)
			}
		}
		if status := m.Source("src"); status.Errors > 0 {
			t.Errorf("%d errors", status.Errors)
		}
	})
}

func TestTablesComeAndGo(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, plainTable("dropped"), plainTable("renamed"), plainTable("deselected"), plainTable("later"))
		const kept = "{name: dropped}, {name: 're*'}"
		m := start(t, db, "", "tables: [{name: deselected}, "+kept+"]")
		m.Wait()

		// Nobody waits here, so it is the poll that finds these.
		m.exec(plainTable("recent"), "ALTER TABLE recent ADD c int DEFAULT 3")
		rig.Eventually(t, "a new table", func() bool { return m.compare("recent") == nil })
		m.exec("ALTER TABLE recent DROP a")
		rig.Eventually(t, "a dropped column", func() bool { return m.compare("recent") == nil })

		m.down()
		m.exec("DELETE FROM dropped WHERE id > 1", "DROP TABLE dropped",
			"DELETE FROM renamed WHERE id > 2; ALTER TABLE renamed RENAME TO renewed; DELETE FROM renewed WHERE id = 1")
		m.SetConfig(configuration(db.URL(), "", "tables: [{name: later}, "+kept+"]"))
		for range 2 {
			m.Restart()
			m.equal("renewed", "later")
			for name, rows := range map[string]string{"dropped": "1\n", "renamed": "1\n", "deselected": "9\n"} {
				if state, got := m.Table("src", name).State, m.Query("SELECT count() FROM src."+name); state != api.TableDropped || got != rows {
					t.Errorf("%s is %s with %q rows, want %q", name, state, got, rows)
				}
			}
		}
		if got := db.Value(t, "SELECT string_agg(tablename, ' ' ORDER BY tablename) FROM pg_publication_tables"); got != "later recent renewed" {
			t.Errorf("the publication has %s", got)
		}
	})
}

func TestALockedTableDelaysOnlyItself(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t, plainTable("free"), "CREATE TABLE locked (id int PRIMARY KEY); ALTER TABLE locked REPLICA IDENTITY NOTHING")
	m := start(t, db, "", "")
	m.Wait()
	m.down()
	m.exec("ALTER TABLE locked REPLICA IDENTITY DEFAULT")
	holder := db.Session(t)
	holder.Exec("BEGIN; LOCK locked IN SHARE UPDATE EXCLUSIVE MODE")
	m.Restart()
	m.exec("SET lock_timeout = 1", "INSERT INTO locked VALUES (1)", "UPDATE free SET b = 0")
	rig.Eventually(t, "the other table", func() bool { return m.compare("free") == nil })
	waited := make(chan error)
	go func() { waited <- m.TryWait() }()
	holder.Exec("COMMIT")
	must(t, <-waited)
	must(t, m.compare("locked"))
}

func TestStopOnSchemaChange(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 18).NewDatabase(t, plainTable("altered"), plainTable("rewritten"), plainTable("truncated"))
	m := start(t, db, "", "on_schema_change: stop")
	m.Wait()
	m.exec("ALTER TABLE altered ADD c int", "ALTER TABLE rewritten ALTER b TYPE bigint", "TRUNCATE truncated")
	for _, table := range []string{"altered", "rewritten"} {
		m.awaitStoppedTable(table, "on_schema_change", "resync")
	}
	for _, table := range []string{"altered", "rewritten"} {
		m.MustRun("resync", "src."+table)
	}
	m.equal("altered", "rewritten", "truncated")
}
