//go:build servers

package contract

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/internal/testbed/tcpproxy"
)

// Comparing often keeps a later copy from covering up an earlier loss.
const faultsBetweenComparisons = 6

func envNumber(t *testing.T, name, otherwise string) uint64 {
	n, err := strconv.ParseUint(cmp.Or(os.Getenv(name), otherwise), 10, 64)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

// torture mixes random writes, schema changes and faults, and compares the mirrors
// with the source by the test server's own means.
type torture struct {
	*database
	server     server
	proxy      *tcpproxy.Proxy
	daemon     *rig.Daemon
	clickhouse *chserver.Server // nil with the embedded sink
	sinkFaults atomic.Int64     // how many more requests to fail
	random     *rand.Rand
	schema     *schemaChanger
	writes     atomic.Int64
	faults     map[string]int
	backups    int
}

func TestTorture(t *testing.T) {
	on(t, allTargets, func(s server, d *database) { runTorture(s, d, nil) })
}

func TestTortureIntoClickHouse(t *testing.T) {
	on(t, oneOfEach, func(s server, d *database) { runTorture(s, d, chserver.New(d, chserver.Options{})) })
}

func runTorture(s server, d *database, clickhouse *chserver.Server) {
	seed, faults := envNumber(d.T, "TORTURE_SEED", "1"), int(envNumber(d.T, "TORTURE_FAULTS", "6"))
	d.Logf("seed %d", seed)
	x := &torture{
		database: d, server: s, proxy: d.behindProxy(), clickhouse: clickhouse,
		random: rand.New(rand.NewPCG(seed, 0)), faults: map[string]int{},
	}
	x.schema = newSchemaChanger(d, seed, clickhouse != nil)
	// Small enough that copies have many chunks, and that Postgres's short backlogs are read through SQL.
	d.options = "chunk_size: 64KiB" + d.pick(", catch_up_above: 256KiB", "")
	var keys []string
	if clickhouse != nil {
		keys = append(keys, fmt.Sprintf("sink: {clickhouse: {url: %q}}", clickhouse.URL()))
		x.injectSinkFaults(seed)
	}
	x.daemon = rig.Start(d, "memory: 16MiB\n"+d.config(keys...))
	comparisons := 0
	for done := 0; done < faults; comparisons++ {
		stopWrites, stopChanges := background(d, 2*time.Millisecond, x.writer(seed+uint64(done))), background(d, 400*time.Millisecond, x.schema.change)
		for end := min(faults, done+faultsBetweenComparisons); done < end; done++ {
			time.Sleep(time.Duration(x.random.IntN(600)) * time.Millisecond) // the random moment
			x.checkWholeTransactions()
			x.fault()
		}
		stopWrites()
		stopChanges()
		x.compareAll()
	}
	if x.writes.Load() == 0 || x.schema.applied == 0 {
		d.Error("no write or no schema change went through")
	}
	d.Logf("equal at %d comparisons, after %d transactions, %d schema changes and %d faults: %v",
		comparisons, x.writes.Load(), x.schema.applied, faults, x.faults)
}

// writer returns work that runs a few random transactions. Many fail, on a duplicate
// key, a changed table or a server that is down.
func (x *torture) writer(seed uint64) func() {
	random := rand.New(rand.NewPCG(seed, 1))
	return func() {
		statements := []string{"BEGIN"}
		for range 1 + random.IntN(5) {
			table, id, n := tortureTables[random.IntN(len(tortureTables))], random.IntN(tortureRows), random.IntN(1000)
			statements = append(statements, []string{
				fmt.Sprintf("UPDATE %s SET n = %d WHERE id BETWEEN %d AND %d", table, n, id, id+random.IntN(20)),
				fmt.Sprintf("UPDATE %s SET body = repeat('%d.', %d) WHERE id = %d", table, n, n*3, id),
				fmt.Sprintf("UPDATE %s SET id = %d WHERE id = %d", table, tortureRows-id, id),
				fmt.Sprintf("DELETE FROM %s WHERE id IN (%d, %d)", table, id, tortureRows-id),
				fmt.Sprintf("INSERT "+x.pick("", "IGNORE ")+"INTO %s (id, n, body) VALUES (%d, %d, repeat('é', %d)), (%d, 0, NULL)"+x.pick(" ON CONFLICT DO NOTHING", ""), table, id, n, n*2, id+1),
				fmt.Sprintf("UPDATE debits SET n = n - %d WHERE id = %d;UPDATE credits SET n = n + %d WHERE id = %d", n, 1+id%10, n, 1+n%10),
			}[random.IntN(6)])
		}
		statements = append(statements, []string{"ROLLBACK", "COMMIT"}[min(1, random.IntN(10))])
		if x.run(strings.Split(strings.Join(statements, ";"), ";")...) == nil {
			x.writes.Add(1)
		}
	}
}

func (x *torture) fault() {
	faults := map[string]func(){
		"kill -9": x.daemon.Restart,
		"kill -9, down a while": func() {
			x.daemon.Kill()
			time.Sleep(time.Duration(x.random.IntN(1500)) * time.Millisecond)
			x.daemon.Restart()
		},
		"SIGTERM":         func() { x.daemon.Terminate(); x.daemon.Restart() },
		"cut connections": x.proxy.Cut,
		"server restart":  func() { x.must(x.server.restart()) },
		"server crash":    func() { x.must(x.server.crashAndRecover()) },
		"pause":           func() { x.daemon.MustRun("pause", "db"); x.daemon.MustRun("resume", "db") },
		"resync":          func() { x.daemon.Run("resync", "db."+tortureTables[1]) }, // which may be dropped just now
	}
	names := append(slices.Sorted(maps.Keys(faults)), "kill -9", "kill -9", "cut connections")
	faults["restored backup"] = x.restoreBackup
	// Seldom, as it copies everything again and so hides losses. A backup does not hold ClickHouse's tables.
	if x.random.IntN(3) == 0 && x.clickhouse == nil {
		names = append(names, "restored backup")
	}
	if x.clickhouse != nil {
		faults["sink errors"] = func() { x.sinkFaults.Store(3) }
		faults["sink crash"] = func() { x.must(x.clickhouse.Restart()) }
		names = append(names, "sink errors", "sink errors", "sink errors", "sink crash")
	}
	name := names[x.random.IntN(len(names))]
	x.Log(name)
	x.faults[name]++
	faults[name]()
}

func (x *torture) restoreBackup() {
	x.backups++
	backup := filepath.Join(x.TempDir(), fmt.Sprint("backup", x.backups))
	x.daemon.MustRun("backup", backup)
	x.daemon.Wait()
	x.daemon.Kill()
	x.must(os.RemoveAll(x.daemon.DataDir()))
	x.must(os.Rename(backup, x.daemon.DataDir()))
	x.daemon.Restart()
}

func (x *torture) injectSinkFaults(seed uint64) {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, 2))
	x.clickhouse.Inject(func(*chserver.Request) chserver.Fault {
		mu.Lock()
		defer mu.Unlock()
		if random.IntN(2) == 0 || x.sinkFaults.Add(-1) < 0 {
			return chserver.NoFault
		}
		return []chserver.Fault{chserver.Outage, chserver.LostReply, chserver.TooManyParts, chserver.ErrorAfterOK, chserver.CutAfterOK}[random.IntN(5)]
	})
}

