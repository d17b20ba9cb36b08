//go:build servers

package postgres_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

var unusable = []struct {
	name, setup, want string
	only              int
}{
	{name: "keyless", setup: "CREATE TABLE @ (id int, b int)", want: "ADD PRIMARY KEY"},
	{name: "keyless_full", setup: "CREATE TABLE @ (id int UNIQUE, b int); ALTER TABLE @ REPLICA IDENTITY FULL", want: "ADD PRIMARY KEY"},
	{name: "deferred", setup: "CREATE TABLE @ (id int PRIMARY KEY DEFERRABLE, b int)", want: "not deferrable"},
	{name: "deferred_full", setup: "CREATE TABLE @ (id int PRIMARY KEY DEFERRABLE, b int); ALTER TABLE @ REPLICA IDENTITY FULL", want: "not deferrable"},
	{name: "unique_only", setup: "CREATE TABLE @ (id int NOT NULL UNIQUE, b int)", want: "REPLICA IDENTITY USING INDEX"},
	{name: "no_identity", setup: plain + "ALTER TABLE @ REPLICA IDENTITY NOTHING", want: "REPLICA IDENTITY DEFAULT"},
	{name: "not_logged", setup: plain + "ALTER TABLE @ SET UNLOGGED", want: "SET LOGGED"},
	{name: "leaf_without_identity", setup: partitioned + "ALTER TABLE @_leaf REPLICA IDENTITY NOTHING", want: "_leaf does not log"},
	{
		name: "no_key_for_new_partitions", want: "updates of a new partition",
		setup: "CREATE TABLE @ (id int NOT NULL UNIQUE, b int) PARTITION BY RANGE (id); ALTER TABLE @ REPLICA IDENTITY FULL",
	},
	{name: "stored", setup: plain + "ALTER TABLE @ ADD c int GENERATED ALWAYS AS (b) STORED", want: "exclude_columns", only: 15},
	{name: "virtual", setup: plain + "ALTER TABLE @ ADD c int GENERATED ALWAYS AS (b) VIRTUAL", want: "exclude_columns", only: 18},
	{name: "virtual_full", setup: plain + "ALTER TABLE @ ADD c int GENERATED ALWAYS AS (b) VIRTUAL, REPLICA IDENTITY FULL", want: "refuse its updates", only: 18},
}

func TestUnusableTablesAreNeverPublished(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, plainTable("good"))
		rules, wants := "{name: '*'}, {name: absent}", map[string]string{}
		for _, c := range unusable {
			if c.only == 0 || c.only == version {
				db.Exec(t, append(each(c.name, c.setup), each(c.name+"_named", c.setup)...)...)
				rules, wants[c.name] = rules+", {name: "+c.name+"_named}", c.want
			}
		}
		m := start(t, db, "", "tables: ["+rules+"]")
		m.awaitStoppedTable("absent", "no such table")
		checked := rig.Run(t, "check", "-c", m.ConfigPath())
		if checked.Code != 1 || m.TryWait() == nil {
			t.Errorf("check or wait passed: %v", checked)
		}
		warnings := map[string]string{}
		for _, w := range m.Source("src").Warnings {
			name, _, _ := strings.Cut(w.Cause, " ")
			warnings[name] = w.Cause + w.Fix
		}
		for name, want := range wants {
			m.awaitStoppedTable(name+"_named", want)
			contains(t, warnings["public."+name], "left out", want)
			contains(t, checked.Stdout, name+" is left out", name+"_named: ", want)
			m.exec(each(name, "UPDATE @ SET b = 1; DELETE FROM @; UPDATE @_named SET b = 1; DELETE FROM @_named")...)
		}
		if got := db.Value(t, "SELECT string_agg(tablename, ' ') FROM pg_publication_tables"); got != "good" {
			t.Errorf("the publication has %s", got)
		}
		m.exec("UPDATE good SET b = 0", "ALTER TABLE keyless ADD PRIMARY KEY (id); ALTER TABLE keyless_named ADD PRIMARY KEY (id)",
			"INSERT INTO keyless VALUES (1); INSERT INTO keyless_named VALUES (1)", plainTable("absent"))
		for _, table := range []string{"good", "keyless", "keyless_named", "absent"} {
			rig.Eventually(t, table, func() bool { return m.compare(table) == nil })
		}
	})
}

