//go:build servers

package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/dotted"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestInABrowser(t *testing.T) {
	t.Parallel()
	db := newShop(t, createOddTable)
	d := rig.Start(t, "sources:\n"+sourceOf(db))
	states := stage(t)
	b := openBrowser(t)
	d.Wait()
	query := func(statement, want string) {
		t.Helper()
		b.eval(fmt.Sprintf("sql.value = %q; run.click()", statement))
		b.awaitText(want)
	}

	b.visit(states.url + "/ui")
	b.awaitText("25% of about 5,000,000 rows, 95 s left")
	contains(t, b.eval("document.body.innerText"), "is stopped: its key changed\nFix: run resync", "clicks is retrying: no broker answers",
		"public.log has no key", "17.0 MiB of log retained", "dead letters: 2", "keys that differ: 1")
	equal(t, b.eval("document.querySelector('progress').value"), "0.25")
	b.await("document.querySelectorAll('polyline').length == 4")
	later := everyState()
	later.WaitingForDisk, later.Sources = true, later.Sources[1:]
	later.Sources[0].State, later.Sources[0].Problem = api.SourcePaused, nil
	states.status.Store(&later)
	b.awaitText("Waiting for the disk")
	equal(t, b.eval("[...document.querySelectorAll('.state')].map(e => e.innerText)"), "[paused ready]")

	b.visit(d.URL() + "/ui")
	b.awaitText(oddTable)
	query("SELECT 18446744073709551615 AS big, * FROM "+dotted.Join(db.Name, oddTable)+" ORDER BY 2", "3 rows")
	contains(t, b.eval("result.innerText"), "big\tthe \"key\".é\t<b>", "18446744073709551615\t1\t<i>one</i>", "3\tNULL")
	equal(t, b.eval("document.title + document.querySelectorAll('img, i, #result b').length"), "rmtsync0")
	query(createTable, "READONLY")
	query("SELECT number FROM numbers(1000000000)", "The first 1,000 rows")
	equal(t, b.eval("performance.getEntriesByType('resource').every(e => e.name.startsWith(location.origin))"), "true")

	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<p>another site") }))
	defer other.Close()
	b.visit(other.URL)
	b.awaitText("another site")
	b.eval(fmt.Sprintf(`Promise.all([["/", %q], ["/v1/pause", '{"source": %q}']].map(([path, body]) =>
		fetch(%q + path, {method: "POST", mode: "no-cors", body})))`, createTable, db.Name, d.URL()))
	equal(t, d.Query("SELECT count() FROM system.tables WHERE name = 't'"), "0\n")
	equal(t, d.Source(db.Name).State, api.SourceStreaming)
	b.visit(strings.Replace(d.URL(), "127.0.0.1", "other.test", 1) + "/?query=SELECT+1")
	b.awaitText("allowed_hosts")

	guarded := rig.Start(t, "http: {users: [{name: guest, password: secret}]}")
	b.visit(strings.Replace(guarded.URL(), "://", "://guest:secret@", 1) + "/ui")
	b.awaitText("No sources are configured")
	query("SELECT 40 + 2", "42")
	guarded.Kill()
	b.awaitText("The daemon does not answer")
}
