//go:build bench

package bench

import (
	_ "embed"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

var (
	//go:embed testdata/lineitem.sql
	lineitemQueries string
	//go:embed testdata/lineorder.sql
	lineorderDefinition string
	//go:embed testdata/star.sql
	starQueries string
)

func openTPCH(tb testing.TB) *tpch.Data {
	data, err := tpch.Open(*scale)
	must(tb, err)
	return data
}

// withAnswers reads queries that have blank lines between them, and each a comment with its name.
// DuckDB answers them, after the prefix.
func withAnswers(tb testing.TB, data *tpch.Data, prefix, script string) (queries []tpch.Query) {
	for paragraph := range strings.SplitSeq(strings.TrimSpace(script), "\n\n") {
		name, sql, _ := strings.Cut(strings.TrimPrefix(paragraph, "-- "), "\n")
		answer, err := data.Answer(prefix + sql)
		must(tb, err)
		queries = append(queries, tpch.Query{Name: name, SQL: sql, Answer: answer})
	}
	return queries
}

// lineitemScans returns the table, TPC-H's two queries that read no other, and four simpler ones.
func lineitemScans(tb testing.TB, data *tpch.Data) (tpch.Table, []tpch.Query) {
	table, err := data.Table("lineitem")
	must(tb, err)
	standard, err := data.Queries()
	must(tb, err)
	q1, q6 := standard[0], standard[5]
	return table, append([]tpch.Query{q1, q6}, withAnswers(tb, data, "", lineitemQueries)...)
}

func raceScans(b *testing.B, s suite, table tpch.Table) {
	s.race(b, prepareSystems(b, s.name, []tpch.Table{table}, nil, nil))
	s.report(b)
}

func BenchmarkScans(b *testing.B) {
	data := openTPCH(b)
	b.Run("lineitem", func(b *testing.B) {
		table, queries := lineitemScans(b, data)
		raceScans(b, suite{"Scans of lineitem", queries}, table)
	})
	b.Run("star", func(b *testing.B) {
		table, err := data.Derive("lineorder", "lo_orderkey, lo_linenumber", lineorderDefinition)
		must(b, err)
		queries := withAnswers(b, data, "WITH lineorder AS ("+lineorderDefinition+") ", starQueries)
		raceScans(b, suite{"Scans of the star schema", queries}, table)
	})
}
