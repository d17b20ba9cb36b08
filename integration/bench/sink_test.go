//go:build bench

package bench

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
)

// BenchmarkClickHouseSink gives the rates for sizing. ClickHouse shares the cores, so the daemon's CPU time says more than the clock.
func BenchmarkClickHouseSink(b *testing.B) {
	source, backlog := loadOrders(b), newOrderBacklog(postgresSeries, "clock_timestamp()")
	source.sql("ALTER TABLE orders REPLICA IDENTITY FULL; SET synchronous_commit = off")
	for range *runs {
		turn(b, func(tb testing.TB) {
			ch, d := chserver.New(tb, chserver.Options{}), current.start(tb)
			record("Into ClickHouse, copy", us, "s", d.mirror(fmt.Sprintf("postgres: {url: %q}\n    sink: {clickhouse: {url: %q}}", source.URL(), ch.URL())))
			d.pause()
			for range orderTransactions() {
				source.sql(strings.Join(backlog.transaction(), ";"))
			}
			record("Into ClickHouse, backlog", us, "s", d.catchUp())
			wantSame(tb, us, ch.Exec(tb, fmt.Sprintf(ordersDigest, "db.orders FINAL")), source.sql(fmt.Sprintf(ordersDigest, "orders")))
		})
	}
}
