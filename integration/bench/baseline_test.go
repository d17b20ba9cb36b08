//go:build bench

package bench

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

var baselineFlag = flag.String("baseline", "", "a commit, or the absolute path of a binary, to compare the current code with")

// baselineWorkloads are those that run every build.
const baselineWorkloads = "Copy|Backlog|Kafka|Latency|LastState"

// build is a binary of rmtsync, and its name as a contender.
type build struct {
	name, binary string
	// source names its daemon's source. That also names the slot and the publication, which two builds must not share.
	source string
}

var current, baseline = build{name: us, source: "db"}, build{name: "baseline", source: "baseline"}

// builds returns the builds in the order of one run. They take turns to go first.
func builds(run int) []build {
	if baseline.binary == "" {
		return []build{current}
	}
	return alternate([]build{current, baseline}, run)
}

// alternate reverses the contenders in every other run.
func alternate[T any](contenders []T, run int) []T {
	ordered := slices.Clone(contenders)
	if run%2 == 1 {
		slices.Reverse(ordered)
	}
	return ordered
}

// start starts a daemon without a source, so that start-up is not timed.
func (b build) start(tb testing.TB) daemon {
	return daemon{rig.StartWith(tb, rig.Options{Config: "sources: []\n", Binary: b.binary}), tb, b.source}
}

// prepareBaseline finds or builds the baseline, and narrows a run of every workload to those that use it.
func prepareBaseline() (err error) {
	switch {
	case *baselineFlag == "":
		return nil
	case filepath.IsAbs(*baselineFlag):
		baseline.binary, err = exec.LookPath(*baselineFlag)
	default:
		baseline.binary, err = buildCommit(*baselineFlag)
	}
	if err != nil {
		return fmt.Errorf("-baseline takes a commit, or the absolute path of a binary: %w", err)
	}
	if workloads := flag.Lookup("test.bench").Value; workloads.String() == "." {
		return workloads.Set(baselineWorkloads)
	}
	return nil
}

func buildCommit(commit string) (binary string, err error) {
	root, err := rig.Root()
	if err != nil {
		return "", err
	}
	id, err := output(root, "git", "rev-parse", "--verify", "--end-of-options", commit+"^{commit}")
	if err != nil {
		return "", err
	}
	binary = host.Cached("baseline", id)
	if _, err := os.Stat(binary); err == nil {
		return binary, nil
	}
	checkout, err := os.MkdirTemp("", "rmtsync-baseline-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(checkout)
	if _, err := output(root, "git", "archive", "--output", filepath.Join(checkout, "source.tar"), id); err != nil {
		return "", err
	}
	if _, err := output(checkout, "tar", "-xf", "source.tar"); err != nil {
		return "", err
	}
	_, err = output(checkout, "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", binary, "./cmd/rmtsync")
	return binary, err
}

func output(dir, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	text, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w", cmd, err)
	}
	return strings.TrimSpace(string(text)), nil
}

func reportBaseline() error {
	if baseline.binary == "" {
		return nil
	}
	fmt.Printf("\nBeside %s. Here a ratio above 1 means that the current code did worse.\n\n", *baselineFlag)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WORK\tBASELINE\tCURRENT\tRATIO")
	for _, now := range results {
		if before := find(now.Work, baseline.name); before != nil && now.Contender == us {
			fmt.Fprintf(table, "%s\t%.4g %s\t%.4g %[3]s\t%.2[5]f\n", now.Work, before.Median.Value, now.Unit, now.Median.Value, now.Median.Value/before.Median.Value)
		}
	}
	return table.Flush()
}
