package clients

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestUsersHaveTheirOwnSettingsSessionsAndTables(t *testing.T) {
	t.Parallel()
	d, err := rig.Launch(rig.Options{User: "root", Password: "secret", Config: `
query: {settings: {limit: 3}}
http:
  users:
    - {name: root, password: secret, role: admin}
    - {name: ann, password: secret, tables: [default.open], settings: {limit: 2}}
    - {name: none, password: secret, databases: []}
`})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { equal(t, "stopping", d.Stop(), nil) }()
	const count = "/?query=SELECT+*+FROM+open"
	statement := func(sql string) string { return "/?query=" + url.QueryEscape(sql) }
	for _, c := range []struct {
		user, path string
		status     int
		want       string
	}{
		{"root", statement("CREATE TABLE open AS SELECT * FROM numbers(9) SETTINGS limit = 0"), 200, ""},
		{"root", statement("CREATE TABLE closed (a Int8)"), 200, ""},
		{"root", count, 200, "0\n1\n2\n"},
		{"ann", count, 200, "0\n1\n"},
		{"ann", statement("SET limit = 1") + "&session_id=s", 200, ""},
		{"root", count + "&session_id=s", 200, "0\n1\n2\n"},
		{"ann", count + "&session_id=s&session_check=1&close_session=1", 200, "0\n"},
		{"ann", count + "&session_id=s&session_check=1", 500, "(SESSION_NOT_FOUND)\n"},
		{"ann", statement("SHOW TABLES"), 200, "open\n"},
		{"ann", statement("SELECT * FROM closed") + "&query_id=mine", 403, "(ACCESS_DENIED)\n"},
		{"root", statement("SELECT user, exception_code FROM system.query_log WHERE query_id = 'mine'"), 200, "ann\t497\n"},
		{"none", count, 403, "(ACCESS_DENIED)\n"},
		{"ann", "/v1/wait", 403, "can only run SQL\"}\n"},
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, d.URL()+c.path, nil)
		equal(t, "the request", err, nil)
		request.SetBasicAuth(c.user, "secret")
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		if got := string(body); err != nil || response.StatusCode != c.status || got != c.want && (c.status == 200 || !strings.HasSuffix(got, c.want)) {
			t.Errorf("%s, %s: status %d, %q, %v", c.user, c.path, response.StatusCode, got, err)
		}
	}
}