func TestATableThatLosesItsKeyLeavesThePublication(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, plainTable("t"), plainTable("other"))
		m := start(t, db, "", "")
		m.Wait()
		m.exec("UPDATE t SET b = 0; ALTER TABLE t DROP CONSTRAINT t_pkey; UPDATE other SET b = 0")
		m.awaitStoppedTable("t", "no usable key")
		m.exec("UPDATE t SET b = 1")
		m.MustRun("pause", "src")
		m.MustRun("resume", "src")
		m.exec("ALTER TABLE t ADD PRIMARY KEY (id)")
		rig.Eventually(t, "the table to heal", func() bool { return m.compare("t") == nil })
		m.equal("t", "other")
	})
}

func TestExcludedColumns(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		generated := map[int]string{15: "STORED", 18: "VIRTUAL"}[version]
		db := pgserver.Shared(t, version).NewDatabase(t, plainTable("t")+"ALTER TABLE t ADD c int GENERATED ALWAYS AS (b) "+generated, plainTable("matched"))
		m := start(t, db, "", "tables: [{name: t, exclude_columns: [a, c]}, {name: 'm*', exclude_columns: [a]}]")
		m.Wait()
		m.exec("UPDATE t SET a = 'secret', b = 0; INSERT INTO t VALUES (10, 'secret', 1); UPDATE matched SET b = 0")
		m.Wait()
		must(t, m.compare("t", "a", "c"))
		m.exec("ALTER TABLE t RENAME a TO z; ALTER TABLE matched RENAME a TO z")
		for range 2 {
			m.awaitStoppedTable("t", `exclude_columns names "a"`)
			m.awaitStoppedTable("matched", `"a" was renamed to "z"`)
			must(t, m.compare("matched", "z"))
			m.Restart()
		}
	})
}

func TestTheUsersPublication(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, plainTable("whole"), plainTable("filtered"), plainTable("listed"), plainTable("narrow"), plainTable("outside"),
			each("parted", partitioned)[0], "CREATE SCHEMA s; SET search_path = s;"+plainTable("t")+"RESET search_path",
			"CREATE PUBLICATION p FOR TABLE whole, parted, filtered WHERE (id > 1), listed (id, b), narrow (id, b) WITH (publish = 'insert, update')",
			"CREATE PUBLICATION by_schema FOR TABLES IN SCHEMA s")
		db.Exec(t, "SELECT pg_create_logical_replication_slot('"+db.Name+"', 'pgoutput')")
		section := "publication: p, slot: " + db.Name
		m := start(t, db, section, "tables: [{name: '*'}, {name: narrow, exclude_columns: [a]}]")
		m.awaitStoppedSource("publish = 'insert, update, delete, truncate'")
		m.exec("ALTER PUBLICATION p SET (publish = 'insert, update, delete, truncate')")
		m.Restart()
		m.Wait()
		contains(t, fmt.Sprint(m.Source("src").Warnings), "filters its rows", "column list", "not in publication", "publish_via_partition_root")
		m.exec("UPDATE narrow SET b = 0", "ALTER PUBLICATION p SET (publish = 'insert'); DELETE FROM whole WHERE id = 1;"+
			"ALTER PUBLICATION p SET (publish = 'insert, update, delete, truncate', publish_via_partition_root = true)")
		m.equal("whole", "parted")
		must(t, m.compare("narrow", "a"))
		if version >= 17 && db.Value(t, "SELECT failover"+ourSlot) != "f" { // as the user made it
			t.Error("the user's slot was made anew")
		}
		m.down()
		contains(t, rig.Run(t, "teardown", "-c", m.ConfigPath(), "src").Stdout, "slot "+db.Name)
		if got := db.Value(t, "SELECT count(*) FROM pg_publication_rel"); got != "5" {
			t.Errorf("the user's publication has %s tables", got)
		}

		m = start(t, db, "publication: by_schema", "tables: [{name: s.t}]")
		m.Wait()
		m.exec("ALTER TABLE s.t SET SCHEMA public; DELETE FROM t WHERE id = 1; ALTER TABLE t SET SCHEMA s")
		m.Wait()
		must(t, db.Compare("s.t", m.Query("SELECT * FROM src.s_t FORMAT TabSeparatedWithNames")))
	})
}

