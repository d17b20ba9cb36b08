package query_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
	"github.com/rmtsync/rmtsync/rmt"
)

const filledRows = 12_000

// openFilled has a table in several files, so that it can be split. Its row n has the key (n / 100, n % 100).
func openFilled(t testing.TB, partitionBy string) *sqltest.Store {
	s := sqltest.RowsOnly(query.Limits{Threads: 3}).Open(t) // how many rows are read does depend on the path
	s.Must("CREATE TABLE t (a UInt32, b UInt8, n UInt32, s String) ENGINE = ReplacingMergeTree " + partitionBy + " ORDER BY (a, b)")
	for first := 0; first < filledRows; first += filledRows / 4 {
		s.Must(fmt.Sprintf("INSERT INTO t SELECT intDiv(number, 100), number %% 100, number, repeat(toString(number), 40) FROM numbers(%d, %d)", first, filledRows/4))
	}
	snapshot := s.DB.Snapshot()
	defer snapshot.Close()
	if pieces, err := snapshot.Split(snapshot.Table(rmt.Name{Database: "default", Table: "t"}), rmt.Scan{}, 3); err != nil || len(pieces) < 2 {
		t.Fatalf("the table splits into %d pieces: %v", len(pieces), err)
	}
	return s
}

// Each query must give on the table what it gives, on one goroutine and without a key, on the same rows computed.
func TestParallelScansAndSeeks(t *testing.T) {
	const computed = "(SELECT toUInt32(intDiv(number, 100)) AS a, toUInt8(number % 100) AS b, number AS n, repeat(toString(number), 40) AS s FROM numbers(12000))"
	for _, partitionBy := range []string{"", "PARTITION BY b % 2"} {
		s := openFilled(t, partitionBy)
		for _, c := range []struct {
			sql  string
			read int64 // with the rows of subqueries
		}{
			{"SELECT n, s FROM %s WHERE n %% 3 = 0", filledRows},
			{"SELECT n FROM %s ORDER BY a DESC, b DESC", filledRows},
			{"SELECT n FROM %s ORDER BY n %% 7, n DESC LIMIT 5, 20", filledRows},
			{"SELECT b, count(), sum(n), any(n), anyLast(n), argMax(n, a), uniqExact(s), sumDistinct(a), groupArrayIf(a, a %% 50 = 0) FROM %s GROUP BY b", filledRows},
			{"SELECT DISTINCT a %% 7 FROM %s", filledRows},
			{"SELECT n FROM %s WHERE a = 77 AND b = 5", 1},
			{"SELECT n FROM %s WHERE a = 77 AND b > 95", 4},
			{"SELECT n FROM %s WHERE a IN (3, 119, 500) AND b IN (0, 99)", 4},
			{"SELECT n FROM %s WHERE a IN (SELECT 1 WHERE 0)", 1},
			{"SELECT n FROM %s WHERE (a, b) > (118, 97) ORDER BY a, b LIMIT 3", 64}, // one small batch
			{"SELECT n FROM %s ORDER BY a DESC, b DESC LIMIT 2", 2},
			{"SELECT n FROM %s WHERE (a, b) IN (SELECT intDiv(number, 50), number %% 50 FROM numbers(7000)) ORDER BY a DESC, b DESC", 7000 + 6000},
			{"SELECT sum(n) FROM %s WHERE a IN (SELECT number * 2 FROM numbers(5000)) AND n > 10", 5000 + 6000},
		} {
			want := s.Must(fmt.Sprintf(c.sql, computed) + " SETTINGS max_threads = 1")
			got, summary, err := s.Do(sql(fmt.Sprintf(c.sql, "t FINAL")))
			if err != nil || got != want {
				t.Errorf("%s %s: %v\n got %.200q\nwant %.200q", partitionBy, c.sql, err, got, want)
			}
			if summary.ReadRows != c.read {
				t.Errorf("%s %s: read %d rows, want %d", partitionBy, c.sql, summary.ReadRows, c.read)
			}
		}
		if _, summary, err := s.Do(sql("SELECT * FROM t WHERE b < 10 FORMAT Null")); err != nil || summary.ResultRows != filledRows/10 {
			t.Errorf("FORMAT Null counted %d rows: %v", summary.ResultRows, err)
		}
		expectError(t, s, sql("SELECT sum(intDiv(1, n - 11000)) FROM t"), "ILLEGAL_DIVISION", "")
		expectError(t, s, sql("SELECT intDiv(1, n - 11000) FROM t"), "ILLEGAL_DIVISION", "")
	}
}

func TestExpressionsDoNotAllocateForEachRow(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{Threads: 1}})
	allocations := func(rows int) float64 {
		return testing.AllocsPerRun(2, func() {
			s.Must(fmt.Sprintf(`SELECT number %% 3, sum(toDecimal64(number, 2) * 3 + 1), max(upper(concat(toString(number), 'x'))), uniqExact(toYYYYMM(toDate(number %% 9)))
				FROM numbers(%d) WHERE number NOT IN (1, 2) AND (number > 0.5 OR toString(number) LIKE '1%%') GROUP BY 1`, rows))
		})
	}
	if few, many := allocations(100), allocations(5100); many > few+100 {
		t.Errorf("100 rows take %.0f allocations, and 5100 take %.0f", few, many)
	}
}

func BenchmarkSelect(b *testing.B) {
	s := openFilled(b, "")
	s.Must("OPTIMIZE TABLE t FINAL")
	for _, c := range [][2]string{
		{"one key", "SELECT * FROM t FINAL WHERE a = 77 AND b = 5"},
		{"sum", "SELECT sum(n) FROM t FINAL"},
		{"all", "SELECT * FROM t FINAL FORMAT Null"},
		{"group", "SELECT b, count(), max(s) FROM t FINAL WHERE n % 2 = 0 GROUP BY b FORMAT Null"},
	} {
		b.Run(c[0], func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				s.Must(c[1])
			}
		})
	}
}

func TestColumnsAndDeltasShow(t *testing.T) {
	s := sqltest.WithColumns(rmt.ColumnOptions{Manual: true, SegmentRows: 100, ChunkRows: 10}).Open(t)
	s.Must("CREATE TABLE t (k UInt32, n UInt32) ENGINE = ReplacingMergeTree ORDER BY k")
	s.Must("INSERT INTO t SELECT number, number FROM numbers(200)")
	const parts = "SELECT rows, column_segments, column_rows, delta_rows, all_in_columns, column_bytes > 0, bytes_on_disk >= column_bytes FROM system.parts"
	expect(t, s, sql(parts), "200\t0\t0\t0\t0\t0\t1\n")
	s.Must("OPTIMIZE TABLE t")
	s.Must("INSERT INTO t VALUES (5, 1000), (300, 0)")
	expect(t, s, sql(parts), "201\t2\t200\t2\t1\t1\t1\n")
	if got, want := s.Must("EXPLAIN SELECT * FROM t"), "Storage: 200 rows in 2 column segments, 2 in their deltas, about 0 only as rows"; !strings.Contains(got, want) {
		t.Errorf("got %s", got)
	}
	// Two chunks can have such a value, one of them only by its delta.
	if got, summary, err := s.Do(sql("SELECT k FROM t WHERE n IN (77, 1000)")); err != nil || got != "5\n77\n" || summary.ReadRows > 31 {
		t.Errorf("got %q from %d rows: %v", got, summary.ReadRows, err)
	}
	s.Must("ALTER TABLE t MODIFY SETTING columnar = 'never'")
	s.Must("OPTIMIZE TABLE t")
	expect(t, s, sql(parts), "201\t0\t0\t0\t0\t0\t1\n")
}
