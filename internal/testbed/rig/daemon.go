package rig

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
)

const shownLogBytes = 16 << 10

// Daemon is a [Process] whose failures fail a test. Methods that return no error
// belong on the test's goroutine; use With in a subtest.
type Daemon struct {
	*Process
	t testing.TB
}

// Start runs a daemon from YAML until the test ends.
func Start(t testing.TB, yaml string) *Daemon {
	t.Helper()
	return StartWith(t, Options{Config: yaml})
}

// StartWith is [Start] with every option. The log is shown if the test fails.
func StartWith(t testing.TB, o Options) *Daemon {
	t.Helper()
	p, err := Launch(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := p.Stop(); err != nil {
			t.Error(err)
		}
		if log := p.Logs(); t.Failed() {
			t.Logf("the end of the daemon's log:\n%s", log[max(0, len(log)-shownLogBytes):])
		}
	})
	return &Daemon{p, t}
}

// With returns the same daemon, reporting to another test.
func (d *Daemon) With(t testing.TB) *Daemon { return &Daemon{d.Process, t} }

func (d *Daemon) must(what string, err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatalf("%s: %v", what, err)
	}
}

func patiently[T any](call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	return call(ctx)
}

// Terminate sends SIGTERM, and fails the test unless the daemon exits with 0.
func (d *Daemon) Terminate() {
	d.t.Helper()
	d.must("SIGTERM", d.Process.Terminate())
}

// Restart starts the daemon again on its data directory, after a kill -9 if it still runs.
func (d *Daemon) Restart() {
	d.t.Helper()
	d.Kill()
	d.must("restart", d.Start())
}

// SetConfig replaces the YAML, for the next Restart.
func (d *Daemon) SetConfig(yaml string) {
	d.t.Helper()
	d.must("write the configuration", d.WriteConfig(yaml))
}

// Reload replaces the YAML and sends SIGHUP. It returns why the daemon rejected the file, if it did.
func (d *Daemon) Reload(yaml string) error {
	d.t.Helper()
	d.SetConfig(yaml)
	before := d.Status().Reloads
	d.must("SIGHUP", d.Signal(syscall.SIGHUP))
	Eventually(d.t, "the reload", func() bool { return d.Status().Reloads > before })
	if why := d.Status().ReloadError; why != "" {
		return errors.New(why)
	}
	return nil
}

// Run runs a command against the daemon, whatever its exit code.
func (d *Daemon) Run(args ...string) Result {
	d.t.Helper()
	return d.RunInput("", args...)
}

// RunInput is Run with standard input.
func (d *Daemon) RunInput(stdin string, args ...string) Result {
	d.t.Helper()
	return RunWith(d.t, d.Env(), stdin, args...)
}

// MustRun returns the standard output of a command that must exit with 0.
func (d *Daemon) MustRun(args ...string) string {
	d.t.Helper()
	result := d.Run(args...)
	if result.Code != 0 {
		d.t.Fatalf("rmtsync %q: %v", args, result)
	}
	return result.Stdout
}

// Run runs a command that needs no daemon, such as check.
func Run(t testing.TB, args ...string) Result {
	t.Helper()
	return RunWith(t, nil, "", args...)
}

// RunWith is [Run] with variables and standard input.
func RunWith(t testing.TB, env []string, stdin string, args ...string) Result {
	t.Helper()
	if _, err := Binary(); err != nil { // the build is not on the command's clock
		t.Fatal(err)
	}
	result, err := patiently(func(ctx context.Context) (Result, error) { return Exec(ctx, env, stdin, args...) })
	if err != nil {
		t.Fatalf("rmtsync %q: %v\n%v", args, err, result)
	}
	return result
}

// TryQuery returns a statement's whole answer, in TabSeparated unless it names a format.
func (d *Daemon) TryQuery(statement string) (string, error) {
	return patiently(func(ctx context.Context) (string, error) { return d.SQL(ctx, statement) })
}

// Query is TryQuery for a statement that must succeed. Each row ends with a line feed.
func (d *Daemon) Query(statement string) string {
	d.t.Helper()
	answer, err := d.TryQuery(statement)
	d.must(statement, err)
	return answer
}

// TryWait is the wait command.
func (d *Daemon) TryWait() error {
	_, err := patiently(func(ctx context.Context) (struct{}, error) { return struct{}{}, d.Client().Wait(ctx, "") })
	return err
}

// Wait is TryWait where it must succeed.
func (d *Daemon) Wait() {
	d.t.Helper()
	d.must("wait", d.TryWait())
}

// Status returns what status --json prints.
func (d *Daemon) Status() api.Status {
	d.t.Helper()
	status, err := patiently(d.Client().Status)
	d.must("status", err)
	return status
}

// Source returns one source's status, which is zero if there is no such source.
func (d *Daemon) Source(name string) api.SourceStatus {
	d.t.Helper()
	for _, source := range d.Status().Sources {
		if source.Name == name {
			return source.SourceStatus
		}
	}
	return api.SourceStatus{}
}

// Table returns one mirror's status, which is zero if there is no such mirror.
func (d *Daemon) Table(source, name string) (found api.TableStatus) {
	d.t.Helper()
	for _, table := range d.Source(source).Tables {
		if table.Name == name && (found.Name == "" || found.State == api.TableDropped) {
			found = table
		}
	}
	return found
}

// Metrics returns each series by its text, with its labels in alphabetical order,
// like rmtsync_rows_total{op="insert",source="shop",table="orders"}.
func (d *Daemon) Metrics() map[string]float64 {
	d.t.Helper()
	text, err := patiently(func(ctx context.Context) (string, error) { return d.fetch(ctx, http.MethodGet, "/metrics", nil) })
	d.must("metrics", err)
	series := map[string]float64{}
	for line := range strings.Lines(text) {
		if i := strings.LastIndexByte(line, ' '); line[0] != '#' {
			series[line[:i]], err = strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
			d.must(line, err)
		}
	}
	return series
}

// Eventually polls until done reports true, and fails the test after [Patience].
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(pause)
	}
}
