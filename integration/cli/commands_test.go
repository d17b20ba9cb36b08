//go:build servers

package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/dotted"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func TestASourceFromCheckToTeardown(t *testing.T) {
	t.Parallel()
	db := newShop(t, "CREATE TABLE keyless (a int)")
	orders := db.Name + ".orders"
	madeAtSource := func() string {
		return db.Value(t, "SELECT (SELECT count(*) FROM pg_replication_slots WHERE database = current_database()) + (SELECT count(*) FROM pg_publication)")
	}
	ended(t, rig.Run(t, "check", "--source", db.URL()), 0, "public.orders -> "+orders, "warning", "keyless", "fix: ")
	equal(t, madeAtSource(), "0")

	d := rig.StartWith(t, rig.Options{Args: []string{"--source", db.URL()}})
	d.MustRun("wait")
	equal(t, statusCode(t, d.URL()+"/readyz"), http.StatusOK)
	db.Exec(t, "INSERT INTO orders VALUES (4, 'd')", "UPDATE orders SET note = 'x' WHERE id < 3", "DELETE FROM orders WHERE id = 3")
	d.MustRun("wait", db.Name)
	equal(t, d.Query("SELECT id, note FROM "+orders+" ORDER BY id"), "1\tx\n2\tx\n4\td\n")
	series := d.Metrics()
	for op, want := range map[string]float64{"copy": 3, "insert": 1, "update": 2, "delete": 1} {
		equal(t, series[fmt.Sprintf(`rmtsync_rows_total{op=%q,source=%q,table="orders"}`, op, db.Name)], want)
	}
	equal(t, series[`rmtsync_commit_duration_seconds_count{source="`+db.Name+`"}`] > 0, true)
	var status api.Status
	noError(t, json.Unmarshal([]byte(d.MustRun("status", "--json")), &status))
	equal(t, status.Sources[0].Tables[0].Rows, api.RowCounts{Copied: 3, Inserted: 1, Updated: 2, Deleted: 1})

	ended(t, d.Run("run", "--data-dir", d.DataDir(), "--listen", "127.0.0.1:0"), 1, "in use by another process")
	ended(t, d.Run("pause", "nobody"), 1, "the daemon has "+db.Name)
	ended(t, d.Run("resync", db.Name+".nothing"), 1, "no such mirror")
	info, err := os.Stat(d.DataDir())
	noError(t, err)
	equal(t, info.Mode().Perm(), 0o700)

	d.MustRun("pause", db.Name)
	db.Exec(t, "INSERT INTO orders VALUES (5, 'e')")
	d.Terminate()
	d.Restart()
	ended(t, d.Run("wait"), 1, "is paused", "rmtsync resume")
	equal(t, statusCode(t, d.URL()+"/readyz"), http.StatusServiceUnavailable)
	equal(t, d.Query("SELECT count() FROM "+orders), "3\n")
	d.MustRun("resume", db.Name)
	d.Wait()
	equal(t, d.Query("SELECT count() FROM "+orders), "4\n")
	equal(t, d.Table(db.Name, "orders").Rows.Copied, 0)
	d.MustRun("resync", orders)
	d.Wait()
	equal(t, d.Table(db.Name, "orders").Rows.Copied, 4)

	d.Terminate()
	rig.Eventually(t, "the slot to be free", func() bool {
		return db.Value(t, "SELECT count(*) FROM pg_replication_slots WHERE active AND database = current_database()") == "0"
	})
	ended(t, rig.Run(t, "teardown", "--source", db.URL(), db.Name), 0, "slot", "publication")
	equal(t, madeAtSource(), "0")
	ended(t, rig.Run(t, "teardown", "--source", db.URL(), db.Name), 0, "nothing to remove")
}

func TestARestoredBackupCatchesUp(t *testing.T) {
	t.Parallel()
	db := newShop(t)
	text, count := "sources:\n"+sourceOf(db), "SELECT count() FROM "+db.Name+".orders"
	d := rig.Start(t, text)
	d.Wait()
	backup := filepath.Join(t.TempDir(), "backup")
	d.MustRun("backup", backup)
	ended(t, d.Run("backup", backup), 1, "not empty")
	ended(t, d.Run("backup", filepath.Join(d.DataDir(), "scratch", "b")), 1, "inside the data directory")
	db.Exec(t, "DELETE FROM orders WHERE id = 1")
	d.Wait()
	d.Terminate()

	restored := rig.StartWith(t, rig.Options{DataDir: backup})
	equal(t, restored.Query(count), "3\n")
	noError(t, restored.Reload(text))
	restored.Wait()
	equal(t, restored.Query(count), "2\n")
}

const (
	oddTable       = `<img src=x onerror="document.title=1"> é.'t'`
	createOddTable = `CREATE TABLE "<img src=x onerror=""document.title=1""> é.'t'" ("the ""key"".é" int PRIMARY KEY, "<b>" text);
		INSERT INTO "<img src=x onerror=""document.title=1""> é.'t'" VALUES (1, '<i>one</i>'), (2, 'two'), (3, NULL)`
)

