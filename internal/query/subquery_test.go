package query_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

// ClickHouse cannot judge most correlated subqueries, so the joins that they become are
// compared with a run for each row, which an outer name in their FROM forces.
func TestUnnestedSubqueriesEqualARunForEachRow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	one := func(of ...string) string { return of[random.IntN(len(of))] }
	for _, path := range sqltest.Paths(1) {
		s := path.Open(t)
		for _, name := range []string{"a", "b"} {
			s.Must("CREATE TABLE " + name + " (id UInt8, k Nullable(Int8), m Decimal(9, 1)) ENGINE = ReplacingMergeTree ORDER BY id")
			for id := range 4 + random.IntN(12) {
				s.Must(fmt.Sprintf("INSERT INTO %s VALUES (%d, %s, %s)", name, id, one("NULL", "0", "1", "2", "3"), one("0", "1", "2.5")))
			}
		}
		joined := 0
		for range 30 {
			rows := " FROM B WHERE " + one("b.k = a.k", "a.id = b.id + 1", "b.m = a.k", "b.k = a.k AND b.m = a.m") + one("", "", " AND b.id > 2", " AND b.id != a.id")
			test := one(
				"EXISTS (SELECT 1"+rows+one("", " LIMIT 1", " LIMIT 1, 1", " GROUP BY b.m HAVING count() > 1")+")",
				"NOT EXISTS (SELECT 1"+rows+")",
				"a.m < (SELECT "+one("count()", "sum(b.m)", "max(b.id) - a.id", "coalesce(min(b.k), 1)", "uniqExact(b.m)")+rows+")",
				"a.k = (SELECT b.k"+rows+" ORDER BY b.id DESC LIMIT 1)",
				"a.k "+one("IN", "NOT IN")+" (SELECT "+one("b.id", "DISTINCT b.k")+rows+")",
			)
			text := one("SELECT id, "+test+" FROM a ORDER BY id DESC"+one("", " LIMIT 3"), "SELECT id FROM a WHERE "+test+one("", " OR id = 1")+" ORDER BY id")
			plain := strings.Replace(text, " B ", " b ", 1)
			want := s.Must(strings.Replace(text, " B ", " (SELECT * FROM b WHERE a.id >= 0) AS b ", 1))
			expect(t, s, sql(plain), want)
			joined += strings.Count(s.Must("EXPLAIN "+plain), "Join")
		}
		if joined < 15 {
			t.Errorf("only %d subqueries became joins", joined)
		}
	}
}
