//go:build bench

package bench

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

var postgresOrders = ordersDDL("text", "timestamptz")

func postgresSeries(from, to int) string {
	return fmt.Sprintf("generate_series(%d::bigint, %d) i", from, to)
}

func loadOrders(tb testing.TB) pg {
	source := newPostgres(tb)
	source.sql(markerDDL + "; " + postgresOrders + "; " + insertOrders(postgresSeries(1, orderRows()), "clock_timestamp()"))
	source.sql("VACUUM (FREEZE, ANALYZE)")
	source.sql("CHECKPOINT")
	return source
}

// otherTablesWithin is how long after the marker a contender's other tables may differ from the source.
const otherTablesWithin = 2 * time.Minute

func (f follower) check(source pg, query, table string) {
	if f.digest == nil {
		return
	}
	want := source.sql(fmt.Sprintf(query, table))
	if f.tableByTable {
		deadline := time.Now().Add(otherTablesWithin)
		await(source.tb, func() bool { return strings.TrimSpace(f.digest(query, table)) == want || time.Now().After(deadline) })
	}
	wantSame(source.tb, f.name, f.digest(query, table), want)
}

func BenchmarkPostgresCopy(b *testing.B) {
	const work = "Postgres copy"
	loaded := loadOrders(b)
	var contenders []func(pg) follower
	for _, build := range builds(0) {
		contenders = append(contenders, build.follow)
	}
	if *peers {
		contenders = append(contenders,
			func(source pg) follower { f, _ := followWithSubscription(source, postgresOrders); return f },
			func(source pg) follower { return followWithClickHouse(source, "orders", orderRows()) })
	}
	for run := range *runs {
		for _, follow := range alternate(contenders, run) {
			turn(b, func(tb testing.TB) {
				source := pg{loaded.Database, tb, loaded.conn}
				f := follow(source)
				record(work, f.name, "s", f.start())
				f.check(source, ordersDigest, "orders")
			})
			await(b, func() bool { return loaded.sql("SELECT count(*) FROM pg_replication_slots WHERE active") == "0" })
			loaded.sql("SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots")
		}
		record(work, "COPY, discarded", "s", measure(0, func() { loaded.discard("COPY orders TO STDOUT") }))
	}
}

// raceBacklogs has every contender copy the database and stop. Each run then writes one backlog, which they take in turn.
func raceBacklogs(work string, source pg, ddl, table string, rows int, digest string, write func()) {
	followers := followWithBuilds(source)
	if *peers {
		native, _ := followWithSubscription(source, ddl)
		followers = append(followers, native, followWithClickHouse(source, table, rows), followWithDebezium(source), followWithDecoding(source))
	}
	for _, f := range followers {
		f.start()
		f.stop()
	}
	for run := range *runs {
		write()
		marker := source.sql(raiseMarker)
		for _, f := range alternate(followers, run) {
			record(work, f.name, "s", f.catchUp(marker))
			f.check(source, digest, table)
			source.sql("CHECKPOINT") // logs the running transactions, so that a slot's restart position can move up
			f.stop()
		}
	}
}

func BenchmarkPostgresBacklog(b *testing.B) {
	source, backlog := loadOrders(b), newOrderBacklog(postgresSeries, "clock_timestamp()")
	raceBacklogs("Postgres backlog", source, postgresOrders, "orders", orderRows(), ordersDigest, func() {
		source.sql("SET synchronous_commit = off")
		for range orderTransactions() {
			source.sql(strings.Join(backlog.transaction(), ";"))
		}
		source.sql("RESET synchronous_commit")
	})
}

// pgbench's tables, with a key for its history.
const (
	pgbenchDDL = `CREATE TABLE pgbench_branches (bid int PRIMARY KEY, bbalance int, filler char(88));
		CREATE TABLE pgbench_tellers (tid int PRIMARY KEY, bid int, tbalance int, filler char(84));
		CREATE TABLE pgbench_accounts (aid int PRIMARY KEY, bid int, abalance int, filler char(84));
		CREATE TABLE pgbench_history (tid int, bid int, aid int, delta int, mtime timestamp, filler char(22), id bigserial PRIMARY KEY)`
	pgbenchDigest   = "SELECT count(*), sum(abalance), sum(aid %% 1009 * abs(abalance)) FROM %s"
	pgbenchAccounts = 100_000
)

func (p pg) pgbench(args ...string) {
	if out, err := p.Pgbench(context.Background(), args...).CombinedOutput(); err != nil {
		p.tb.Fatalf("pgbench: %v\n%s", err, out)
	}
}

func loadPgbench(tb testing.TB) pg {
	source := newPostgres(tb)
	source.sql(markerDDL + "; " + pgbenchDDL)
	source.pgbench("--initialize", "--init-steps=Gv", "--scale", strconv.Itoa(scaled(10)))
	return source
}

func BenchmarkPgbenchBacklog(b *testing.B) {
	source := loadPgbench(b)
	source.sql("ALTER DATABASE " + source.Name + " SET synchronous_commit = off")
	raceBacklogs("pgbench backlog", source, pgbenchDDL, "pgbench_accounts", scaled(10)*pgbenchAccounts, pgbenchDigest, func() {
		source.pgbench("--no-vacuum", "--protocol=prepared", "--client=2", "--jobs=2", "--transactions", strconv.Itoa(scaled(50_000)))
	})
}

// BenchmarkLatency raises the marker every 20 ms beside pgbench, and reads it until it shows.
func BenchmarkLatency(b *testing.B) {
	source := loadPgbench(b)
	followers := followWithBuilds(source)
	if *peers {
		native, _ := followWithSubscription(source, pgbenchDDL)
		followers = append(followers, native)
	}
	for _, f := range followers {
		f.start()
		f.stop()
	}
	for run := range *runs {
		for _, f := range alternate(followers, run) {
			f.catchUp(source.sql(raiseMarker))
			ctx, cancel := context.WithCancel(context.Background())
			load := source.Pgbench(ctx, "--no-vacuum", "--protocol=prepared", "--client=4", "--rate=1000", "--time=600")
			must(b, load.Start())
			time.Sleep(time.Second)
			var delays []float64
			for range 500 {
				marker, committed := source.sql(raiseMarker), time.Now()
				for f.digest("SELECT n FROM %s WHERE id = 1", "marker") != marker {
					if time.Since(committed) > patience {
						b.Fatal("the marker never showed")
					}
				}
				delays = append(delays, float64(time.Since(committed).Microseconds())/1000)
				time.Sleep(pollInterval)
			}
			cancel()
			_ = load.Wait() // reports the kill
			record("Commit to readable, p50", f.name, "ms", sample{Value: quantile(delays, 0.5)})
			record("Commit to readable, p99", f.name, "ms", sample{Value: quantile(delays, 0.99)})
			f.stop()
		}
	}
	for _, f := range followers {
		f.catchUp(source.sql(raiseMarker))
		f.check(source, pgbenchDigest, "pgbench_accounts")
	}
}
