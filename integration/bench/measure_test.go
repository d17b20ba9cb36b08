//go:build bench

package bench

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

const (
	clockTicksPerSecond = 100
	pollInterval        = 20 * time.Millisecond
	patience            = 30 * time.Minute
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// scope is a testing.TB whose cleanups run when one contender's turn ends.
type scope struct {
	testing.TB
	cleanups []func()
}

func (s *scope) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }

func (s *scope) TempDir() string {
	dir := s.TB.TempDir()
	s.Cleanup(func() { must(s, os.RemoveAll(dir)) })
	return dir
}

func turn(tb testing.TB, f func(testing.TB)) {
	s := &scope{TB: tb}
	defer func() {
		for _, cleanup := range slices.Backward(s.cleanups) {
			cleanup()
		}
	}()
	f(s)
}

func await(tb testing.TB, done func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			tb.Fatal("a contender never finished")
		}
	}
}

// family returns the /proc directories of a process and its children, and the CPU
// time of those and of the children that have ended.
func family(pid int) (dirs []string, cpuSeconds float64) {
	paths, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range paths {
		stat, _ := os.ReadFile(path)
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		if len(fields) < 15 || fields[1] != strconv.Itoa(pid) && path != fmt.Sprintf("/proc/%d/stat", pid) {
			continue
		}
		dirs = append(dirs, filepath.Dir(path))
		for _, ticks := range fields[11:15] {
			n, _ := strconv.ParseFloat(ticks, 64)
			cpuSeconds += n / clockTicksPerSecond
		}
	}
	return dirs, cpuSeconds
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+)`)

// measure times work, and takes the CPU time of pid's family and the peak memory of its largest member. pid may be 0.
func measure(pid int, work func()) sample {
	syscall.Sync() // so that nobody pays for what another left unwritten
	return measureRunning(pid, work)
}

func measureRunning(pid int, work func()) (s sample) {
	if pid != 0 {
		dirs, cpu := family(pid)
		for _, dir := range dirs {
			_ = os.WriteFile(dir+"/clear_refs", []byte("5"), 0) // resets the peak; the process may have ended
		}
		defer func() {
			dirs, after := family(pid)
			s.CPUSeconds = after - cpu
			for _, dir := range dirs {
				status, _ := os.ReadFile(dir + "/status")
				if match := peakLine.FindSubmatch(status); match != nil {
					kib, _ := strconv.ParseFloat(string(match[1]), 64)
					s.PeakMiB = max(s.PeakMiB, kib/1024)
				}
			}
		}()
	}
	began := time.Now()
	work()
	return sample{Value: time.Since(began).Seconds()}
}

func millis(work func()) float64 {
	began := time.Now()
	work()
	return float64(time.Since(began).Microseconds()) / 1000
}

func medianMillis(n int, work func(i int)) sample {
	times := make([]float64, n)
	for i := range times {
		times[i] = millis(func() { work(i) })
	}
	return sample{Value: quantile(times, 0.5)}
}

// daemon is rmtsync at its default settings, with one source.
type daemon struct {
	*rig.Daemon
	tb     testing.TB
	source string
}

// mirror adds a source, and times it until it has caught up.
func (d daemon) mirror(source string) sample {
	return measure(d.PID(), func() {
		must(d.tb, d.Reload("sources:\n  - name: "+d.source+"\n    "+source+"\n"))
		d.wait()
	})
}

func (d daemon) wait() {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	must(d.tb, d.Client().Wait(ctx, d.source))
}

// catchUp times a paused source until all is readable.
func (d daemon) catchUp() sample {
	copied := d.copiedRows()
	taken := measure(d.PID(), func() {
		d.MustRun("resume", d.source)
		d.wait()
	})
	if d.copiedRows() != copied {
		d.tb.Fatal("the daemon copied a table again, so this was not the time of a backlog")
	}
	return taken
}

func (d daemon) copiedRows() (rows int64) {
	for _, table := range d.Source(d.source).Tables {
		rows += table.Rows.Copied
	}
	return rows
}

// digest runs a query that has a %s for one of the source's tables.
func (d daemon) digest(query, table string) string {
	return d.sql(fmt.Sprintf(query, d.source+"."+table))
}

func (d daemon) pause() { d.MustRun("pause", d.source) }

// settle waits until the daemon has done its compaction and cleanup, so that they cost no other contender anything.
func (d daemon) settle() {
	for quiet := 0; quiet < 5; {
		if quiet++; measure(d.PID(), func() { time.Sleep(time.Second) }).CPUSeconds > 0.05 {
			quiet = 0
		}
	}
}

func (d daemon) sql(statement string) string {
	d.tb.Helper()
	out, err := d.SQL(context.Background(), statement)
	must(d.tb, err)
	return strings.TrimSpace(out)
}

func wantSame(tb testing.TB, contender, got, want string) {
	tb.Helper()
	if strings.TrimSpace(got) != want {
		tb.Fatalf("%s holds %q, and should hold %q", contender, got, want)
	}
}
