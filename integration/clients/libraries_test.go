//go:build servers

package clients

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestCurl(t *testing.T) {
	t.Parallel()
	curl := func(stdin string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "curl", append([]string{"-q", "-sS", "--fail-with-body"}, args...)...)
		cmd.Stdin = strings.NewReader(stdin)
		return cmd
	}
	root := shared.URL() + "/"
	const failed, cutShort = 22, 18
	for _, c := range []struct {
		cmd  *exec.Cmd
		code int
		want string
	}{
		{curl("", root), 0, "Ok.\n"},
		{curl("", root+"?query=SELECT+1;"), 0, "1\n"},
		{curl("", root, "-d", "CREATE OR REPLACE TABLE curled (id UInt8, s String) ENGINE = ReplacingMergeTree ORDER BY id"), 0, ""},
		{curl("", root, "-d", "INSERT INTO curled VALUES (1, 'a&b=c+d')"), 0, ""},
		{curl("2,two\n", root+"?query=INSERT+INTO+curled+FORMAT+CSV", "--data-binary", "@-"), 0, ""},
		{curl(`{"id":3}`, root+"?query=INSERT+INTO+curled+FORMAT+JSONEachRow", "-X", "POST", "-T", "-"), 0, ""},
		{curl("", root+"?enable_http_compression=1", "--compressed", "-d", "SELECT * FROM curled ORDER BY id"), 0, "1\ta&b=c+d\n2\ttwo\n3\t\n"},
		{curl("", root, "-F", "query=SELECT s FROM curled WHERE id = {id:UInt8}", "-F", "param_id=2"), 0, "two\n"},
		{curl("", root, "-G", "--data-urlencode", "query=DROP TABLE curled"), failed, "(READONLY)\n"},
		{curl("", root, "-d", lateFailure), cutShort, "\r\n__exception__\r\n"},
	} {
		if got := run(t, c.cmd); got.Code != c.code || !strings.HasSuffix(got.Stdout, c.want) || c.code == 0 && got.Stdout != c.want {
			t.Errorf("%s: exit code %d, %s, output ends in %q", c.cmd, got.Code, got.Stderr, got.Stdout[max(0, len(got.Stdout)-300):])
		}
	}
	if got := run(t, curl("", root, "--http1.0", "-d", lateFailure)); got.Code == 0 {
		t.Error("over HTTP/1.0 a failed result passed for complete")
	}
}

func TestClickHouseConnect(t *testing.T) {
	t.Parallel()
	python := host.Cached("clickhouse-connect/bin/python")
	got := run(t, exec.CommandContext(t.Context(), python, "testdata/connect.py", shared.URL(), lateFailure))
	if got.Code != 0 || got.Stdout != "ok\n" {
		t.Error(got)
	}
}

func TestClickHouseGo(t *testing.T) {
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), "go", "run", "-buildvcs=false", ".", strings.TrimPrefix(shared.URL(), "http://"), lateFailure)
	cmd.Dir, cmd.Env = "testdata/goclient", append(os.Environ(), "CGO_ENABLED=0")
	if got := run(t, cmd); got.Code != 0 || got.Stdout != "ok\n" {
		t.Error(got)
	}
}

// run runs another program to its end.
func run(t *testing.T, cmd *exec.Cmd) rig.Result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.Env = append(cmd.Environ(), "NO_PROXY=*", "no_proxy=*")
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatalf("%v; make test installs what the tests need", err)
	}
	return rig.Result{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}
}
