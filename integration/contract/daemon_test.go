//go:build servers

package contract

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func wantEqual(d *database, daemon *rig.Daemon, tables ...string) {
	d.Helper()
	daemon.Wait()
	for _, table := range tables {
		d.must(d.compare(table, daemon.Query("SELECT * FROM db."+table+" FINAL FORMAT TSVWithNames")))
	}
}

func wantWaitToFail(d *database, daemon *rig.Daemon, parts ...string) {
	d.Helper()
	err := daemon.TryWait()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			d.Fatalf("wait gave %v, want an error with %q", err, part)
		}
	}
}

func wantAnswer(d *database, daemon *rig.Daemon, sql, want string) {
	d.Helper()
	if got := daemon.Query(sql); got != want {
		d.Fatalf("%s gave %q, want %q", sql, got, want)
	}
}

func TestTableOptionsAndTheirChanges(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		d.createItems("other", 3)
		daemon := rig.Start(d, d.config("tables: [{name: items}]"))
		wantEqual(d, daemon, "items")

		ordered := d.config("tables: [{name: items, as: goods, order_by: [n], partition_by: 'n % 3', types: {n: Int16}}, {name: other}]")
		daemon.SetConfig(ordered)
		if d.postgres {
			daemon.Restart()
			wantWaitToFail(d, daemon, `column "n"`, "REPLICA IDENTITY FULL")
			d.exec("ALTER TABLE items REPLICA IDENTITY FULL")
		}
		daemon.Restart()
		daemon.Wait()
		d.exec("UPDATE items SET n = 100 - n WHERE id < 5", "UPDATE items SET n = n + 1 WHERE id = 1", "DELETE FROM items WHERE id = 9")
		wantEqual(d, daemon, "other")
		d.must(d.compare("items", daemon.Query("SELECT * FROM db.goods FORMAT TSVWithNames")))
		wantAnswer(d, daemon, "SELECT name, sorting_key, partition_key FROM system.tables WHERE database = 'db' ORDER BY name", "goods\tn, id\tn % 3\nother\tid\t\n")

		// The transaction that does not fit must not show in part, and the other table goes on.
		frozen := daemon.Query("SELECT * FROM db.goods")
		d.exec("BEGIN", "UPDATE items SET n = 0 WHERE id = 5", "UPDATE items SET n = 40000 WHERE id = 6", "DELETE FROM other WHERE id = 1", "COMMIT")
		wantWaitToFail(d, daemon, "40000", "Int16", "types:")
		wantAnswer(d, daemon, "SELECT * FROM db.goods", frozen)
		rig.Eventually(d, "the other table goes on", func() bool { return daemon.Query("SELECT count() FROM db.other") == "2\n" })

		daemon.SetConfig(d.config("tables: [{name: items, exclude_columns: [body]}]"))
		daemon.Restart()
		daemon.Wait()
		wantAnswer(d, daemon, "SELECT * EXCEPT (_version) FROM db.items WHERE id = 6", "6\t40000\t0\n")
		wantAnswer(d, daemon, "SELECT count() FROM db.other", "2\n")
		if state := daemon.Table("db", "other").State; state != api.TableDropped {
			d.Errorf("a table that is no longer selected is %s", state)
		}
	})
}

func TestOnSchemaChangeStopHoldsUntilResync(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		daemon := rig.Start(d, d.config("on_schema_change: stop"))
		daemon.Wait()
		d.exec("TRUNCATE TABLE items", "INSERT INTO items VALUES (1, 1, 'one')")
		wantEqual(d, daemon, "items")
		d.exec("ALTER TABLE items ADD COLUMN more int DEFAULT 5")
		wantWaitToFail(d, daemon, "on_schema_change", "rmtsync resync db.items")
		d.exec("INSERT INTO items VALUES (2, 2, 'two', 6)")
		daemon.Restart()
		wantWaitToFail(d, daemon, "on_schema_change")
		wantAnswer(d, daemon, "SELECT * EXCEPT (_version) FROM db.items", "1\t1\tone\t0\n")
		daemon.MustRun("resync", "db.items")
		wantEqual(d, daemon, "items")
	})
}

func TestPauseOutlastsARestart(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		daemon := rig.Start(d, d.config())
		daemon.Wait()
		daemon.MustRun("pause", "db")
		d.exec("DELETE FROM items WHERE id > 5")
		daemon.Terminate()
		daemon.Restart()
		wantWaitToFail(d, daemon, "paused", "rmtsync resume db")
		wantAnswer(d, daemon, "SELECT count() FROM db.items", "10\n")
		daemon.MustRun("resume", "db")
		wantEqual(d, daemon, "items")
	})
}

func TestARestoredBackupCatchesUp(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		daemon := rig.Start(d, d.config())
		daemon.Wait()
		backup := filepath.Join(d.TempDir(), "backup")
		daemon.MustRun("backup", backup)
		d.exec("DELETE FROM items WHERE id > 5", "UPDATE items SET n = 0 WHERE id = 1")
		daemon.Wait()
		daemon.Terminate()

		restored := rig.StartWith(d, rig.Options{Config: d.config("on_gap: stop"), DataDir: backup})
		if d.postgres { // the slot has moved on, while MySQL still has its log
			wantWaitToFail(d, restored, "on_gap is stop", "rmtsync resync db")
			wantAnswer(d, restored, "SELECT count() FROM db.items", "10\n")
			restored.MustRun("resync", "db")
		}
		wantEqual(d, restored, "items")
	})
}

