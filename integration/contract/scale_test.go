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

func wantPeakUnderOneGiB(d *database, daemon *rig.Daemon) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", daemon.PID()))
	d.must(err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	d.must(err)
	if d.Logf("peak memory: %d MiB", kib>>10); kib >= 1<<20 {
		d.Error("that is not under 1 GiB")
	}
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
