//go:build servers

package postgres_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

const timeType = "DateTime64(6, 'UTC')"

// typeCases has every built-in type that a column can have, which the test checks. key says that it can be indexed.
var typeCases = []struct {
	postgres, mirror string
	key              bool
	values           []string
}{
	{"bool", "Bool", true, []string{"t", "f"}},
	{"int2", "Int16", true, []string{"-32768", "0", "32767"}},
	{"int4", "Int32", true, []string{"-2147483648", "2147483647"}},
	{"int8", "Int64", true, []string{"-9223372036854775808", "9007199254740993", "9223372036854775807"}},
	{"oid", "UInt32", true, []string{"0", "4294967295"}},
	{"float4", "Float32", true, []string{"0.1", "-0", "1e-45", "3.4028235e38", "1.2345678", "NaN", "Infinity", "-Infinity"}},
	{"float8", "Float64", true, []string{"0.30000000000000004", "-0", "5e-324", "1.7976931348623157e308", "NaN", "Infinity", "-Infinity"}},
	{"numeric(12,2)", "Decimal(12, 2)", true, []string{"0", "-0.01", "9999999999.99", "100", "NaN"}},
	{"numeric(76,38)", "Decimal(76, 38)", true, []string{"-" + strings.Repeat("9", 38) + "." + strings.Repeat("9", 38), "1e-38"}},
	{"numeric(5,5)", "Decimal(5, 5)", true, []string{"0.99999", "-0.00001"}},
	{"numeric(77,0)", "String", true, []string{strings.Repeat("9", 77)}},
	{"numeric(3,-2)", "String", true, []string{"12300"}},
	{"numeric(2,5)", "String", true, []string{"0.00012"}},
	{"numeric", "String", true, []string{"1.500", "1e200", "-1e-200", "NaN", "Infinity", "-Infinity"}},
	{"money", "String", true, []string{"-92233720368547758.08", "1234.5"}},
	{"text", "String", true, []string{"", " ", "NULL", `\N`, `\.`, `\x41`, "a\tb\nc\rd\be\ff\vg\\h'i\"j", "{a,b}", "é漢😀", strings.Repeat("long", 300)}},
	{"varchar(5)", "String", true, []string{"ab ", "ééééé"}},
	{"char(5)", "String", true, []string{"", "ab"}},
	{`"char"`, "String", true, []string{"", "a", `\377`}},
	{"name", "String", true, []string{"a name"}},
	{"bytea", "String", true, []string{`\x`, `\x00`, `\x5c4e`, `\xff0a095c7800`}},
	{"uuid", "UUID", true, []string{"00000000-0000-0000-0000-000000000000", "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"}},
	{"date", "Date32", true, []string{"1969-12-31", "2024-02-03", "0001-01-01", "9999-12-31", "10000-01-01", "5874897-12-31", "4713-01-01 BC", "0001-12-31 BC", "infinity", "-infinity"}},
	{"timestamp", timeType, true, []string{"1969-12-31 23:59:59.999999", "2024-02-03 04:05:06.7", "0001-01-01", "9999-12-31 23:59:59.999999", "294276-12-31 23:59:59", "0044-03-15 12:00 BC", "infinity", "-infinity"}},
	{"timestamptz", timeType, true, []string{"2024-03-10 02:30:00-08", "1883-01-01 00:00:00+05:53:28", "12000-01-01 00:00Z", "0044-03-15 12:00Z BC", "infinity", "-infinity"}},
	{"timestamp(0)", timeType, true, []string{"2024-02-03 04:05:06"}},
	{"time", "String", true, []string{"00:00", "24:00:00", "12:34:56.789012"}},
	{"timetz", "String", true, []string{"24:00:00-15:59", "01:02:03+05:45"}},
	{"interval", "String", true, []string{"0", "-1 year 2 mons -3 days 04:05:06.000007", "178000000 years"}},
	{"json", "String", false, []string{`{"a":  1, "a": "\n\u0041"}`, "null"}},
	{"jsonb", "String", true, []string{`{"b": [1.10, 9007199254740993], "a": "\t"}`, "null"}},
	{"jsonpath", "String", false, []string{`$.a[*] ? (@ > 2)`}},
	{"xml", "String", false, []string{"<a b=\"c\">\n</a>"}},
	{"inet", "String", true, []string{"10.0.0.1", "::1/64"}},
	{"cidr", "String", true, []string{"10.0.0.0/8"}},
	{"macaddr", "String", true, []string{"08:00:2b:01:02:03"}},
	{"macaddr8", "String", true, []string{"08:00:2b:01:02:03:04:05"}},
	{"bit(3)", "String", true, []string{"010"}},
	{"varbit", "String", true, []string{"", "00101"}},
	{"point", "String", false, []string{"(0.30000000000000004,NaN)"}},
	{"line", "String", false, []string{"{1,2,3}"}},
	{"lseg", "String", false, []string{"[(0,0),(1,1)]"}},
	{"box", "String", false, []string{"(1,1),(0,0)", "(3,3),(2,2)"}},
	{"path", "String", false, []string{"[(0,0),(1,1)]"}},
	{"polygon", "String", false, []string{"((0,0),(1,1),(1,0))"}},
	{"circle", "String", false, []string{"<(0,0),1>"}},
	{"tsvector", "String", true, []string{"'a b':1A c"}},
	{"tsquery", "String", true, []string{"a & !b"}},
	{"int4range", "String", true, []string{"empty", "[1,)"}},
	{"int8range", "String", true, []string{"(1,5]"}},
	{"numrange", "String", true, []string{"(1.10,2]"}},
	{"daterange", "String", true, []string{"[2024-02-03,infinity)"}},
	{"tsrange", "String", true, []string{"[2024-02-03 04:05,)"}},
	{"tstzrange", "String", true, []string{"[2024-02-03 04:05+01,)"}},
	{"int4multirange", "String", true, []string{"{}", "{[1,2),[4,5)}"}},
	{"int8multirange", "String", true, []string{"{[1,2)}"}},
	{"nummultirange", "String", true, []string{"{[1.5,2)}"}},
	{"datemultirange", "String", true, []string{"{[2024-02-03,)}"}},
	{"tsmultirange", "String", true, []string{"{[2024-02-03,)}"}},
	{"tstzmultirange", "String", true, []string{"{[2024-02-03 00:00+01,)}"}},
	{"pg_lsn", "String", true, []string{"FFFFFFFF/1"}},
	{"pg_snapshot", "String", false, []string{"10:20:10,14"}},
	{"txid_snapshot", "String", false, []string{"10:20:"}},
	{"tid", "String", true, []string{"(1,2)"}},
	{"xid", "String", false, []string{"7"}},
	{"xid8", "String", true, []string{"18446744073709551615"}},
	{"cid", "String", false, []string{"7"}},
	{"int2vector", "String", false, []string{"1 2"}},
	{"oidvector", "String", true, []string{"1 2"}},
	{"aclitem", "String", false, []string{"postgres=r/postgres"}},
	{"refcursor", "String", false, []string{"c"}},
	{"regclass", "String", true, []string{"pg_class"}},
	{"regcollation", "String", true, []string{`"C"`}},
	{"regconfig", "String", true, []string{"english"}},
	{"regdictionary", "String", true, []string{"simple"}},
	{"regnamespace", "String", true, []string{"public"}},
	{"regoper", "String", true, []string{"||/"}},
	{"regoperator", "String", true, []string{"+(int4,int4)"}},
	{"regproc", "String", true, []string{"now"}},
	{"regprocedure", "String", true, []string{"abs(int4)"}},
	{"regrole", "String", true, []string{"postgres"}},
	{"regtype", "String", true, []string{"int4"}},
	{"mood", "String", true, []string{"sad", "so so", "NULL"}},
	{"price", "Decimal(6, 2)", true, []string{"1.50"}},
	{"blob", "String", true, []string{`\x00ff`}},
	{"pair", "String", true, []string{`("a ""b""",2024-02-03)`, "(,)"}},
	{"citext", "String", true, []string{"a", "B", "c"}},
}