// hugeTransaction kills the daemon while it stages one transaction of n rows, and
// checks that readers see all of it or none throughout.
func hugeTransaction(d *database, n int, settings string) *rig.Daemon {
	d.createItems("items", 1)
	d.createItems("other", 1)
	daemon := rig.Start(d, settings+d.config())
	daemon.Wait()
	daemon.Terminate()
	d.exec("BEGIN", "DELETE FROM other", "DELETE FROM items",
		fmt.Sprintf("INSERT INTO items SELECT i, i, 'a body that makes the row about as long as a usual one' FROM %s", series(n)), "COMMIT")
	all := fmt.Sprintf("%d\t%d\t0\n", n, n*(n+1)/2)
	seesAll := func() bool {
		got := daemon.Query("SELECT count(), sum(n), (SELECT count() FROM db.other) FROM db.items")
		if got != all && got != "1\t1\t1\n" {
			d.Fatalf("a reader saw part of the transaction: %q", got)
		}
		return got == all
	}
	daemon.Restart()
	rig.Eventually(d, "the transaction is staged on disk", func() bool {
		staged, _ := os.ReadDir(filepath.Join(daemon.DataDir(), "scratch"))
		return len(staged) > 0 || seesAll()
	})
	daemon.Restart()
	rig.Eventually(d, "the transaction is readable", seesAll)
	return daemon
}

func TestATransactionLargerThanMemoryIsAllOrNothing(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		wantEqual(d, hugeTransaction(d, 30_000, "memory: 4MiB\n"), "items", "other")
	})
}

func TestATypeOverrideCannotMergeKeys(t *testing.T) {
	on(t, []target{postgres15}, func(_ server, d *database) {
		d.exec("CREATE TABLE codes (code text PRIMARY KEY)", "INSERT INTO codes VALUES ('1'), ('01')")
		wantWaitToFail(d, rig.Start(d, d.config(`tables: [{name: codes, types: {code: "Decimal(18,0)"}}]`)), "'01' could be taken for another")
	})
}

func TestEndlessQueriesDoNotStallTheMirror(t *testing.T) {
	on(t, []target{postgres15}, func(_ server, d *database) {
		d.createItems("items", 10)
		daemon := rig.Start(d, "query: {max_concurrent: 2}\n"+d.config())
		daemon.Wait()
		ctx, cancel := context.WithCancel(d.Context())
		defer cancel()
		for range 2 {
			background(d, time.Millisecond, func() { // it is refused while the probe below holds its slot
				_, _ = daemon.SQL(ctx, "SELECT sum(intDiv(number, 3)) FROM numbers(1000000000000000) WHERE number % 11 IN (SELECT id FROM db.items)")
			})
		}
		isFull := func() bool {
			_, err := daemon.TryQuery("SELECT 1")
			return err != nil && strings.Contains(err.Error(), "TOO_MANY_SIMULTANEOUS_QUERIES")
		}
		rig.Eventually(d, "the queries run", isFull)
		d.exec("TRUNCATE items", "ALTER TABLE items ADD more int", "INSERT INTO items VALUES (1, 2, 'after', 3)")
		daemon.Wait()
		if !isFull() {
			d.Error("the queries ended first")
		}
		cancel()
		rig.Eventually(d, "the queries end", func() bool { _, err := daemon.TryQuery("SELECT 1"); return err == nil })
		wantEqual(d, daemon, "items")
	})
}

func TestOnlyMirrorsThatNothingWritesCanBeDropped(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		d.createItems("other", 3)
		daemon := rig.Start(d, d.config())
		daemon.Wait()
		wantRefusal := func(sql, why string) {
			d.Helper()
			if _, err := daemon.TryQuery(sql); err == nil || !strings.Contains(err.Error(), why) {
				d.Fatalf("%s gave %v, want an error with %q", sql, err, why)
			}
		}
		const mirrors = "SELECT name FROM system.tables WHERE database = 'db'"
		wantRefusal("DROP TABLE db.other", "still mirrors it")
		wantRefusal("DROP DATABASE db", "mirrors of a source")

		d.exec("DROP TABLE other")
		daemon.Wait()
		daemon.Query("DROP TABLE db.other")
		for range 2 {
			if wantAnswer(d, daemon, mirrors, "items\n"); len(daemon.Source("db").Tables) != 1 {
				d.Errorf("status has %+v", daemon.Source("db").Tables)
			}
			daemon.Restart()
		}
		d.createItems("other", 5)
		wantEqual(d, daemon, "items", "other")

		d.must(daemon.Reload("sources: []"))
		wantRefusal("DROP TABLE db.items", "DROP DATABASE")
		daemon.Query("DROP DATABASE db")
		wantAnswer(d, daemon, mirrors, "")
		d.exec("DELETE FROM items WHERE id = 1")
		d.must(daemon.Reload(d.config()))
		wantEqual(d, daemon, "items", "other")
	})
}

func TestRowsLargerThanTheQueueKeepTheirPlace(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		d.exec(d.pick("SELECT 1", "ALTER TABLE items MODIFY body mediumtext"))
		daemon := rig.Start(d, "memory: 4MiB\n"+d.config())
		daemon.Wait()
		daemon.Terminate()
		for i := range 3 {
			large := fmt.Sprintf("UPDATE items SET body = repeat('%d', 300000) WHERE id < 3", i)
			d.exec("UPDATE items SET n = n + 1", "BEGIN", "UPDATE items SET body = 'before'", large, "UPDATE items SET id = id + 100 WHERE id = 1", "COMMIT", large)
			d.exec("UPDATE items SET id = 1 WHERE id = 101")
		}
		daemon.Restart()
		wantEqual(d, daemon, "items")
	})
}