// The role has only what the manual asks for, and gets it one fix at a time.
func TestTLSAndSCRAMWithAnOrdinaryRole(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		server := pgserver.New(t, pgserver.Options{Version: version, Secure: true})
		db := server.NewDatabase(t, "CREATE ROLE app; CREATE ROLE sync LOGIN PASSWORD 'hunter/2'", plainTable("t"),
			"ALTER TABLE t OWNER TO app, ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; CREATE POLICY few ON t USING (id < 3)")
		address := "@" + server.Address() + "/" + db.Name
		url := "postgres://sync:hunter%2F2" + address + "?sslmode=verify-full&channel_binding=require&sslrootcert=" + server.Certificate()
		m := startAt(t, db, url, "", "tables: [{name: t}]")
		m.awaitStoppedSource(`ALTER ROLE "sync" REPLICATION`)
		m.Terminate()
		check := func(url string, code int, want string) {
			t.Helper()
			m.SetConfig(configuration(url, "", "tables: [{name: t}]"))
			result := rig.Run(t, "check", "-c", m.ConfigPath())
			if contains(t, result.Stdout, want); result.Code != code || strings.Contains(result.String(), "hunter") {
				t.Errorf("check: %v", result)
			}
		}
		check("postgres://sync:hunter3"+address, 1, "correct the user or the password")
		check("postgres://sync:hunter%2F2"+address+"?sslmode=disable", 1, "pg_hba.conf")
		check("postgres://sync:hunter%2F2"+address+"?sslmode=verify-full", 1, "sslrootcert")
		for _, fix := range []string{
			`ALTER ROLE "sync" REPLICATION`, `GRANT CREATE ON DATABASE "` + db.Name + `" TO "sync"`,
			`GRANT SELECT ON "public"."t" TO "sync"`, `ALTER ROLE "sync" BYPASSRLS`,
		} {
			check(url, 1, fix)
			m.exec(fix)
		}
		check(url, 1, "only its owner")
		m.exec("GRANT app TO sync")
		check(url, 0, "max_slot_wal_keep_size")
		const made = "SELECT (SELECT count(*) FROM pg_publication) + (SELECT count(*) FROM pg_replication_slots)"
		if db.Value(t, made) != "0" {
			t.Error("check made a slot or a publication")
		}

		m.Restart()
		m.Wait()
		m.exec("SET synchronous_commit = off", "UPDATE t SET b = 0")
		m.equal("t")
		if db.Value(t, "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'sync' AND ssl IS NOT NULL AND state = 'active'") != "t" {
			t.Error("a connection is not encrypted")
		}
		m.down()
		m.exec("UPDATE t SET b = 1")
		m.SetConfig(configuration(url, "catch_up_above: 1", "tables: [{name: t}]"))
		m.Restart()
		m.equal("t")
		if m.Terminate(); strings.Contains(m.Logs(), "hunter") || strings.Contains(m.Logs(), "cannot be read through SQL") {
			t.Error("the log has the password, or the role could not catch up")
		}
		contains(t, rig.Run(t, "teardown", "-c", m.ConfigPath(), "src").Stdout, "replication slot rmtsync_src_", "publication rmtsync_src_")
		if db.Value(t, made) != "0" {
			t.Error("teardown left something")
		}
	})
}

func TestSettingsThatRuleOutMirroring(t *testing.T) {
	t.Parallel()
	db := pgserver.New(t, pgserver.Options{Settings: []string{
		"wal_level = replica", "synchronous_standby_names = 'ANY 1 (*)'", "synchronous_commit = local", "max_replication_slots = 0",
	}}).Database("postgres")
	m := start(t, db, "", "")
	m.awaitStoppedSource("ALTER SYSTEM SET wal_level = logical")
	contains(t, rig.Run(t, "check", "-c", m.ConfigPath()).Stdout, "wal_level", "commits would wait for the mirror", "max_replication_slots")
}
