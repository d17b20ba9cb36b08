//go:build servers

package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestNoPasswordShows(t *testing.T) {
	t.Parallel()
	db, nowhere := newShop(t), closedPort(t)
	d := rig.StartWith(t, rig.Options{Env: []string{"PASSWORD=hunter2/@#"}, Config: fmt.Sprintf(`log: {level: debug}
sources:
  - {name: refused, postgres: {url: "postgres://nobody:${PASSWORD}@%s/%s"}}
  - {name: postgres, postgres: {url: "postgres://sync@%s/shop?password=${PASSWORD}"}}
  - {name: mysql, mysql: {url: "mysql://sync:${PASSWORD}@%[3]s/crm"}}
  - {name: clickhouse, postgres: {url: %q}, sink: {clickhouse: {url: "http://sync:${PASSWORD}@%[3]s"}}}
`, db.Server.Address(), db.Name, nowhere, db.URL())})
	for _, s := range d.Status().Sources {
		rig.Eventually(t, s.Name+" to fail", func() bool {
			state := d.Source(s.Name).State
			return state == api.SourceRetrying || state == api.SourceStopped
		})
	}
	shown := fmt.Sprint(d.Run("status"), d.Run("status", "--json"), d.Run("wait", "--timeout", "200ms"), d.Metrics(),
		d.Run("check", "-c", d.ConfigPath()), d.Run("teardown", "-c", d.ConfigPath(), "postgres"), d.Logs())
	contains(t, shown, nowhere)
	if strings.Contains(shown, "hunter2") {
		t.Errorf("a password shows in:\n%s", shown)
	}
}
