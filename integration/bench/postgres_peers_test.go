//go:build bench

package bench

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/kafkaserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

// pg is one connection to a database.
type pg struct {
	*pgserver.Database
	tb   testing.TB
	conn *pgconn.PgConn
}

var postgresTuning = []string{
	"shared_buffers = 1GB", "max_wal_size = 20GB", "checkpoint_timeout = 1h", "autovacuum = off", "wal_retrieve_retry_interval = 10ms",
	"max_logical_replication_workers = 4", "max_worker_processes = 8", "synchronous_commit = on",
}

func newPostgres(tb testing.TB) pg {
	return connect(tb, pgserver.New(tb, pgserver.Options{Fsync: true, Settings: postgresTuning}).NewDatabase(tb))
}

func connect(tb testing.TB, db *pgserver.Database) pg {
	conn, err := db.Connect(context.Background())
	must(tb, err)
	tb.Cleanup(func() { _ = conn.Close(context.Background()) })
	return pg{db, tb, conn}
}

// sql returns the first row of the last result, with tabs between its cells.
func (p pg) sql(statements string) string {
	p.tb.Helper()
	results, err := p.conn.Exec(context.Background(), statements).ReadAll()
	must(p.tb, err)
	var cells []string
	if rows := results[len(results)-1].Rows; len(rows) > 0 {
		for _, cell := range rows[0] {
			cells = append(cells, string(cell))
		}
	}
	return strings.Join(cells, "\t")
}

func (p pg) discard(query string) {
	_, err := p.conn.CopyTo(context.Background(), io.Discard, query)
	must(p.tb, err)
}

// Every Postgres workload has this table. A backlog's last transaction raises its one row.
const (
	markerDDL   = "CREATE TABLE marker (id int PRIMARY KEY, n int NOT NULL); INSERT INTO marker VALUES (1, 0)"
	raiseMarker = "UPDATE marker SET n = n + 1 RETURNING n"
)

// follower is a contender that follows a Postgres database.
type follower struct {
	name string
	// start times the copy.
	start func() sample
	stop  func()
	// catchUp times the backlog, until the marker has that value.
	catchUp func(marker string) sample
	// digest runs a query with a %s for a table. It is nil if the contender keeps no rows.
	digest func(query, table string) string
	// tableByTable says that the marker can show before the other tables' rows. They may follow untimed.
	tableByTable bool
}

// followWithBuilds returns a follower for each build.
func followWithBuilds(source pg) (followers []follower) {
	for _, b := range builds(0) {
		followers = append(followers, b.follow(source))
	}
	return followers
}

func (b build) follow(source pg) follower {
	d := b.start(source.tb)
	return follower{
		name:    b.name,
		start:   func() sample { return d.mirror(fmt.Sprintf("postgres: {url: %q}", source.URL())) },
		stop:    func() { d.pause(); d.settle() },
		catchUp: func(string) sample { return d.catchUp() },
		digest:  d.digest,
	}
}

func followWithSubscription(source pg, ddl string) (follower, pg) {
	replica := newPostgres(source.tb)
	replica.sql(ddl + "; " + markerDDL + "; TRUNCATE marker")
	source.sql("CREATE PUBLICATION native FOR ALL TABLES")
	source.tb.Cleanup(func() {
		replica.sql("DROP SUBSCRIPTION native")
		source.sql("DROP PUBLICATION native")
	})
	timed := func(statement, query, want string) sample {
		return measure(replica.Server.PID(), func() {
			replica.sql(statement)
			await(source.tb, func() bool { return replica.sql(query) == want })
		})
	}
	return follower{
		name: "native subscription",
		start: func() sample {
			return timed(fmt.Sprintf("CREATE SUBSCRIPTION native CONNECTION '%s' PUBLICATION native WITH (binary = true)", source.URL()),
				"SELECT bool_and(srsubstate IN ('s', 'r')) FROM pg_subscription_rel", "t")
		},
		stop: func() {
			replica.sql("ALTER SUBSCRIPTION native DISABLE")
			await(source.tb, func() bool { return replica.sql("SELECT count(pid) FROM pg_stat_subscription") == "0" })
		},
		catchUp: func(marker string) sample {
			return timed("ALTER SUBSCRIPTION native ENABLE", "SELECT n FROM marker", marker)
		},
		digest: func(query, table string) string { return replica.sql(fmt.Sprintf(query, table)) },
	}, replica
}

