//go:build servers

package contract

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestLagRisesWhileTheStreamIsHeldAndThenFalls(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		const written = 100_000 // bytes of log, at the least
		d.createItems("items", 5000)
		h := newHarness(d)
		h.start()
		h.wantEqual("items")
		h.stream.shut()
		d.exec("UPDATE items SET n = 0")
		rig.Eventually(d, "the lag shows", func() bool {
			s := h.pipeline.Status()
			return s.LagBytes > written && s.LagSeconds > 1 && s.RetainedBytes > written == d.postgres
		})
		h.stream.open()
		rig.Eventually(d, "the lag is gone", func() bool {
			s := h.pipeline.Status()
			return s.LagBytes < written && s.LagSeconds < 1
		})
	})
}

func TestADamagedMirrorSaysSoAndResyncMendsIt(t *testing.T) {
	on(t, []target{postgres15}, func(_ server, d *database) {
		d.createItems("items", 20_000)
		daemon := rig.Start(d, "memory: 32MiB\n"+d.config())
		daemon.Wait()
		daemon.Query("OPTIMIZE TABLE db.items FINAL")
		daemon.Terminate()
		files, err := filepath.Glob(filepath.Join(daemon.DataDir(), "store", "*.sst"))
		d.must(err)
		for _, path := range files {
			data, err := os.ReadFile(path)
			if d.must(err); len(data) > 50_000 {
				data[len(data)/2] ^= 1
				d.must(os.WriteFile(path, data, 0o600))
			}
		}
		daemon.Restart()
		// Column segments still answer a scan. A read in reverse takes the rows.
		if got, err := daemon.TryQuery("SELECT n FROM db.items ORDER BY id DESC FORMAT Null"); err == nil || !strings.Contains(err.Error(), "damaged") {
			d.Fatalf("the damaged table gave %q, %v", got, err)
		}
		if daemon.Metrics()["rmtsync_storage_damaged_reads_total"] == 0 {
			d.Error("the damage was not counted")
		}
		daemon.MustRun("resync", "db.items")
		d.exec("UPDATE items SET n = 0 WHERE id % 100 = 0")
		wantEqual(d, daemon, "items")
	})
}
