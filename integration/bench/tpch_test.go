//go:build bench

package bench

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

// foreignKeyIndexes are what the source has beside its primary keys.
var foreignKeyIndexes = []string{
	"lineitem (l_partkey, l_suppkey)", "lineitem (l_suppkey)", "orders (o_custkey)", "partsupp (ps_suppkey)",
	"customer (c_nationkey)", "supplier (s_nationkey)", "nation (n_regionkey)",
}

const orderWithCustomer = "SELECT o_orderkey, o_totalprice, c_name FROM orders JOIN customer ON c_custkey = o_custkey"

func BenchmarkTPCH(b *testing.B) {
	data := openTPCH(b)
	tables, err := data.Tables()
	must(b, err)
	queries, err := data.Queries()
	must(b, err)
	someOrders, err := data.Answer(orderWithCustomer + " ORDER BY hash(o_orderkey) LIMIT 200")
	must(b, err)
	s := suite{"TPC-H", queries}
	systems := prepareSystems(b, s.name, tables, foreignKeyIndexes, tpch.StandardSettings)
	s.race(b, systems)
	s.report(b)
	raceKeyJoins(b, systems, strings.Split(strings.TrimSpace(someOrders), "\n"))
}

// raceKeyJoins asks for each row of orderWithCustomer by its key.
func raceKeyJoins(tb testing.TB, systems []system, rows []string) {
	const work = "TPC-H, a join by one key"
	for run := range *runs {
		for _, system := range alternate(systems, run) {
			r := findOrAdd(work, system.name, "ms")
			var times []float64
			for i := 0; i < len(rows) && r.Failure == ""; i++ {
				key, _, _ := strings.Cut(rows[i], "\t")
				var got string
				var err error
				times = append(times, millis(func() { got, err = system.answer(orderWithCustomer + " WHERE o_orderkey = " + key) }))
				r.check(tb, got, err, rows[i])
			}
			if r.Failure == "" {
				r.add(sample{Value: quantile(times, 0.5)})
			}
		}
	}
	printMillis(tb, "TPC-H", []string{work})
}