func TestVerifyFindsAndRepairsRowsUnderOddNames(t *testing.T) {
	t.Parallel()
	db := newShop(t, createOddTable)
	name := dotted.Join(db.Name, oddTable)
	d := rig.Start(t, "sources:\n"+sourceOf(db))
	ended(t, d.Run("verify"), 0, name+": 3 rows, equal", ".orders: 3 rows, equal")
	equal(t, d.Query("SELECT `<b>` FROM "+name+" WHERE `the \"key\".é` = 1"), "<i>one</i>\n")

	d.Terminate()
	damage(t, d.DataDir(), rmt.Name{Database: db.Name, Table: oddTable})
	d.Restart()
	ended(t, d.Run("verify", name), 1, "1 missing, 1 extra, 1 differing", "in <b>", "verify --repair")
	equal(t, d.Metrics()[fmt.Sprintf(`rmtsync_verify_mismatched_keys{kind="extra",source=%q,table=%q}`, db.Name, oddTable)], 1)
	contains(t, d.MustRun("status"), name, "1 missing")
	ended(t, d.Run("verify", db.Name, "--repair", "--json"), 0, `"repaired": true`)
	equal(t, d.Query("SELECT `<b>` FROM "+name+" ORDER BY `the \"key\".é`"), "<i>one</i>\ntwo\n\\N\n")
	ended(t, d.Run("verify", db.Name+".nothing"), 1, "no such mirror")
	d.MustRun("resync", name)
	contains(t, onTerminal(t, d, "verify", "verifying "), "verifying "+db.Name)
}

// damage changes the row with key 1, removes 2 and adds 4.
func damage(t *testing.T, dataDir string, name rmt.Name) {
	store, err := rmt.Open(dataDir, rmt.Options{})
	noError(t, err)
	snapshot := store.Snapshot()
	table, batch := snapshot.Table(name), store.NewBatch()
	wrong := func(key int64) row.Row { return row.Of(row.Int(key), row.Text("wrong"), row.Uint(0), row.Uint(0)) }
	noError(t, errors.Join(batch.Put(table, wrong(1)), batch.Erase(table, wrong(2)), batch.Put(table, wrong(4)),
		batch.Commit(), snapshot.Close(), store.Close()))
}

func TestScheduledVerifyAndAStop(t *testing.T) {
	t.Parallel()
	db := newShop(t)
	d := rig.Start(t, "log: {format: json}\nsources:\n"+sourceOf(db)+"    on_schema_change: stop\n    verify: {every: 200ms, rows_per_second: 1000}\n")
	rig.Eventually(t, "a scheduled comparison", func() bool {
		return d.Metrics()[`rmtsync_verify_rows{source="`+db.Name+`",table="orders"}`] == 3
	})
	db.Exec(t, "ALTER TABLE orders ADD COLUMN extra int")
	ended(t, d.Run("wait"), 1, "orders has stopped", "Fix: ")
	equal(t, d.Metrics()[`rmtsync_table_state{source="`+db.Name+`",state="stopped",table="orders"}`], 1)
	equal(t, statusCode(t, d.URL()+"/readyz"), http.StatusServiceUnavailable)
	equal(t, statusCode(t, d.URL()+"/healthz"), http.StatusOK)
	d.MustRun("resync", db.Name)
	d.Wait()
	equal(t, d.Query("SELECT id, note, extra FROM "+db.Name+".orders WHERE id = 1"), "1\ta\t\\N\n")
	d.Terminate()
	for line := range strings.Lines(d.Logs()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("this log line is not JSON: %s", line)
		}
	}
}

// onTerminal runs a command on a pseudo-terminal until it has shown want or has ended.
func onTerminal(t *testing.T, d *rig.Daemon, command, want string) string {
	t.Helper()
	binary, err := rig.Binary()
	noError(t, err)
	cmd := exec.Command("script", "-qec", `exec "$RMTSYNC_BIN" `+command, os.DevNull)
	cmd.Env = append(os.Environ(), append(d.Env(), "SHELL=/bin/sh", "RMTSYNC_BIN="+binary)...)
	screen, err := cmd.StdoutPipe()
	noError(t, err)
	noError(t, cmd.Start())
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }() // the command is hung up on
	var shown string
	for reader := bufio.NewReader(screen); err == nil && !strings.Contains(shown, want); {
		var more string
		more, err = reader.ReadString('\r')
		shown += more
	}
	return shown
}

func TestWaitOutlastsTheStartAndSaysWhatItWaitsFor(t *testing.T) {
	t.Parallel()
	address := closedPort(t)
	early, err := rig.Command(t.Context(), nil, "wait", "--url", address)
	noError(t, err)
	noError(t, early.Start())
	d := rig.StartWith(t, rig.Options{Args: []string{"--listen", address}})
	noError(t, early.Wait())

	noError(t, d.Reload("sources: [{name: away, postgres: {url: 'postgres://sync@"+closedPort(t)+"/shop'}}]"))
	rig.Eventually(t, "a failed connection", func() bool { return d.Source("away").State == api.SourceRetrying })
	ended(t, d.Run("wait", "--timeout", "1s"), 1, "timed out after 1s: away is retrying")
	contains(t, onTerminal(t, d, "wait --timeout 2m", "is retrying"), "waiting: away is retrying")
	d.Terminate()
}

func TestADiskThatTakesNoWritesShowsAndPasses(t *testing.T) {
	t.Parallel()
	db := newShop(t)
	d := rig.Start(t, "sources:\n"+sourceOf(db))
	d.Wait()
	limitFiles := func(size uint64) {
		noError(t, unix.Prlimit(d.PID(), syscall.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
	}
	limitFiles(0)
	db.Exec(t, "INSERT INTO orders VALUES (4, 'd')")
	rig.Eventually(t, "the metric", func() bool { return d.Metrics()["rmtsync_storage_waiting_for_disk"] == 1 })
	_, why := send(t, http.MethodGet, d.URL()+"/readyz", "")
	contains(t, why, "the disk takes no writes")
	contains(t, d.MustRun("status"), "Free some space")
	limitFiles(unix.RLIM_INFINITY)
	d.Wait()
	equal(t, d.Query("SELECT count() FROM "+db.Name+".orders"), "4\n")
}
