package cli

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

const createTable = "CREATE TABLE IF NOT EXISTS t (a Int64) ENGINE = ReplacingMergeTree ORDER BY a"

func TestUsers(t *testing.T) {
	t.Parallel()
	users := "http:\n  metrics_listen: 127.0.0.1:0\n  users:\n    - {name: root, password: '${ROOT}', role: admin}\n"
	d := rig.StartWith(t, rig.Options{
		Config: users + "    - {name: guest, password: '${file:" + tempFile(t, "hunter2g\n") + "}'}\n",
		Env:    []string{"ROOT=hunter2r"}, User: "root", Password: "hunter2r",
	})
	as := func(user, password string) []string {
		return []string{"X-ClickHouse-User", user, "X-ClickHouse-Key", password}
	}
	admin, guest := as("root", "hunter2r"), as("guest", "hunter2g")
	for _, c := range []struct {
		request, body string
		headers       []string
		code          int
		want          string
	}{
		{"POST /", "SELECT 1", nil, 401, "REQUIRED_PASSWORD"},
		{"POST /", "SELECT 1", as("root", "hunter2g"), 401, "AUTHENTICATION_FAILED"},
		{"POST /", "SELECT 1", as("rooth", "unter2r"), 401, "AUTHENTICATION_FAILED"},
		{"POST /", "SELECT 1", guest, 200, "1\n"},
		{"POST /?user=guest&password=hunter2g", "SELECT 1", nil, 200, "1\n"},
		{"POST /?readonly=0", createTable, guest, 0, "READONLY"},
		{"POST /", createTable, admin, 200, ""},
		{"POST /v1/wait", "", guest, 200, "{}"},
		{"POST /v1/pause", `{"source": "a"}`, admin, 404, "no such source"},
		{"POST /v1/pause", `{"sauce": "a"}`, admin, 400, "unknown field"},
		{"POST /v1/pause", `{}`, admin, 400, "name a source"},
		{"POST /v1/backup", `{"dir": "relative"}`, admin, 400, "absolute"},
		{"POST /v1/resync", strings.Repeat(" ", 65<<10), admin, 400, "64 KiB"},
		{"GET /v1/pause", "", admin, 405, ""},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		if code, text := send(t, method, d.URL()+path, c.body, c.headers...); c.code != 0 && code != c.code || !strings.Contains(text, c.want) {
			t.Errorf("%s %.40s: got %d %s, want %d %s", c.request, c.body, code, text, c.code, c.want)
		}
	}

	// The recorded surface says whom each route is for.
	for line := range strings.Lines(readFile(t, "testdata/surface/routes.txt")) {
		pattern, need, _ := strings.Cut(strings.TrimSpace(line), " for ")
		method, path, hasMethod := strings.Cut(pattern, " ")
		if !hasMethod {
			method, path = http.MethodPost, pattern
		}
		asNobody, _ := send(t, method, d.URL()+path, "")
		asGuest, _ := send(t, method, d.URL()+path, "", guest...)
		if (asNobody == http.StatusUnauthorized) != (need != "anyone") || (asGuest == http.StatusForbidden) != (need == "an admin") {
			t.Errorf("%s is for %s, and gives nobody %d and a guest %d", pattern, need, asNobody, asGuest)
		}
	}

	monitoring := regexp.MustCompile(`metrics_url=(\S+)`).FindStringSubmatch(d.Logs())[1]
	for path, want := range map[string]int{"/metrics": 200, "/healthz": 200, "/readyz": 200, "/?query=SELECT+1": 404, "/v1/status": 404, "/ui": 404} {
		equal(t, statusCode(t, monitoring+path), want)
	}

	ended(t, rig.Run(t, "status", "--url", d.URL()), 1, "RMTSYNC_PASSWORD")
	asGuest := strings.Replace(d.URL(), "://", "://guest:hunter2g@", 1)
	ended(t, rig.Run(t, "status", "--url", asGuest), 0, "no sources")
	ended(t, rig.Run(t, "pause", "a", "--url", asGuest), 1, "read-only")
	noError(t, d.Reload(users))
	ended(t, rig.Run(t, "status", "--url", asGuest), 1, "no such user")
	equal(t, strings.Contains(d.Logs(), "hunter2"), false)
}

// writeCertificate puts a new self-signed certificate for 127.0.0.1 in dir.
func writeCertificate(t *testing.T, dir string) (pemText string) {
	certificate, key, err := host.Certificate()
	noError(t, errors.Join(err, os.WriteFile(filepath.Join(dir, "cert.pem"), certificate, 0o600), os.WriteFile(filepath.Join(dir, "key.pem"), key, 0o600)))
	return string(certificate)
}

func TestTLSAndItsRenewal(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	text := fmt.Sprintf("http: {tls: {cert_file: %s/cert.pem, key_file: %[1]s/key.pem}}", dir)
	d := rig.StartWith(t, rig.Options{Config: text, CAFile: tempFile(t, writeCertificate(t, dir))})
	contains(t, d.URL(), "https://")
	d.MustRun("status")
	ended(t, rig.Run(t, "status", "--url", d.URL()), 1, "--ca-file")
	ended(t, rig.Run(t, "status", "--url", strings.Replace(d.URL(), "https", "http", 1)), 1)

	renewed := tempFile(t, writeCertificate(t, dir))
	noError(t, d.Reload(text)) // over a connection that was made before
	ended(t, d.Run("status"), 1, "certificate")
	d.MustRun("status", "--ca-file", renewed)
}

func TestForeignHostsAndOrigins(t *testing.T) {
	t.Parallel()
	d := rig.Start(t, "http: {allowed_hosts: [mirror.test]}")
	for want, cases := range map[int][][]string{
		http.StatusOK: {
			{"Host", "localhost:9000"}, {"Host", "[::1]:9000"}, {"Host", "Mirror.test"}, {"Origin", d.URL()},
			{"Origin", "https://mirror.test"}, {"Sec-Fetch-Site", "same-origin"}, {"Sec-Fetch-Site", "none"},
		},
		http.StatusForbidden: {
			{"Host", "other.test"}, {"Host", "localhost.other.test"}, {"Host", "other.test", "Origin", "http://other.test", "Sec-Fetch-Site", "same-origin"},
			{"Origin", "http://other.test"}, {"Origin", "null"}, {"Origin", "http://127.0.0.1:1"},
			{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document"}, {"Sec-Fetch-Site", "same-site"},
		},
	} {
		for _, headers := range cases {
			for path, method := range map[string]string{"/?query=SELECT+1": http.MethodGet, "/v1/wait": http.MethodPost} {
				if code, text := send(t, method, d.URL()+path, "", headers...); code != want {
					t.Errorf("%s with %q: got %d %s", path, headers, code, text)
				}
			}
		}
	}
	code, _ := send(t, http.MethodGet, d.URL()+"/ui", "", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document")
	equal(t, code, http.StatusOK)
}
