//go:build servers

package sql_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

func TestRandomAnalyticQueriesMatchClickHouse(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p, r := newPair(t, sqltest.Paths(seed)...), newTable(seed)
			t.Log(r.create())
			p.both(r.create())
			answered := 0
			for range 3 { // the first time, the table is empty
				for _, query := range []func(from string) string{r.windowQuery, r.windowQuery, r.windowQuery, r.setsQuery, r.totalsQuery, r.arrayJoinQuery, r.fillQuery} {
					answered += p.both(query(" FROM r FINAL" + pick(r, "", "", " WHERE "+r.condition(0))))
				}
				for range 3 {
					p.both(r.insert())
				}
			}
			if answered < 4 {
				t.Errorf("only %d queries had rows, which is too few to show anything", answered)
			}
		})
	}
}

const withTypes = " FORMAT TSVWithNamesAndTypes"

func (t *table) direction() string { return pick(t, "", " DESC", " DESC NULLS FIRST", " NULLS FIRST") }

func (t *table) columnName() string { return pick(t, columns...).name }

// aggregate returns one whose result does not depend on the order of rows.
func (t *table) aggregate() string {
	return t.expand(pick(t, "count()", "count(n)", "sum({int})", "sum(m)", "avg(n)", "min({text})", "max(t)", "uniqExact({int})", "sum(DISTINCT n)", "argMax(s, serial)", "sumIf(i, {bool})"), 0)
}

func (t *table) frame(unit string) string {
	far := func() int { return pick(t, 1, 2, 3, 20, 40) }
	near := far()
	return " " + unit + " BETWEEN " + pick(t,
		"UNBOUNDED PRECEDING AND CURRENT ROW", "CURRENT ROW AND UNBOUNDED FOLLOWING", "CURRENT ROW AND CURRENT ROW",
		fmt.Sprintf("%d PRECEDING AND CURRENT ROW", far()), fmt.Sprintf("%d PRECEDING AND %d FOLLOWING", far(), far()),
		fmt.Sprintf("%d PRECEDING AND %d PRECEDING", near+far(), near), fmt.Sprintf("%d FOLLOWING AND %d FOLLOWING", near, near+far()),
		fmt.Sprintf("UNBOUNDED PRECEDING AND %d PRECEDING", near), fmt.Sprintf("%d FOLLOWING AND UNBOUNDED FOLLOWING", near))
}

func (t *table) windowCall(partition string) string {
	ties := "ORDER BY " + t.columnName() + t.direction()
	total, value := ties+", serial", t.columnName()
	var call, rest string
	switch t.IntN(7) {
	case 0:
		call, rest = pick(t, "rank()", "dense_rank()", "percent_rank()", "cume_dist()", t.aggregate()), ties
	case 1:
		call, rest = pick(t, "row_number()", "ntile(4)", "lag(n)", "lead(s, 2, 'none')", "lag(i, serial % 3)"), total
	case 2:
		call = pick(t, "lagInFrame(n, 2)", "leadInFrame(s)", "nth_value(l, 3)", "first_value(n)", "last_value(l)", "first_value(n) RESPECT NULLS", "groupArray("+value+")")
		rest = total + t.frame("ROWS")
	case 3: // not by a Nullable, whose NULL ClickHouse takes for a neighbour
		call, rest = t.aggregate(), "ORDER BY "+pick(t, "serial", "i", "u", "f", "d")+pick(t, "", " DESC")+t.frame("RANGE")
	case 4:
		call = t.aggregate()
	default:
		call, rest = t.aggregate(), total+t.frame("ROWS")
	}
	return call + " OVER (" + pick(t, "", partition, partition) + rest + ")"
}

func (t *table) windowQuery(from string) string {
	key := t.columnName()
	partition := "PARTITION BY " + key + " "
	inner := "SELECT serial, " + key + ", " + t.windowCall(partition) + ", " + t.windowCall(partition) + ", " + t.windowCall(partition) + from +
		pick(t, "", "", " QUALIFY row_number() OVER ("+partition+"ORDER BY serial DESC) <= 2")
	outer := pick(t, "", " WHERE serial % 2 = 0", " WHERE "+key+" = (SELECT max("+key+") FROM r FINAL)")
	return "SELECT * FROM (" + inner + ")" + outer + " ORDER BY serial" + withTypes
}

func (t *table) setsQuery(from string) string {
	order := t.Perm(len(columns))
	a, b, c := columns[order[0]].name, columns[order[1]].name, columns[order[2]].name
	keys := strings.Join([]string{a, b, c}, ", ")
	sets := pick(t, "ROLLUP("+keys+")", "CUBE("+keys+")", keys+" WITH ROLLUP", fmt.Sprintf("GROUPING SETS ((%s, %s), (%s), ())", a, b, c))
	return fmt.Sprintf("SELECT grouping(%s) AS level, %[1]s, %s IS NULL, %s, %s%s GROUP BY %s%s ORDER BY level, %[1]s SETTINGS group_by_use_nulls = %[8]d",
		keys, a, t.aggregate(), t.aggregate(), from, sets, pick(t, "", " HAVING count() != 2"), t.IntN(2)) + withTypes
}

// totalsQuery has no header, which ClickHouse writes after the totals of no rows.
func (t *table) totalsQuery(from string) string {
	key := t.columnName()
	return "SELECT " + key + ", " + t.aggregate() + ", " + t.aggregate() + from + " GROUP BY " + key + " WITH TOTALS" +
		pick(t, "", " HAVING count() % 2 = 0") + " ORDER BY 1" + t.direction() + pick(t, "", " LIMIT 2")
}

func (t *table) arrayJoinQuery(from string) string {
	rows := "(SELECT serial, if(b, [n, toInt8(e)], []) AS list, if(b, [l, s], []) AS texts" + from + ")"
	return pick(t,
		"SELECT serial, list, text FROM "+rows+pick(t, "", " LEFT")+" ARRAY JOIN list, texts AS text"+pick(t, "", " WHERE list IS NULL OR serial > 9")+" ORDER BY 1, 2, 3",
		"SELECT arrayJoin(list) AS item, count(), max(arrayJoin(texts)) FROM "+rows+" GROUP BY item ORDER BY item") + withTypes
}

func (t *table) fillQuery(from string) string {
	rows := " FROM (SELECT b, toInt32(serial % 23) AS k, max(n) AS peak" + from + " GROUP BY b, k)"
	return pick(t,
		"SELECT b, k, peak"+rows+" ORDER BY b, k WITH FILL"+pick(t, "", " FROM -2", " FROM 3 TO 30", " TO 15")+pick(t, "", " STEP 3")+pick(t, "", " INTERPOLATE (peak)"),
		"SELECT k, count()"+rows+" GROUP BY k ORDER BY k DESC WITH FILL"+pick(t, "", " FROM 25 TO 0")+pick(t, "", " LIMIT 9"),
		"SELECT peak"+rows+" ORDER BY peak"+t.direction()+pick(t, " LIMIT 3 WITH TIES", " OFFSET 2 ROWS FETCH FIRST 4 ROWS WITH TIES")) + withTypes
}
