//go:build servers && torture

package contract

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func wantPeakUnderOneGiB(d *database, daemon *rig.Daemon) { wantPeakUnder(d, daemon, 1024) }

func wantPeakUnder(d *database, daemon *rig.Daemon, mebibytes int) {
	d.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", daemon.PID()))
	d.must(err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	d.must(err)
	d.Logf("peak memory: %d MiB", kib>>10)
	if kib >= mebibytes<<10 {
		d.Errorf("that is not under %d MiB", mebibytes)
	}
}

// Each source has a backlog of one large transaction and then of many small ones, which take different ways through a batch.
func TestScaleTwentySourcesShareOneMemoryBudget(t *testing.T) {
	const (
		sources, rows = 20, 200_000
		mebibytes     = 450
		// One for replication, five for short queries, and a plan and a read for each of at most four workers.
		connectionsEach = 1 + 5 + 2*4
	)
	on(t, []target{postgres15}, func(s server, first *database) {
		config, all := "sources:\n", []*database{first}
		for len(all) < sources {
			all = append(all, s.newDatabase(first.T))
		}
		for i, d := range all {
			d.exec("CREATE TABLE items (id int PRIMARY KEY, n int NOT NULL, body text)",
				fmt.Sprintf("INSERT INTO items SELECT i, i, repeat(md5(i::text), 4) FROM generate_series(1, %d) i", rows))
			config += fmt.Sprintf("  - {name: db%d, postgres: {url: %q}}\n", i, d.url)
		}
		var most, mostOfOne int
		stop := background(first, 100*time.Millisecond, func() {
			counts, err := s.(postgresServer).Database("postgres").Rows(`SELECT coalesce(sum(n), 0), coalesce(max(n), 0)
				FROM (SELECT count(*) AS n FROM pg_stat_activity WHERE application_name = 'rmtsync' GROUP BY datname) each_source`)
			if err != nil {
				first.Error(err)
				return
			}
			total, _ := strconv.Atoi(counts[0][0])
			one, _ := strconv.Atoi(counts[0][1])
			most, mostOfOne = max(most, total), max(mostOfOne, one)
		})
		daemon := rig.Start(first, config)
		daemon.Wait()
		wantPeakUnder(first, daemon, mebibytes)

		daemon.Terminate()
		for _, d := range all {
			d.exec("UPDATE items SET n = n + 1", fmt.Sprintf(`DO $$ BEGIN SET synchronous_commit = off; FOR i IN 0..%d LOOP
				UPDATE items SET n = n + 1 WHERE id BETWEEN i * 100 + 1 AND i * 100 + 100; COMMIT; END LOOP; END $$`, rows/100-1))
		}
		daemon.Restart()
		daemon.Wait()
		wantPeakUnder(first, daemon, mebibytes)
		stop()
		first.Logf("connections: at most %d, and %d of one source", most, mostOfOne)
		if mostOfOne == 0 || mostOfOne > connectionsEach {
			first.Errorf("that is not from 1 to %d", connectionsEach)
		}
		for i, d := range all {
			d.must(d.compare("items", daemon.Query(fmt.Sprintf("SELECT * FROM db%d.items FORMAT TSVWithNames", i))))
		}
	})
}

func TestScaleOneTransactionOfTenMillionRows(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		daemon := hugeTransaction(d, 10_000_000, "")
		wantPeakUnderOneGiB(d, daemon)
	})
}

func TestScaleOneRowOf100MB(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		// Random text, so that nothing on the way can shrink it.
		large := d.pick("(SELECT string_agg(md5(random()::text), '') FROM generate_series(1, 3125000))",
			"(SELECT group_concat(md5(concat(i, rand())) SEPARATOR '') FROM "+series(3_125_000)+")")
		allow := d.pick("SELECT 1", "SET group_concat_max_len = 200000000")
		d.exec(d.pick("SELECT 1", "SET GLOBAL max_allowed_packet = 1073741824"), "CREATE TABLE items (id int PRIMARY KEY, n int, body "+d.pick("text", "longtext")+")")
		d.exec(allow, "INSERT INTO items VALUES (1, 0, "+large+")")
		daemon := rig.Start(d, d.config())
		daemon.Wait()
		d.exec(allow, "INSERT INTO items VALUES (2, 0, "+large+")", "UPDATE items SET n = 1 WHERE id = 2")
		daemon.Wait()
		time.Sleep(10 * time.Second) // lets compaction, which also holds the row, add to the peak
		wantPeakUnderOneGiB(d, daemon)
		wantEqual(d, daemon, "items")
	})
}

func TestScaleVerifyFindsOneCellInAMillionRows(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 1_000_000)
		h := newHarness(d)
		h.start()
		d.must(h.pipeline.Wait(h.patient()))
		h.plant("items", item(654_321, 654_320, "item 654321", 0))
		h.wantVerify(api.VerifyRequest{}, "differing id=654321 n")
	})
}
