package query_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

// Each query holds several times the limit on memory, unless it spills.
func TestSpillingChangesNoAnswer(t *testing.T) {
	const rows = "(SELECT number AS n, number * 7919 % 50021 AS k, toString(number % 30011) AS s, nullIf(number % 5, 0) AS v FROM numbers(140000))"
	roomy := sqltest.Open(t, query.Options{Limits: query.Limits{Threads: 1}})
	tight := sqltest.Open(t, query.Options{Limits: query.Limits{Threads: 2, Memory: 2 << 20}})
	for _, c := range []struct {
		sql     string
		ordered bool
	}{
		{"SELECT n, s FROM %s ORDER BY v DESC NULLS FIRST, k %% 100", true},
		{"SELECT n FROM %s ORDER BY s LIMIT 100000, 10", true},
		{"SELECT DISTINCT s, v FROM %s", true},
		{"SELECT n FROM %s LIMIT 2 OFFSET 1 BY k", true},
		{"SELECT k, count(), avg(v), min(s), max(n), any(n), anyLast(n), argMax(s, v), groupArray(n), uniqExact(v), sumDistinct(v) FROM %s GROUP BY k", false},
		{"SELECT count(), sum(n), sum(m), countIf(n = 0), countIf(m = 0) FROM %s AS a FULL JOIN " +
			"(SELECT number + 1 AS m, toString(number %% 40000 + 9) AS s FROM numbers(70000)) AS b ON a.s = b.s AND (n + m) %% 3 > 0", true},
		{"SELECT lag(s, 50000) OVER w, max(s) OVER (w ROWS BETWEEN 70000 PRECEDING AND 9 FOLLOWING), cume_dist() OVER w FROM %s WINDOW w AS (ORDER BY k, n)", true},
		{"SELECT s, v, count() FROM %s GROUP BY ROLLUP(s, v) WITH TOTALS", false},
		{"SELECT count() FROM %s WHERE n < 900 AND repeat(s, 1000) IN (SELECT repeat(toString(number * 2), 1000) FROM numbers(1500))", true},
		{"SELECT uniqExact(n), uniqExact(s, v), sum(toDecimal64(n, 2)), count() FROM %s", true},
		{"SELECT count(), sum(n) FROM %s WHERE k * 3 IN (SELECT number * 2 FROM numbers(70000)) AND s NOT IN (SELECT toString(number * 3) FROM numbers(70000))", true},
	} {
		text := fmt.Sprintf(c.sql, rows)
		out, summary, err := tight.Do(sql(text))
		got, want := strings.Split(out, "\n"), strings.Split(roomy.Must(text), "\n")
		if !c.ordered {
			slices.Sort(got)
			slices.Sort(want)
		}
		if err != nil || summary.SpilledBytes == 0 || !slices.Equal(got, want) {
			t.Errorf("%s: spilled %d bytes: %v\n got %q\nwant %q", c.sql, summary.SpilledBytes, err, got[:min(5, len(got))], want[:min(5, len(want))])
		}
	}
}

func TestSpillLimit(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{Memory: 2 << 20, Spill: 1 << 20, Threads: 2}})
	for _, text := range []string{
		"SELECT number FROM system.numbers ORDER BY -number",
		"SELECT number FROM numbers(1e12) GROUP BY number SETTINGS max_memory_usage = 1e12",
		"SELECT DISTINCT number FROM system.numbers FORMAT Null",
		"SELECT number FROM system.numbers LIMIT 1 BY number FORMAT Null",
		"SELECT uniqExact(number) FROM system.numbers",
		"SELECT toUInt64(1) IN (SELECT number FROM system.numbers)",
	} {
		expectError(t, s, sql(text), "TOO_MANY_ROWS_OR_BYTES", "1048576 bytes of disk")
	}
	// Those gave their disk space back.
	expect(t, s, sql("SELECT uniqExact(number) FROM numbers(1000) SETTINGS max_bytes_before_external_group_by = 1"), "1000\n")
}

func TestALimitEndsAnEndlessQuery(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{Threads: 2}})
	expect(t, s, sql("SELECT DISTINCT number % 3 FROM system.numbers LIMIT 3"), "0\n1\n2\n")
	expect(t, s, sql("SELECT number FROM system.numbers WHERE number % 1000000000000 = 9999 LIMIT 1"), "9999\n")
}
