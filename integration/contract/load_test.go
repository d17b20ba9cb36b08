//go:build servers

package contract

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// benchmarkLoad is pgbench or sysbench.
type benchmarkLoad struct {
	prepare, run []string
	// tables starts with the largest.
	tables []string
	// invariant gives three numbers that every transaction leaves equal.
	invariant string
}

func loadFor(d *database) benchmarkLoad {
	if d.postgres {
		return benchmarkLoad{
			prepare: []string{"--initialize"}, run: []string{"--no-vacuum", "--client=2", "--rate=200", "--time=1"},
			tables: []string{"pgbench_accounts", "pgbench_tellers", "pgbench_branches"},
			invariant: "SELECT a.total, t.total, bbalance FROM db.pgbench_branches " +
				"JOIN (SELECT bid, sum(abalance) AS total FROM db.pgbench_accounts GROUP BY bid) AS a USING bid " +
				"JOIN (SELECT bid, sum(tbalance) AS total FROM db.pgbench_tellers GROUP BY bid) AS t USING bid",
		}
	}
	shape := []string{"oltp_write_only", "--tables=1", "--table-size=40000"}
	return benchmarkLoad{
		prepare: append(shape[:3:3], "prepare"), run: append(shape[:3:3], "--rate=200", "--time=1", "run"),
		tables:    []string{"sbtest1"},
		invariant: "SELECT count(), max(id), 40000 FROM db.sbtest1", // each transaction deletes a row and puts it back
	}
}

func TestKillsDuringTheCopyAndTheStreamUnderLoad(t *testing.T) {
	on(t, allTargets, func(s server, d *database) {
		load, random := loadFor(d), rand.New(rand.NewPCG(1, 1))
		if out, err := d.load(d.Context(), load.prepare...).CombinedOutput(); err != nil {
			d.Fatalf("%v\n%s", err, out)
		}
		stopLoad := background(d, 10*time.Millisecond, func() {
			_ = d.load(context.Background(), load.run...).Run() // fails when the server restarts
		})
		proxy := d.behindProxy()
		proxy.Ration(0)
		d.options = "chunk_size: 512KiB"
		daemon := rig.Start(d, d.config("copy_workers: 2"))

		var snapshots atomic.Int64
		stopReader := background(d, 100*time.Millisecond, func() {
			if out, err := daemon.TryQuery(load.invariant); err == nil { // else down, or not ready
				if sums := strings.Fields(out); sums[0] != sums[1] || sums[1] != sums[2] {
					d.Errorf("a snapshot is out of balance: %v", sums)
				}
				snapshots.Add(1)
			}
		})
		largest := func() api.TableStatus { return daemon.Table("db", load.tables[0]) }

		// The ration keeps the copy from ending between two looks at it.
		var rowsKept int64
		for kill := range 3 {
			rig.Eventually(d, "another chunk is done", func() bool {
				proxy.Ration(128 << 10)
				table := largest()
				if table.Copy == nil || table.Rows.Copied == 0 {
					return false
				}
				if earlier := table.Copy.RowsDone - table.Rows.Copied; earlier < rowsKept {
					d.Fatalf("%d rows were done before the kill, and the copy went on from %d", rowsKept, earlier)
				}
				if c := table.Copy; c.ChunksDone < c.Chunks && c.SecondsLeft <= 0 {
					d.Errorf("the copy shows no time left: %+v", c)
				}
				rowsKept = table.Copy.RowsDone
				return true
			})
			proxy.Ration(random.Int64N(512 << 10))
			time.Sleep(time.Duration(random.IntN(50)) * time.Millisecond) // the random moment
			daemon.Restart()
			if kill == 1 {
				proxy.Cut()
				d.must(s.restart())
			}
		}
		proxy.Ration(math.MaxInt64)
		daemon.Wait()
		if !strings.Contains(daemon.Logs(), "seconds_left") {
			d.Error("the log does not show the copy's progress")
		}
		all := map[bool]int64{true: 100_000, false: 40_000}[d.postgres]
		if copied := largest().Rows.Copied; copied == 0 || copied > all-rowsKept {
			d.Errorf("the last run copied %d rows, when %d of %d were done", copied, rowsKept, all)
		}

		for kill := range 3 {
			seen := snapshots.Load()
			rig.Eventually(d, "changes flow and are read, from the deltas of column segments too", func() bool {
				return largest().Rows.Updated > 0 && snapshots.Load() > seen && daemon.Metrics()[`rmtsync_storage_scanned_rows_total{from="deltas"}`] > 0
			})
			time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
			if kill == 1 {
				d.must(s.crashAndRecover())
			}
			daemon.Restart()
		}
		stopLoad()
		stopReader()
		wantEqual(d, daemon, load.tables...)
	})
}
