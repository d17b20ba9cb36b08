//go:build servers

package postgres_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

// Each of these changes how some value prints.
const hostileSettings = `
ALTER ROLE %[1]s SET DateStyle = 'SQL, DMY'; ALTER ROLE %[1]s SET TimeZone = 'Asia/Kathmandu'; ALTER ROLE %[1]s SET IntervalStyle = iso_8601;
ALTER DATABASE %[1]s SET bytea_output = escape; ALTER DATABASE %[1]s SET extra_float_digits = -3; ALTER ROLE %[1]s SET client_encoding = LATIN1;
ALTER ROLE %[1]s SET statement_timeout = 1; ALTER ROLE %[1]s SET standard_conforming_strings = off; ALTER ROLE %[1]s SET quote_all_identifiers = on;
ALTER ROLE %[1]s SET default_transaction_read_only = on`

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

func TestEveryTypeIsTheSameByCopyAndByStream(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, pgserver.SampleTypes)
		db.Exec(t, "CREATE ROLE "+db.Name+" LOGIN SUPERUSER", fmt.Sprintf(hostileSettings, db.Name))
		columns, rows := []string{"id int PRIMARY KEY"}, make([]string, 12)
		wantTypes := []string{"Int32"}
		for i, c := range pgserver.Samples {
			columns = append(columns, fmt.Sprintf("c%d %s, a%[1]d %[2]s[]", i, c.Type))
			wantTypes = append(wantTypes, "Nullable("+c.Mirror+")", "Nullable(Array(Nullable("+c.Mirror+")))")
			for n := range rows {
				value, array := "NULL", "NULL"
				if n < len(c.Values) {
					value = quote(c.Values[n]) + "::" + c.Type
					array = fmt.Sprintf("ARRAY[%s, NULL, %s::%s]", value, quote(c.Values[0]), c.Type)
				} else if n == len(c.Values) {
					array = "'{}'"
				}
				if strings.HasSuffix(c.Type, "vector") && c.Type != "tsvector" && n < len(c.Values) {
					array = `'{"1 2",NULL}'` // ARRAY would take these for arrays themselves
				}
				rows[n] += ", " + value + ", " + array
			}
		}
		columns, wantTypes = append(columns, "odd int[], matrix int[][]"), append(wantTypes, "Nullable(Array(Nullable(Int32)))", "Nullable(String)")
		odd := []string{"'{{1,2},{3,NULL}}'", "'[0:1]={1,2}'", "'{1}'", "'{}'"}
		db.Exec(t, fmt.Sprintf("CREATE TABLE copied (%s); CREATE TABLE streamed (%[1]s)", strings.Join(columns, ", ")))
		for n, cells := range rows {
			db.Exec(t, fmt.Sprintf("INSERT INTO copied VALUES (%d%s, %s, %[3]s)", n, cells, odd[n%len(odd)]))
		}
		if untested := db.Value(t, `SELECT coalesce(string_agg(typname, ' '), '') FROM pg_type
			WHERE typnamespace = 'pg_catalog'::regnamespace AND typtype IN ('b', 'r', 'm') AND typarray <> 0 AND typname <> 'gtsvector'
			AND oid NOT IN (SELECT atttypid FROM pg_attribute WHERE attrelid = 'copied'::regclass)`); untested != "" {
			t.Errorf("no case for: %s", untested)
		}

		m := startAt(t, db, strings.Replace(db.URL(), "postgres@", db.Name+"@", 1), "", "")
		m.Wait()
		m.exec("INSERT INTO streamed TABLE copied")
		m.equal("copied", "streamed")
		if m.copied("copied") != int64(len(rows)) || m.copied("streamed") != 0 {
			t.Errorf("the rows did not come by the ways meant: %+v", m.Source("src").Tables)
		}
		// verify compares the stored bytes with those that a copy gives.
		m.MustRun("verify", "src.streamed")
		for i, line := range slices.Collect(strings.Lines(m.Query("DESCRIBE src.streamed FORMAT TabSeparatedRaw")))[:len(wantTypes)] {
			if got := strings.Split(strings.TrimSpace(line), "\t"); got[1] != wantTypes[i] {
				t.Errorf("column %s is %s, want %s", got[0], got[1], wantTypes[i])
			}
		}
		m.down()
		m.exec("DELETE FROM streamed; INSERT INTO streamed TABLE copied")
		m.SetConfig(configuration(strings.Replace(db.URL(), "postgres@", db.Name+"@", 1), "catch_up_above: 1", ""))
		m.Restart()
		m.equal("streamed")
	})
}

// With bootstrap: none, an update that omits a large value makes the daemon ask for its row by key.
func TestEveryIndexableTypeServesAsAKey(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, pgserver.SampleTypes)
		var tables, setup, updates []string
		add := func(name, kind, values string) {
			tables = append(tables, name, name+"_fetched")
			for _, table := range []string{name, name + "_fetched"} {
				setup = append(setup, fmt.Sprintf("CREATE TABLE %s (k %s PRIMARY KEY, n int, body text); INSERT INTO %[1]s SELECT k, 0, %[3]s FROM (VALUES %[4]s) v(k)",
					table, kind, large, values))
			}
			updates = append(updates, "UPDATE "+name+"_fetched SET n = 1")
		}
		for i, c := range pgserver.Samples {
			// The rest print and compare as one of these does.
			if !c.Key || strings.HasPrefix(c.Type, "reg") && c.Type != "regclass" || strings.Contains(c.Type, "range") && c.Type != "int4range" {
				continue
			}
			var values []string
			for _, v := range c.Values {
				values = append(values, quote(v)+"::"+c.Type)
			}
			add(fmt.Sprint("k", i), c.Type, "("+strings.Join(values, "), (")+")")
			if c.Type == "text" || c.Type == "bytea" || c.Type == "timestamptz" {
				add(fmt.Sprint("array", i), c.Type+"[]", "(ARRAY["+strings.Join(values, ", NULL]), (ARRAY[")+"]), ('{}')")
			}
		}
		db.Exec(t, strings.Join(setup, ";"))
		m := start(t, db, "chunk_size: 8KiB", "tables: [{name: '*'}, {name: '*_fetched', bootstrap: none}]")
		m.Wait()
		m.exec(strings.Join(updates, ";"))
		m.equal(tables...)
	})
}

func TestOtherEncodings(t *testing.T) {
	t.Parallel()
	server := pgserver.Shared(t, 15)
	for encoding, want := range map[string]string{"latin1": "é\n", "sql_ascii": "\xe9\n"} {
		server.Database("postgres").Exec(t, "CREATE DATABASE "+encoding+" ENCODING "+encoding+" TEMPLATE template0")
		db := server.Database(encoding)
		db.Exec(t, `CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t VALUES (1, E'\xe9')`)
		m := start(t, db, "", "")
		m.Wait()
		m.exec("INSERT INTO t SELECT 2, v FROM t")
		m.Wait()
		if got := m.Query("SELECT v FROM src.t"); got != want+want {
			t.Errorf("%s: got %q", encoding, got)
		}
	}
}
