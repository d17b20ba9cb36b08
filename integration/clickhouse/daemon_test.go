//go:build servers

package clickhouse_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/kafkaserver"
	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// daemonConfig returns the YAML of one source, whose name is also its database.
func daemonConfig(name, source, sinkKeys, tables string) string {
	return fmt.Sprintf("sources:\n  - name: %s\n    %s\n    sink: {clickhouse: {url: %q, %s}}\n    %s\n", name, source, urlFor(name), sinkKeys, tables)
}

func mirror(t *testing.T, database, table string) string {
	t.Helper()
	return server.Exec(t, "SELECT * EXCEPT (_version, _is_deleted) FROM "+database+"."+table+" FINAL ORDER BY ALL FORMAT TSVWithNames")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantEqual(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("got\n%s\nwant\n%s", got, want)
	}
}

func wantExit(t *testing.T, r rig.Result, code int, parts ...string) {
	t.Helper()
	if r.Code != code {
		t.Fatalf("want exit code %d, got %s", code, r)
	}
	wantText(t, r.Stdout+r.Stderr, parts...)
}

func TestFromPostgres(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t,
		`CREATE TABLE orders (id int PRIMARY KEY, customer int NOT NULL, total numeric(12,2), at timestamptz NOT NULL, tags text[] NOT NULL, ref uuid, body text);
		ALTER TABLE orders ALTER body SET STORAGE EXTERNAL;
		INSERT INTO orders SELECT i, i % 7, i / 8.0, '2024-01-01'::timestamptz + i * interval '1 day', '{a,NULL}', gen_random_uuid(), repeat('é', i * 10) FROM generate_series(1, 400) i;
		CREATE TABLE terms (id int PRIMARY KEY, until date); INSERT INTO terms VALUES (1, '2030-01-01')`)
	name := newDatabaseName("shop")
	config := func(sinkKeys string) string {
		return daemonConfig(name, fmt.Sprintf("postgres: {url: %q}", db.URL()), sinkKeys,
			"tables: [{name: terms}, {name: orders, order_by: [customer], partition_by: toYYYYMM(at)}]")
	}
	d := rig.Start(t, config("flush_interval: 50ms"))
	equalAfter := func(statements ...string) {
		t.Helper()
		db.Exec(t, statements...)
		d.Wait()
		must(t, db.Compare("orders", mirror(t, name, "orders")))
	}
	wantExit(t, d.Run("wait"), 1, "REPLICA IDENTITY FULL")
	db.Exec(t, "ALTER TABLE orders REPLICA IDENTITY FULL")
	wantExit(t, rig.Run(t, "check", "-c", d.ConfigPath()), 0)
	d.MustRun("resync", name+".orders")

	equalAfter("UPDATE orders SET total = 0 WHERE id > 390")
	equalAfter("UPDATE orders SET id = -id WHERE id > 395", "UPDATE orders SET customer = 9, at = at + interval '40 days' WHERE id % 50 = 0", "DELETE FROM orders WHERE id < 9")
	equalAfter("ALTER TABLE orders ADD note text DEFAULT 'none', DROP ref", "ALTER TABLE orders RENAME total TO amount", "UPDATE orders SET note = 'x' WHERE id = 10")
	equalAfter("ALTER TABLE orders RENAME id TO order_id", "UPDATE orders SET note = 'y' WHERE order_id = 11")

	server.Exec(t, "INSERT INTO "+name+".orders (order_id, customer, at, _version) VALUES (9999, 1, '2024-01-01', 1)")
	server.Exec(t, "ALTER TABLE "+name+".orders UPDATE note = 'damaged' WHERE order_id = 20 SETTINGS mutations_sync = 1")
	wantExit(t, d.Run("verify", name+".orders"), 1, "order_id=9999", "order_id=20")
	d.Run("verify", name+".orders", "--repair")
	equalAfter("SELECT 1")
	equalAfter("TRUNCATE orders; INSERT INTO orders VALUES (1, 1, 1, now(), '{}', 'after', NULL)")

	db.Exec(t, "INSERT INTO terms VALUES (2, 'infinity')")
	wantExit(t, d.Run("wait"), 1, `column "until"`, "id=2", "on_unrepresentable")
	d.SetConfig(config("on_unrepresentable: null"))
	d.Restart()
	equalAfter("DELETE FROM orders")
	wantEqual(t, mirror(t, name, "terms"), "id\tuntil\n1\t2030-01-01\n2\t\\N\n")
	d.MustRun("verify")
	if got := d.Metrics()[fmt.Sprintf(`rmtsync_substituted_values_total{source=%q,table="terms"}`, name)]; got != 1 {
		t.Errorf("%v values are counted as substituted", got)
	}
	wantEqual(t, server.Exec(t, "SHOW TABLES FROM "+name), "orders\nterms\n")
}

