package cli

import (
	"regexp"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/golden"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func commandNames(t *testing.T) (names []string) {
	_, listing, _ := strings.Cut(rig.Run(t, "--help").Stdout, "Available Commands:")
	for _, m := range regexp.MustCompile(`(?m)^  ([a-z]+) `).FindAllStringSubmatch(listing, -1) {
		if m[1] != "help" {
			names = append(names, m[1])
		}
	}
	if len(names) < 10 {
		t.Fatalf("found only the commands %v", names)
	}
	return names
}

func TestEveryCommandHasAnExampleAndAPlaceInTheManual(t *testing.T) {
	t.Parallel()
	manual := readFile(t, root+"docs/commands.md")
	for _, name := range commandNames(t) {
		help := rig.RunWith(t, []string{"RMTSYNC_URL=http://a:hunter2@127.0.0.1:1"}, "", name, "--help")
		_, example, _ := strings.Cut(help.Stdout, "Examples:\n")
		contains(t, example, "rmtsync "+name)
		contains(t, manual, "`"+name)
		equal(t, help.Code, 0)
		equal(t, strings.Contains(help.Stdout, "hunter2"), false)
	}
}

func TestExitCodes(t *testing.T) {
	t.Parallel()
	nowhere := closedPort(t)
	unreachable := "postgres://sync:hunter2@" + nowhere + "/shop"
	valid := tempFile(t, "sources: [{name: shop, postgres: {url: '"+unreachable+"'}}]")
	noCertificate := tempFile(t, "http: {tls: {cert_file: none.pem, key_file: none.key}}")
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"version", 0, "data format 2"},
		{"completion bash", 0, "__start_rmtsync"},
		{"check --offline -c " + valid, 0, "valid, with 1 source"},
		{"check -c " + valid, 1, "FAILED"},
		{"check -c " + noCertificate, 1, "none.pem"},
		{"status", 1, "start it with rmtsync run"},
		{"wait --timeout 200ms", 1, "cannot reach the daemon at http://" + nowhere},
		{"statsu", 2, "status"},
		{"status --jsno", 2, "unknown flag"},
		{"status --url ftp://a:hunter2@" + nowhere, 2, "URL is not valid"},
		{"run", 2, "[config source data-dir]"},
		{"run " + unreachable, 2, "usage: rmtsync run"},
		{unreachable, 2, "unknown command"},
		{"run -c /no/such/file", 2, "cannot read the configuration"},
		{"run -c " + tempFile(t, "\nmemroy: 1GiB"), 2, `line 2: unknown key "memroy"; did you mean "memory"?`},
		{"run --listen 127.0.0.1:0 --data-dir " + t.TempDir() + " -c " + noCertificate, 2, "http.tls"},
		{"teardown -c " + valid + " crm", 2, `no source named "crm"`},
		{"wait --timeout 5", 2, "missing unit"},
		{"resync", 2, "usage: rmtsync resync"},
		{"resync a.b.c", 2, "double quotes"},
		{"completion csh", 2, "csh"},
	} {
		result := rig.RunWith(t, []string{"RMTSYNC_URL=http://a:hunter2@" + nowhere}, "", strings.Fields(c.args)...)
		if output := result.Stdout + result.Stderr; result.Code != c.code || !strings.Contains(output, c.want) || strings.Contains(output, "hunter2") {
			t.Errorf("rmtsync %s: want %d and %q, got %v", c.args, c.code, c.want, result)
		}
	}
}

func TestStatusAndCompletionInEveryState(t *testing.T) {
	t.Parallel()
	env := []string{"RMTSYNC_URL=" + stage(t).url, "TZ=Asia/Tokyo"}
	golden.Check(t, "testdata/status.txt", rig.RunWith(t, env, "", "status").Stdout, "Record it with -update if that reads better.")
	ended(t, rig.RunWith(t, env, "", "__complete", "resync", ""), 0, "shop\nshop.events\n", "clicks.views\n")
	ended(t, rig.RunWith(t, env, "", "__complete", "pause", ""), 0, "shop\nclicks\n")
}