const userTypes = `
CREATE TYPE mood AS ENUM ('so so', 'sad', 'NULL'); CREATE DOMAIN price AS numeric(6,2); CREATE DOMAIN blob AS bytea;
CREATE TYPE pair AS (a text, b date); CREATE EXTENSION citext`

// Each of these changes how some value prints.
const hostileSettings = `
ALTER ROLE %[1]s SET DateStyle = 'SQL, DMY'; ALTER ROLE %[1]s SET TimeZone = 'Asia/Kathmandu'; ALTER ROLE %[1]s SET IntervalStyle = iso_8601;
ALTER DATABASE %[1]s SET bytea_output = escape; ALTER DATABASE %[1]s SET extra_float_digits = -3; ALTER ROLE %[1]s SET client_encoding = LATIN1;
ALTER ROLE %[1]s SET statement_timeout = 1; ALTER ROLE %[1]s SET standard_conforming_strings = off; ALTER ROLE %[1]s SET quote_all_identifiers = on;
ALTER ROLE %[1]s SET default_transaction_read_only = on`

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

func TestEveryTypeIsTheSameByCopyAndByStream(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, userTypes)
		db.Exec(t, "CREATE ROLE "+db.Name+" LOGIN SUPERUSER", fmt.Sprintf(hostileSettings, db.Name))
		columns, rows := []string{"id int PRIMARY KEY"}, make([]string, 12)
		wantTypes := []string{"Int32"}
		for i, c := range typeCases {
			columns = append(columns, fmt.Sprintf("c%d %s, a%[1]d %[2]s[]", i, c.postgres))
			wantTypes = append(wantTypes, "Nullable("+c.mirror+")", "Nullable(Array(Nullable("+c.mirror+")))")
			for n := range rows {
				value, array := "NULL", "NULL"
				if n < len(c.values) {
					value = quote(c.values[n]) + "::" + c.postgres
					array = fmt.Sprintf("ARRAY[%s, NULL, %s::%s]", value, quote(c.values[0]), c.postgres)
				} else if n == len(c.values) {
					array = "'{}'"
				}
				if strings.HasSuffix(c.postgres, "vector") && c.postgres != "tsvector" && n < len(c.values) {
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
		db := pgserver.Shared(t, version).NewDatabase(t, userTypes)
		var tables, setup, updates []string
		add := func(name, kind, values string) {
			tables = append(tables, name, name+"_fetched")
			for _, table := range []string{name, name + "_fetched"} {
				setup = append(setup, fmt.Sprintf("CREATE TABLE %s (k %s PRIMARY KEY, n int, body text); INSERT INTO %[1]s SELECT k, 0, %[3]s FROM (VALUES %[4]s) v(k)",
					table, kind, large, values))
			}
			updates = append(updates, "UPDATE "+name+"_fetched SET n = 1")
		}
		for i, c := range typeCases {
			// The rest print and compare as one of these does.
			if !c.key || strings.HasPrefix(c.postgres, "reg") && c.postgres != "regclass" || strings.Contains(c.postgres, "range") && c.postgres != "int4range" {
				continue
			}
			var values []string
			for _, v := range c.values {
				values = append(values, quote(v)+"::"+c.postgres)
			}
			add(fmt.Sprint("k", i), c.postgres, "("+strings.Join(values, "), (")+")")
			if c.postgres == "text" || c.postgres == "bytea" || c.postgres == "timestamptz" {
				add(fmt.Sprint("array", i), c.postgres+"[]", "(ARRAY["+strings.Join(values, ", NULL]), (ARRAY[")+"]), ('{}')")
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
