//go:build servers

package cli

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestColumnarChangesWithoutANewCopy(t *testing.T) {
	t.Parallel()
	shop := newShop(t)
	shop.Exec(t, "CREATE TABLE many (id int PRIMARY KEY, n int)", "INSERT INTO many SELECT i, 1 FROM generate_series(1, 6000) i")
	config := func(columnar string) string {
		return "sources:\n" + sourceOf(shop) + "    tables: [{name: many, columnar: " + columnar + "}]\n"
	}
	d := rig.Start(t, config("auto"))
	d.Wait()
	shop.Exec(t, "UPDATE many SET n = 2 WHERE id = 1")
	d.Wait()
	for _, step := range []struct {
		columnar, from string
		segments       float64
	}{{"auto", "columns", 1}, {"never", "rows", 0}, {"auto", "columns", 1}} {
		noError(t, d.Reload(config(step.columnar)))
		d.Wait()
		rig.Eventually(t, "the segments of columnar: "+step.columnar, func() bool { return d.Metrics()["rmtsync_storage_segments"] == step.segments })
		scanned := `rmtsync_storage_scanned_rows_total{from="` + step.from + `"}`
		before := d.Metrics()[scanned]
		// A new copy would give the updated row version 0.
		equal(t, d.Query("SELECT sum(n), countIf(_version > 0) FROM "+shop.Name+".many"), "6001\t1\n")
		if rows := d.Metrics()[scanned] - before; rows < 5999 {
			t.Errorf("with columnar: %s, %v rows came from %s", step.columnar, rows, step.from)
		}
	}
}
