//go:build servers

package cli

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func prometheusTool(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(host.Cached("prometheus/usr/bin", name), args...)
	cmd.Dir, cmd.SysProcAttr = root+"deploy/prometheus", &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func succeeds(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Errorf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

func TestPromtool(t *testing.T) {
	t.Parallel()
	succeeds(t, prometheusTool("promtool", "check", "config", "prometheus.yml"))
	succeeds(t, prometheusTool("promtool", "test", "rules", "alerts_test.yml"))
	lint := prometheusTool("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(everyMetric(t))
	succeeds(t, lint)
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(readFile(t, root+"deploy/prometheus/alerts.yml"), -1) {
		contains(t, readFile(t, root+"deploy/prometheus/alerts_test.yml"), "alertname: "+alert[1]+"\n")
		contains(t, readFile(t, root+"docs/metrics.md"), alert[1])
	}
}

func TestPrometheusScrapesAndAnswersTheDashboard(t *testing.T) {
	t.Parallel()
	db := newShop(t)
	d := rig.Start(t, "sources:\n"+sourceOf(db))
	rules, err := filepath.Abs(root + "deploy/prometheus/alerts.yml")
	noError(t, err)
	// The staged daemon adds what one healthy Postgres source has no series for.
	targets := strings.ReplaceAll(d.URL()+`", "`+stage(t).url, "http://", "")
	settings := strings.NewReplacer("127.0.0.1:8123", targets, "15s", "1s", "alerts.yml", rules).Replace(readFile(t, root+"deploy/prometheus/prometheus.yml"))
	address := closedPort(t)
	prometheus := prometheusTool("prometheus", "--config.file", tempFile(t, settings), "--storage.tsdb.path", t.TempDir(), "--web.listen-address", address)
	noError(t, prometheus.Start())
	defer func() { _, _ = prometheus.Process.Kill(), prometheus.Wait() }()
	hasSeries := func(expression string) bool {
		response, err := oneShot.PostForm("http://"+address+"/api/v1/query", url.Values{"query": {expression}})
		if err != nil {
			return false // it is starting
		}
		defer response.Body.Close()
		if response.StatusCode == http.StatusBadRequest {
			t.Fatalf("Prometheus cannot parse %s", expression)
		}
		var answer struct {
			Data struct{ Result []json.RawMessage }
		}
		return json.NewDecoder(response.Body).Decode(&answer) == nil && len(answer.Data.Result) > 0
	}

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	noError(t, json.Unmarshal([]byte(readFile(t, root+"deploy/grafana/dashboard.json")), &dashboard))
	equal(t, len(dashboard.Panels) > 10, true)
	expressions := []string{
		`rmtsync_rows_total{op="copy", source="` + db.Name + `", table="orders"} == 3`,
		`ALERTS{alertname="RmtsyncVerifyMismatch", alertstate="firing", source="shop"}`,
	}
	variables := strings.NewReplacer("$instance", ".*", "$source", ".*", "$__rate_interval", "5m", "$__range", "5m")
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			expressions = append(expressions, variables.Replace(target.Expr))
		}
	}
	for _, expression := range expressions {
		rig.Eventually(t, expression, func() bool { return hasSeries(expression) })
	}
}

func TestSystemdUnit(t *testing.T) {
	t.Parallel()
	binary, err := rig.Binary()
	noError(t, err)
	unit := filepath.Join(t.TempDir(), "rmtsync.service")
	noError(t, os.WriteFile(unit, []byte(strings.ReplaceAll(readFile(t, root+"deploy/systemd/rmtsync.service"), "/usr/bin/rmtsync", binary)), 0o644))
	// An unknown key is only a warning.
	if output := succeeds(t, exec.Command("systemd-analyze", "verify", unit)); strings.Contains(output, "rmtsync.service") {
		t.Error(output)
	}
	succeeds(t, exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=20", unit))
}
