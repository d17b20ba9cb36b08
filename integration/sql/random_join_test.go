//go:build servers

package sql_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

// joinGrammar's X and Y stand for two of a query's tables.
var joinGrammar = map[string][]string{
	"table": {"p", "p", "q", "q", "e", "(SELECT * FROM p WHERE id % 3 = 0)", "(SELECT toUInt32(id + 1) AS id, k, n, upper(s) AS s, m FROM q)",
		"(SELECT min(id) AS id, k, max(n) AS n, min(s) AS s, sum(m) AS m FROM p GROUP BY k)",
		"(SELECT * FROM p WHERE k = 1 UNION ALL SELECT * FROM q WHERE id < 9)", "(SELECT * FROM q ORDER BY id LIMIT 7)"},
	"key": {"X.k = Y.k", "X.k = Y.k", "X.id = Y.id", "X.n = Y.id", "Y.n = X.n", "X.s = Y.s", "X.k + 1 = Y.id", "X.m = Y.m", "X.k = Y.k AND X.s = Y.s", "X.n <=> Y.n"},
	"test": {"X.id < Y.id", "X.k != 1", "Y.k > 0", "Y.n IS NULL", "X.n IS NOT NULL", "Y.id = 0", "X.id IN (1, 2, 8)", "Y.s LIKE 'a%'", "X.m + Y.m > 2", "X.id = 5",
		"(X.k = 1 AND Y.id < 9 OR X.k = 2 AND Y.id > 3)", "(X.n = 1 OR Y.n = 2)"},
	"kind": {"INNER", "INNER", "LEFT", "LEFT", "RIGHT", "FULL"},
}

type joiner struct{ *rand.Rand }

func (j joiner) one(of ...string) string { return of[j.IntN(len(of))] }

func (j joiner) form(name, x, y string) string {
	return strings.NewReplacer("X.", x+".", "Y.", y+".").Replace(j.one(joinGrammar[name]...))
}

func (j joiner) perhaps(text string) string { return j.one("", text) }

func (j joiner) rows(count int) string {
	rows := make([]string, count)
	for id := range rows {
		rows[id] = fmt.Sprintf("(%d, %d, %s, %s, %s)", id, j.IntN(4), j.one("NULL", "0", "1", "2", "7"), j.one("''", "'a'", "'A'", "'ab'"), j.one("0", "1", "1.5"))
	}
	return strings.Join(rows, ", ")
}

func (j joiner) query() string {
	table := func(alias string) string { return j.one(joinGrammar["table"]...) + " AS " + alias }
	on := func(x, y string) string {
		return " ON " + j.form("key", x, y) + j.perhaps(" AND "+j.form("test", x, y))
	}
	var columns, from string
	order := "ALL"
	switch j.IntN(12) {
	case 0:
		columns, from = "a.*", table("a")+j.one(" LEFT SEMI", " LEFT ANTI")+" JOIN "+table("b")+on("a", "b")
	case 1:
		columns, from = "b.id, b.n, b.s", table("a")+j.one(" RIGHT SEMI", " RIGHT ANTI")+" JOIN "+table("b")+on("a", "b")
	case 2:
		columns, from = "*", table("a")+" "+j.one(joinGrammar["kind"]...)+" JOIN "+table("b")+" USING "+j.one("k", "n", "(k, s)", "id")
	case 3:
		columns = "a.id, b.id, c.id, c.s"
		from = table("a") + ", " + table("b") + ", " + table("c") + " WHERE " + j.form("key", "a", "c") + " AND " + j.form("key", "c", "b") + " AND " + j.form("test", "a", "b")
	case 4:
		// In ClickHouse equal rows of the outer query multiply the inner ones, so only their existence is compared.
		columns = "a.id, a.n"
		from = j.one("p", "q") + " AS a WHERE " + j.perhaps("NOT ") + "EXISTS (SELECT 1 FROM " + table("b") + " WHERE " + j.one("a.k = b.k", "b.id = a.id", "a.s = b.s") +
			j.perhaps(j.one(" AND a.id < b.id", " AND b.k > 0", " AND a.m + b.m > 2")) + ")"
	case 5:
		side := func() string { return "SELECT k, n FROM " + j.one(joinGrammar["table"]...) }
		columns, from = "*", "("+side()+j.one(" UNION", " INTERSECT", " EXCEPT")+j.one(" ALL ", " DISTINCT ", " ")+side()+")"+j.perhaps(" WHERE n != 1")
	case 6:
		// Which partner a row gets is open, so only what all have in common is compared.
		columns, from = "a.id, b.k", table("a")+" LEFT ANY JOIN "+table("b")+" ON a.k = b.k"
		if j.IntN(2) == 0 {
			columns, from = "a.k, b.k", table("a")+" ANY JOIN "+table("b")+" ON a.k = b.k"
		}
	case 7:
		columns = "a.id, (SELECT " + j.one("max(b.n)", "min(b.s)", "sum(b.m)") + " FROM " + table("b") + " WHERE " + j.one("b.id = a.id", "b.k = a.id") + ") AS v"
		from, order = j.one("p", "q")+" AS a", "a.id" // ClickHouse cannot sort by such a subquery
	default:
		columns, from = "a.id, a.n, b.id, b.s, b.m", table("a")+" "+j.one(joinGrammar["kind"]...)+" JOIN "+table("b")+on("a", "b")
		if j.IntN(2) == 0 {
			columns, from = columns+", c.id, c.k + 1", from+" "+j.one(joinGrammar["kind"]...)+" JOIN "+table("c")+on(j.one("a", "b"), "c")
		}
		from += j.perhaps(" WHERE " + j.form("test", "a", "b"))
	}
	settings := "join_use_nulls = " + j.one("0", "1")
	for _, operator := range []string{"union", "intersect", "except"} {
		settings += ", " + operator + "_default_mode = " + j.one("'ALL'", "'DISTINCT'")
	}
	return "SELECT " + columns + " FROM " + from + " ORDER BY " + order + " SETTINGS " + settings + " FORMAT TSVWithNamesAndTypes"
}

func TestRandomJoinsMatchClickHouse(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p, j := newPair(t, sqltest.Paths(seed)...), joiner{rand.New(rand.NewPCG(seed, 1))}
			for _, name := range []string{"p", "q", "e"} {
				p.both("CREATE TABLE " + name + " (id UInt32, k Int8, n Nullable(Int64), s String, m Decimal(9, 2)) ENGINE = " + j.one("ReplacingMergeTree", "MergeTree") + " ORDER BY id")
			}
			p.both("INSERT INTO p VALUES " + j.rows(5+j.IntN(10)))
			p.both("INSERT INTO q VALUES " + j.rows(10+j.IntN(30)))
			answered := 0
			for range 30 {
				answered += p.both(j.query())
			}
			if answered < 8 {
				t.Errorf("only %d queries had rows, which is too few to show anything", answered)
			}
		})
	}
}
