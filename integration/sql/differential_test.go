//go:build servers

package sql_test

import (
	"flag"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the differential test")
	seeds     = flag.Uint64("seeds", 6, "how many seeds the differential test runs")
)

func TestRandomHistoriesMatchClickHouse(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p, r := newPair(t, sqltest.Paths(seed)...), newTable(seed)
			t.Log(r.create())
			p.both(r.create())
			answered := 0
			for range 3 {
				p.both(r.insert())
				p.both(r.insert())
				for range 8 {
					answered += p.both(r.query(" FROM r FINAL"))
				}
				// Only now must ClickHouse agree without FINAL, and on what a mutation leaves.
				if r.engine == 2 && !r.spread && r.IntN(2) == 0 {
					p.both("OPTIMIZE TABLE r FINAL CLEANUP")
				} else {
					p.both("OPTIMIZE TABLE r FINAL")
				}
				if r.IntN(3) == 0 {
					p.both(r.expand("ALTER TABLE r DELETE WHERE serial % 2 = 0 AND {bool} SETTINGS mutations_sync = 2", 0))
				}
				p.both("SELECT * FROM r ORDER BY serial")
				for range 5 {
					answered += p.both(r.query(" FROM r"))
				}
			}
			if answered < 15 {
				t.Errorf("only %d queries had rows, which is too few to show anything", answered)
			}
		})
	}
}

// Here a function's result is never LowCardinality.
var lowCardinality = regexp.MustCompile(`LowCardinality\((Nullable\(\w+\)|\w+)\)`)

// both runs a statement on each engine, and returns 1 if it gave rows.
func (p *pair) both(sql string) int {
	p.t.Helper()
	want, theirErr := p.theirs(sql)
	want = lowCardinality.ReplaceAllString(want, "$1")
	for i, path := range p.paths {
		got, ourErr := p.ours(i, sql)
		got = lowCardinality.ReplaceAllString(got, "$1")
		if ourErr != nil || theirErr != nil || got != want {
			p.t.Errorf("%s\nhere, with %s: %v\nClickHouse: %v\n%s", sql, path.Name, ourErr, theirErr, firstDifference(got, want))
			break
		}
	}
	return min(max(strings.Count(want, "\n")-2, 0), 1)
}

func firstDifference(got, want string) string {
	ours, theirs := strings.Split(got, "\n"), strings.Split(want, "\n")
	for i := range min(len(ours), len(theirs)) {
		if ours[i] != theirs[i] {
			return fmt.Sprintf("line %d here, of %d: %s\nand there, of %d: %s", i+1, len(ours), ours[i], len(theirs), theirs[i])
		}
	}
	return ""
}