func TestFromMariaDB(t *testing.T) {
	t.Parallel()
	source := mysqlserver.New(t, mysqlserver.Options{Flavor: mysqlserver.MariaDB})
	db := source.NewDatabase(t, "CREATE TABLE items (id int unsigned PRIMARY KEY, n smallint NOT NULL, price decimal(30,4), at datetime(6), body text, raw blob)",
		"INSERT INTO items SELECT seq, seq, seq / 7, '2024-02-29 12:00:00.5', repeat('é', seq), x'00ff' FROM seq_1_to_300")
	name := newDatabaseName("crm")
	d := rig.Start(t, daemonConfig(name, fmt.Sprintf("mysql: {url: %q}", source.URL(db)), "flush_interval: 50ms", ""))
	equalAfter := func(statements ...string) {
		t.Helper()
		source.MustExec(t, db, statements...)
		d.Wait()
		must(t, source.Compare(db, "items", mirror(t, name, "items")))
	}
	equalAfter("UPDATE items SET id = id + 1000 WHERE id > 290", "DELETE FROM items WHERE id < 5")
	equalAfter("ALTER TABLE items ADD kind varchar(5) NOT NULL DEFAULT 'a' AFTER id, DROP raw", "UPDATE items SET kind = 'b' WHERE id = 7")
	equalAfter("ALTER TABLE items MODIFY id bigint unsigned", "UPDATE items SET n = 0 WHERE id = 8")
	d.MustRun("resync", name+".items")
	equalAfter("UPDATE items SET n = 1 WHERE id = 9")

	// The restored store would count on from versions that the mirror has long passed.
	backup := filepath.Join(t.TempDir(), "backup")
	d.MustRun("backup", backup)
	for range 2 {
		d.Restart()
		equalAfter("UPDATE items SET n = n + 1")
	}
	d.Kill()
	must(t, os.RemoveAll(d.DataDir()))
	must(t, os.Rename(backup, d.DataDir()))
	d.Restart()
	equalAfter("UPDATE items SET n = -1 WHERE id < 100")
	d.MustRun("verify")
	equalAfter("TRUNCATE items", "INSERT INTO items (id, n) VALUES (1, 1)")
}

func produce(t *testing.T, broker *kafkaserver.Server, topic string, keysAndValues ...string) {
	t.Helper()
	var records []*kgo.Record
	for i := 0; i < len(keysAndValues); i += 2 {
		r := &kgo.Record{Topic: topic, Key: []byte(keysAndValues[i])}
		if value := keysAndValues[i+1]; value != "" {
			r.Value = []byte(value)
		}
		records = append(records, r)
	}
	must(t, broker.Produce(records...))
}