// checkWholeTransactions reads two tables that every transaction leaves in balance.
func (x *torture) checkWholeTransactions() {
	if x.clickhouse != nil {
		return // which does not promise it
	}
	standing := func() string {
		debits, credits := x.daemon.Table("db", "debits"), x.daemon.Table("db", "credits")
		if debits.State != api.TableReady || credits.State != api.TableReady {
			return ""
		}
		return fmt.Sprint(debits.Rows.Copied, credits.Rows.Copied)
	}
	before := standing()
	got, err := x.daemon.TryQuery("SELECT (SELECT sum(n) FROM db.debits) + (SELECT sum(n) FROM db.credits)")
	if before != "" && before == standing() && (err != nil || got != "110\n") {
		x.Fatalf("debits and credits add up to %q (%v), want 110", got, err)
	}
}

func (x *torture) compareAll() {
	x.schema.ensureTables()
	x.daemon.Wait()
	for _, table := range append([]string{"debits", "credits"}, tortureTables...) {
		read := "SELECT * EXCEPT (_version, _is_deleted) FROM db." + table + " FINAL FORMAT TSVWithNames"
		var mirror string
		if x.clickhouse != nil {
			mirror = x.clickhouse.Exec(x, read)
		} else {
			mirror = x.daemon.Query(read)
		}
		x.must(x.compare(table, mirror))
	}
}
