//go:build servers

package mysql

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
)

func TestEveryTypeIsTheSameByCopyAndByStream(t *testing.T) {
	t.Parallel()
	groups := shared.Options.Flavor.Samples()
	if !isMariaDB() {
		groups["gb18030"] = []mysqlserver.Sample{{Type: "varchar(9) CHARACTER SET gb18030", Values: []string{"'中文€'", "'😀ß한'"}}}
	}
	m := newMirror(t, shared)
	for table, samples := range groups {
		m.exec(mysqlserver.Lax, mysqlserver.SampleTable(table, samples), mysqlserver.SampleRows(table, samples, 0))
	}
	m.start("")
	before := m.copied()
	for table, samples := range groups {
		m.exec(mysqlserver.Lax, "SET time_zone = '+00:00'", mysqlserver.SampleRows(table, samples, 100), mysqlserver.SampleRows(table, samples, 200),
			mysqlserver.SampleRows(table, samples, 300), "SET time_zone = '+05:30'",
			"UPDATE "+table+" SET id = id + 200 WHERE id BETWEEN 200 AND 299", "DELETE FROM "+table+" WHERE id BETWEEN 300 AND 399")
	}
	m.equal(slices.Collect(maps.Keys(groups))...)
	if after := m.copied(); !maps.Equal(before, after) {
		t.Errorf("the stream did not deliver the rows: copied %v, then %v", before, after)
	}
	m.MustRun("verify") // reads the streamed rows as the copy does, and compares bytes
}

func TestEveryKindOfKeyIsCopiedInChunksAndRepaired(t *testing.T) {
	t.Parallel()
	// Each is a table's columns, and the values of row n for those after v.
	tables := map[string][2]string{
		"dense":        {"k int PRIMARY KEY", "n - 500"},
		"DENSE":        {"k2 smallint PRIMARY KEY", "n"},
		"sparse":       {"k bigint PRIMARY KEY", "(n - 500) * 18000000000000000"},
		"high":         {"k bigint unsigned PRIMARY KEY", "18446744073709551615 - n"},
		"folded":       {"k varchar(20) COLLATE utf8mb4_unicode_ci PRIMARY KEY", "CONCAT(ELT(1 + n % 5, 'a', 'B', 'É', 'z''', '_'), n)"},
		"legacy":       {"k char(9) CHARACTER SET latin1 COLLATE latin1_german2_ci PRIMARY KEY", "CONCAT(ELT(1 + n % 3, 'ä', 'af', '€'), n)"},
		"padded":       {"k binary(16) PRIMARY KEY", "LEFT(UNHEX(SHA2(n, 256)), 14 + n % 3)"},
		"composite":    {"a enum('z', 'y', '1'), b datetime(3), c decimal(8,2), PRIMARY KEY (a, b, c)", "1 + n % 3, '2020-01-01' + INTERVAL n % 7 * 1000 MICROSECOND, (n - 500) / 100"},
		"temporal":     {"a year, b time(1), c bit(16), d date, e timestamp, PRIMARY KEY (a, b, d, e, c)", "2000 + n % 2, SEC_TO_TIME((n % 9 - 4) * 100000.5), n, '2020-01-01', FROM_UNIXTIME(1 + n % 5)"},
		"descending":   {"a int, b int, PRIMARY KEY (a DESC, b)", "n % 100, n"},
		"prefixed":     {"k text, PRIMARY KEY (k(8))", "SHA2(n, 256)"},
		"floating":     {"k float PRIMARY KEY", "n / 7"},
		"only_unique":  {"maybe int UNIQUE, k varchar(9) NOT NULL UNIQUE", "NULL, n"},
		"odd `name'\\": {"`k``'` int PRIMARY KEY", "n"},
	}
	if isMariaDB() {
		tables["uuids"] = [2]string{"k uuid, a inet6, PRIMARY KEY (k, a)", "IF(n % 2, UUID(), INSERT(INSERT(MD5(n), 13, 1, '4'), 17, 1, 'a')), '::1'"}
		tables["hidden"] = [2]string{"k int INVISIBLE PRIMARY KEY AUTO_INCREMENT, long_unique text UNIQUE, twice int AS (v * 2) VIRTUAL", "n, DEFAULT"}
	} else {
		tables["hidden"] = [2]string{"k int PRIMARY KEY, twice int AS (v * 2) VIRTUAL, INDEX ((v + 1))", ""}
	}
	m := newMirror(t, shared)
	each := func(format string) (statements []string) {
		for table := range tables {
			statements = append(statements, fmt.Sprintf(format, quote(table)))
		}
		return statements
	}
	for table, shape := range tables {
		insert := "INSERT INTO " + quote(table) + " SELECT n, " + shape[1]
		if table == "hidden" {
			insert = "INSERT INTO hidden (v, " + pick("long_unique", "k") + ") SELECT n, n"
		}
		m.exec("CREATE TABLE "+quote(table)+" (v int, "+shape[0]+")", insert+" FROM "+numbers(3), "ANALYZE TABLE "+quote(table))
	}
	m.start("chunk_size: 8KiB")
	for table, rows := range m.copied() {
		if rows != 1000 {
			t.Errorf("%s: %d rows were copied, so its chunks overlap or leave a gap", table, rows)
		}
	}
	m.exec(each("DELETE FROM %s WHERE v %% 10 = 0")...)
	m.exec(each("UPDATE %s SET v = -v WHERE v %% 10 = 1")...)
	m.exec("UPDATE folded SET k = UPPER(k) WHERE v % 10 = 2", "UPDATE padded SET k = LEFT(UNHEX(SHA2(-v, 256)), 16) WHERE v % 10 = 2")
	names := slices.Collect(maps.Keys(tables))
	m.equal(names...)

	// Repair reads rows by key.
	m.exec(slices.Concat([]string{"SET sql_log_bin = 0", "UPDATE folded SET k = LOWER(k) WHERE v % 100 = 3"},
		each("UPDATE %s SET v = 0 WHERE v %% 100 = 4"), each("DELETE FROM %s WHERE v %% 100 = 5"))...)
	m.Run("verify", "--repair")
	m.equal(names...)
}

func TestRowLargerThanAPacket(t *testing.T) {
	t.Parallel()
	// The protocol cuts a packet at 16 MiB less a byte, and ends one of just that size with an empty one.
	const exactlyOnePacket = 1<<24 - 1 - 10
	m := newMirror(t, shared, "CREATE TABLE t (id int PRIMARY KEY, b longblob)",
		fmt.Sprintf("INSERT INTO t VALUES (1, REPEAT('a', %d))", exactlyOnePacket)).start("")
	m.exec("INSERT INTO t VALUES (2, REPEAT('bc', 9000000))", "INSERT INTO t VALUES (3, 'd')")
	m.Wait()
	want := fmt.Sprintf("1\t%d\taa\n2\t18000000\tbc\n3\t1\td\n", exactlyOnePacket)
	if got := m.Query("SELECT id, length(b), right(b, 2) FROM db.t ORDER BY id"); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
