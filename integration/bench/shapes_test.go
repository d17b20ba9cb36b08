//go:build bench

package bench

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// These workloads have no peer. They look for cliffs, and verify checks their results.

// copyThenBacklog measures a copy of what load makes, and a backlog of what write does.
func copyThenBacklog(b *testing.B, work string, load, write func(pg), after func(daemon)) {
	for range *runs {
		turn(b, func(tb testing.TB) {
			source, d := newPostgres(tb), current.start(tb)
			source.sql("SET synchronous_commit = off")
			load(source)
			source.sql("VACUUM (FREEZE, ANALYZE)")
			record(work+", copy", us, "s", d.mirror(fmt.Sprintf("postgres: {url: %q}", source.URL())))
			d.pause()
			write(source)
			record(work+", backlog", us, "s", d.catchUp())
			if after != nil {
				after(d)
			}
			record(work+", verify", us, "s", measure(d.PID(), func() { d.MustRun("verify") }))
		})
	}
}

func BenchmarkThousandTables(b *testing.B) {
	const tables = 1000
	copyThenBacklog(b, "1,000 tables", func(source pg) {
		for i := range tables {
			source.sql(strings.ReplaceAll(postgresOrders+";"+insertOrders(postgresSeries(1, orderRows()/tables), "now()"), "orders", fmt.Sprint("t", i)))
		}
	}, func(source pg) {
		for i := range orderTransactions() {
			source.sql(fmt.Sprintf("UPDATE t%d SET customer = customer + 1 WHERE id BETWEEN %d AND %[2]d + 99", i%tables, 1+i/tables*100))
		}
	}, func(d daemon) {
		d.settle()
		record("1,000 tables, CPU of 10 idle seconds", us, "s", sample{Value: measure(d.PID(), func() { time.Sleep(10 * time.Second) }).CPUSeconds})
	})
}

func BenchmarkWideRows(b *testing.B) {
	rows := scaled(100_000)
	copyThenBacklog(b, "200 columns", func(source pg) {
		columns := []string{"i AS id"}
		for c := 1; c < 200; c++ {
			columns = append(columns, fmt.Sprintf([]string{"i * %d AS c%[1]d", "left(md5((i + %d)::text), 8) AS c%[1]d"}[c%2], c))
		}
		source.sql("CREATE TABLE wide AS SELECT " + strings.Join(columns, ", ") + " FROM " + postgresSeries(1, rows) + "; ALTER TABLE wide ADD PRIMARY KEY (id)")
	}, func(source pg) {
		for id := 1; id <= rows; id += 100 {
			source.sql(fmt.Sprintf("UPDATE wide SET c2 = c2 + 1 WHERE id BETWEEN %d AND %[1]d + 99", id))
		}
	}, nil)
}

func BenchmarkHotKey(b *testing.B) {
	copyThenBacklog(b, "One hot key", func(source pg) { source.sql(markerDDL) }, func(source pg) {
		source.sql(fmt.Sprintf("DO $$ BEGIN FOR i IN 1..%d LOOP UPDATE marker SET n = i; COMMIT; END LOOP; END $$", scaled(200_000)))
	}, func(d daemon) {
		// Live commits are the hard case: each adds an operand that a read must merge.
		d.sql("CREATE TABLE hot (id Int32, n Int64) ENGINE = ReplacingMergeTree ORDER BY id")
		for i := range scaled(20_000) {
			d.sql(fmt.Sprintf("INSERT INTO hot VALUES (1, %d)", i))
		}
		record("One hot key, read after 20,000 commits", us, "ms", medianMillis(200, func(int) { d.sql("SELECT n FROM hot FINAL WHERE id = 1") }))
	})
}

// BenchmarkQueriesDuringIngestion takes the Orders backlog while one client scans the table and another reads single keys.
func BenchmarkQueriesDuringIngestion(b *testing.B) {
	const work = "Backlog beside queries"
	source, backlog, d := loadOrders(b), newOrderBacklog(postgresSeries, "clock_timestamp()"), current.start(b)
	source.sql("SET synchronous_commit = off")
	d.mirror(fmt.Sprintf("postgres: {url: %q}", source.URL()))
	for range *runs {
		d.pause()
		for range orderTransactions() {
			source.sql(strings.Join(backlog.transaction(), ";"))
		}
		var (
			done       atomic.Bool
			clients    sync.WaitGroup
			scans, key []float64
		)
		repeat := func(times *[]float64, pause time.Duration, query func(i int) string) {
			clients.Go(func() {
				for i := 0; !done.Load(); i++ {
					*times = append(*times, millis(func() { d.sql(query(i)) }))
					time.Sleep(pause)
				}
			})
		}
		repeat(&scans, 0, func(int) string { return "SELECT sum(amount) FROM db.orders" })
		repeat(&key, time.Millisecond, func(i int) string { return fmt.Sprint("SELECT * FROM db.orders WHERE id = ", i*7919%orderRows()) })
		record(work, us, "s", d.catchUp())
		done.Store(true)
		clients.Wait()
		record(work+", a sum", us, "ms", sample{Value: quantile(scans, 0.5)})
		record(work+", one key", us, "ms", sample{Value: quantile(key, 0.5)})
		wantSame(b, us, d.digest(ordersDigest, "orders"), source.sql(fmt.Sprintf(ordersDigest, "orders")))
	}
}