func TestFromKafka(t *testing.T) {
	t.Parallel()
	broker := kafkaserver.New(t, kafkaserver.Options{})
	must(t, broker.CreateTopic("views", 1))
	must(t, broker.CreateTopic("posts", 1))
	name := newDatabaseName("events")
	d := rig.Start(t, daemonConfig(name, "kafka: {brokers: "+broker.Brokers()+"}", "flush_interval: 10m",
		`tables: [{name: views, format: json, columns: {id: Int32, n: Int64, seq: UInt32}, key: [id], version: seq},
      {name: posts, format: debezium-json, columns: {id: Int32, n: Int64, body: String}, key: [id]}]`))
	view := func(id, n, seq int) string { return fmt.Sprintf(`{"id":%d,"n":%d,"seq":%d}`, id, n, seq) }
	post := func(op string, id, n int, body string) string {
		return fmt.Sprintf(`{"op":%q,"before":null,"after":{"id":%d,"n":%d,"body":%q}}`, op, id, n, body)
	}
	const one, two, unchanged = `{"id":1}`, `{"id":2}`, "__debezium_unavailable_value"
	produce(t, broker, "views", one, view(1, 10, 5), two, view(2, 20, 5), two, view(2, 19, 4))
	produce(t, broker, "posts", one, post("c", 1, 1, "long"), two, post("c", 2, 1, "longer"))
	d.Wait()
	wantEqual(t, mirror(t, name, "views"), "id\tn\tseq\n1\t10\t5\n2\t20\t5\n")

	// These reach ClickHouse, but their commit is lost. Replayed over their own results, the
	// delete would bury version 9, and the first update would find no row to take the body from.
	var applied atomic.Int64
	inject(name, func(r *chserver.Request) chserver.Fault {
		if !isInsert(r) {
			return chserver.NoFault
		}
		if _, err := server.Do(*r); err == nil && strings.Contains(r.SQL, "views") {
			applied.Or(1)
		} else if err == nil {
			applied.Or(2)
		}
		return chserver.TooManyParts
	})
	d.Kill()
	produce(t, broker, "views", one, "", one, view(1, 11, 9))
	produce(t, broker, "posts", one, post("u", 1, 2, unchanged), one, "", two, post("u", 2, 2, unchanged))
	d.Restart()
	rig.Eventually(t, "the outage to show", func() bool {
		d.Run("wait", "--timeout", "1s")
		s := d.Source(name)
		return applied.Load() == 3 && s.Errors > 0
	})
	d.Kill()
	wantText(t, d.Logs(), "TOO_MANY_PARTS")
	inject(name, nil)
	d.Restart()
	d.Wait()
	wantViews := "id\tn\tseq\n1\t11\t9\n2\t20\t5\n"
	wantEqual(t, mirror(t, name, "views"), wantViews)
	wantEqual(t, mirror(t, name, "posts"), "id\tn\tbody\n2\t2\tlonger\n")

	d.MustRun("resync", name+".views")
	d.Wait()
	wantEqual(t, mirror(t, name, "views"), wantViews)

	var inserts atomic.Int64
	inject(name, func(r *chserver.Request) chserver.Fault {
		if isInsert(r) {
			inserts.Add(1)
		}
		return chserver.NoFault
	})
	for seq := 10; seq < 60; seq++ {
		produce(t, broker, "views", two, view(2, seq, seq))
	}
	d.Wait()
	wantEqual(t, mirror(t, name, "views"), "id\tn\tseq\n1\t11\t9\n2\t59\t59\n")
	if inserts.Load() > 10 {
		t.Errorf("50 messages took %d inserts", inserts.Load())
	}
}

func TestTLSAndCredentials(t *testing.T) {
	t.Parallel()
	const password = "s3cret/pass"
	secure := chserver.New(t, chserver.Options{User: "sync", Password: password, TLS: true})
	db := pgserver.Shared(t, 15).NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1); CREATE TABLE notes (id int PRIMARY KEY, body text)")
	config := func(url, tls, table string) string {
		return fmt.Sprintf("sources: [{name: secure, postgres: {url: %q}, tables: [{name: %s}], sink: {clickhouse: {url: %q, %s}}}]", db.URL(), table, url, tls)
	}
	trusted, wrongURL := fmt.Sprintf("tls: {ca_file: %q}", secure.CAFile()), strings.Replace(secure.URL(), "s3cret", "s3cret2", 1)
	for _, c := range []struct {
		yaml string
		code int
		want string
	}{
		{config(secure.URL(), "", "t"), 1, "ca_file"},
		{config(wrongURL, trusted, "t"), 1, "AUTHENTICATION_FAILED"},
		{config(secure.URL(), trusted, "notes"), 1, "REPLICA IDENTITY FULL"},
		{config(server.URL(), trusted, "t"), 2, "https://"},
		{config(secure.URL()+"/db", "", "t"), 2, "takes no path"},
		{config(secure.URL(), "on_unrepresentable: round", "t"), 2, "clamp"},
	} {
		file := filepath.Join(t.TempDir(), "rmtsync.yaml")
		must(t, os.WriteFile(file, []byte(c.yaml), 0o600))
		r := rig.Run(t, "check", "-c", file)
		if wantExit(t, r, c.code, c.want); strings.Contains(r.String(), "s3cret") {
			t.Errorf("the password is shown: %s", r)
		}
	}

	d := rig.Start(t, config(wrongURL, trusted, "t"))
	wantExit(t, d.Run("wait"), 1, "AUTHENTICATION_FAILED")
	if state := d.Source("secure").State; state != api.SourceStopped {
		t.Errorf("the source is %s", state)
	}
	must(t, d.Reload(config(secure.URL(), trusted, "t")))
	d.Wait()
	wantEqual(t, secure.Exec(t, "SELECT id FROM secure.t FINAL"), "1\n")
	if strings.Contains(d.Logs()+d.MustRun("status", "--json"), "s3cret") {
		t.Error("the password is in the log or the status")
	}
}