// followWithClickHouse takes the table that is copied last, and its rows.
func followWithClickHouse(source pg, table string, rows int) follower {
	ch := chserver.New(source.tb, chserver.Options{})
	// The engine cannot be paused or detached, so its process is.
	signal := func(s syscall.Signal) { must(source.tb, syscall.Kill(ch.PID(), s)) }
	timed := func(begin func(), query, want string) sample {
		return measure(ch.PID(), func() {
			begin()
			await(source.tb, func() bool {
				got, _ := ch.Query(query) // fails until the table is there
				return strings.TrimSpace(got) == want
			})
		})
	}
	source.tb.Cleanup(func() {
		signal(syscall.SIGCONT)
		ch.Exec(source.tb, "DROP DATABASE mirror SYNC")
	})
	return follower{
		name: "MaterializedPostgreSQL", tableByTable: true,
		start: func() sample {
			s := timed(func() {
				_, err := ch.Do(chserver.Request{
					SQL: fmt.Sprintf("CREATE DATABASE mirror ENGINE = MaterializedPostgreSQL('%s', '%s', 'postgres', '') "+
						"SETTINGS materialized_postgresql_backoff_min_ms = 10, materialized_postgresql_backoff_max_ms = 100", source.Server.Address(), source.Name),
					Settings: map[string]string{"allow_experimental_database_materialized_postgresql": "1"},
				})
				must(source.tb, err)
			}, "SELECT count() FROM mirror."+table, strconv.Itoa(rows))
			await(source.tb, func() bool { _, err := ch.Query("SELECT n FROM mirror.marker"); return err == nil })
			return s
		},
		stop: func() { signal(syscall.SIGSTOP) },
		catchUp: func(marker string) sample {
			return timed(func() { signal(syscall.SIGCONT) }, "SELECT n FROM mirror.marker", marker)
		},
		digest: func(query, table string) string { return ch.Exec(source.tb, fmt.Sprintf(query, "mirror."+table)) },
	}
}

// withSlot makes a publication and a slot for a contender that copies nothing.
func withSlot(source pg, name string, catchUp func(marker string) sample) follower {
	return follower{stop: func() {}, catchUp: catchUp, start: func() sample {
		source.sql("CREATE PUBLICATION " + name + " FOR ALL TABLES")
		source.sql("SELECT pg_create_logical_replication_slot('" + name + "', 'pgoutput')")
		return sample{}
	}}
}

func advance(source pg, slot string) {
	await(source.tb, func() bool {
		return source.sql("SELECT active FROM pg_replication_slots WHERE slot_name = '"+slot+"'") == "f"
	})
	source.sql("SELECT pg_replication_slot_advance('" + slot + "', pg_current_wal_lsn())")
}

func followWithDecoding(source pg) follower {
	f := withSlot(source, "decoding", func(string) sample {
		defer advance(source, "decoding")
		return measure(0, func() {
			source.discard("COPY (SELECT data FROM pg_logical_slot_peek_binary_changes('decoding', NULL, NULL, " +
				"'proto_version', '1', 'publication_names', 'decoding')) TO STDOUT (FORMAT binary)")
		})
	})
	f.name = "decoding alone, discarded"
	return f
}

// followWithDebezium times the embedded engine from its first event, which leaves out the start of the JVM and the connector.
func followWithDebezium(source pg) follower {
	f := withSlot(source, "debezium", func(marker string) sample {
		defer advance(source, "debezium")
		classPath, err := kafkaserver.ClassPath()
		must(source.tb, err)
		java := exec.Command("java", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error", "-cp", classPath,
			"testdata/Discard.java", strconv.Itoa(source.Server.Port), source.Name, marker)
		java.Stderr = os.Stderr
		out, err := java.StdoutPipe()
		must(source.tb, err)
		must(source.tb, java.Start())
		defer func() {
			must(source.tb, java.Process.Kill())
			_ = java.Wait() // reports the kill
		}()
		lines := bufio.NewScanner(out)
		expect := func(word string) {
			for lines.Scan() {
				if lines.Text() == word {
					return
				}
			}
			source.tb.Fatalf("Debezium ended before it printed %q", word)
		}
		expect("first")
		return measureRunning(java.Process.Pid, func() { expect("last") })
	})
	f.name = "Debezium embedded, discarded"
	return f
}
