package cli

import (
	"errors"
	"io"
	"io/fs"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// everyMetric is a scrape in which each metric has a series.
func everyMetric(t *testing.T) string {
	code, text := send(t, http.MethodGet, stage(t).url+"/metrics", "")
	equal(t, code, http.StatusOK)
	return text
}

func TestNamedMetricsExistAndExistingOnesAreInTheManual(t *testing.T) {
	t.Parallel()
	scrape, manual := everyMetric(t), readFile(t, root+"docs/metrics.md")
	named := readFile(t, root+"deploy/prometheus/alerts.yml") + readFile(t, root+"deploy/grafana/dashboard.json") + manual
	for _, m := range regexp.MustCompile(`(rmtsync_\w*[a-z])\b`).FindAllStringSubmatch(named, -1) {
		if !regexp.MustCompile(`(?m)^(# TYPE )?` + m[1] + `[ {]`).MatchString(scrape) {
			t.Errorf("there is no metric %s", m[1])
		}
	}
	for _, m := range regexp.MustCompile(`# TYPE (\w+)`).FindAllStringSubmatch(scrape, -1) {
		if !strings.HasPrefix(m[1], "rmtsync_process_") && !strings.Contains(manual, "`"+m[1]+"`") {
			t.Errorf("docs/metrics.md lacks %s", m[1])
		}
	}
}

func TestManifestsAreYAMLAndTheirProbesAnswer(t *testing.T) {
	t.Parallel()
	noError(t, filepath.WalkDir(root+"deploy", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".yaml" {
			return err
		}
		for documents := yaml.NewDecoder(strings.NewReader(readFile(t, path))); err == nil; {
			err = documents.Decode(new(map[string]any))
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	}))
	d := rig.Start(t, "")
	probes := regexp.MustCompile(`httpGet: \{path: ([^,]+)`).FindAllStringSubmatch(readFile(t, root+"deploy/kubernetes/rmtsync.yaml"), -1)
	equal(t, len(probes), 3)
	for _, probe := range probes {
		equal(t, statusCode(t, d.URL()+probe[1]), http.StatusOK)
	}
}
