//go:build servers

package cli

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestReload(t *testing.T) {
	t.Parallel()
	steady, changing := newShop(t), newShop(t)
	reader := func() string {
		return steady.Value(t, "SELECT string_agg(active_pid::text, ',') FROM pg_replication_slots WHERE database = current_database()")
	}
	one := "sources:\n" + sourceOf(steady)
	two := one + sourceOf(changing)
	d := rig.Start(t, one)
	d.Wait()
	firstReader := reader()

	noError(t, d.Reload(two))
	d.Wait()
	equal(t, d.Query("SELECT note FROM "+changing.Name+".orders WHERE id = 1"), "a\n")
	if _, err := d.TryQuery("CREATE TABLE " + changing.Name + ".mine (a Int8) ENGINE = ReplacingMergeTree ORDER BY a"); err == nil {
		t.Error("a user could make a table in the database of a source that a reload added")
	}

	for want, text := range map[string]string{
		`line 6: sources[1]: unknown key "tabels"`:    two + "    tabels: []\n",
		"a reload cannot change memory":               one + "memory: 1GiB\n",
		"now configured for the clickhouse one: give": two + "    sink: {clickhouse: {url: 'http://" + closedPort(t) + "'}}\n",
	} {
		if err := d.Reload(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		equal(t, d.Metrics()["rmtsync_config_last_reload_successful"], 0)
		contains(t, d.MustRun("status"), "The last reload was rejected", want)
		changing.Exec(t, "UPDATE orders SET note = note || '!' WHERE id = 1")
		d.Wait()
	}
	equal(t, d.Query("SELECT note FROM "+changing.Name+".orders WHERE id = 1"), "a!!!\n")

	noError(t, d.Reload(two+"    tables: [{name: orders, exclude_columns: [note]}]\n"))
	d.Wait()
	equal(t, d.Query("SELECT * FROM "+changing.Name+".orders WHERE id = 1"), "1\t0\t0\n")
	equal(t, d.Metrics()["rmtsync_config_last_reload_successful"], 1)

	noError(t, d.Reload(one))
	equal(t, len(d.Status().Sources), 1)
	equal(t, d.Query("SELECT count() FROM "+changing.Name+".orders"), "3\n")
	equal(t, d.Table(steady.Name, "orders").Rows.Copied, 3) // counts start over with a pipeline
	equal(t, reader(), firstReader)
	d.Terminate()
	contains(t, d.Logs(), "rmtsync teardown")
}
