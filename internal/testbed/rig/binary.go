// Package rig runs the real rmtsync binary for tests and benchmarks: a daemon on a
// free loopback port and a temporary data directory, and commands against it.
//
// The binary is $RMTSYNC_BIN, or else is built on first use. go test's cache cannot
// see what went into it, so run such tests with -count=1.
package rig

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

// Patience bounds each thing that the rig waits for. It is long, for a loaded machine.
var Patience = 3 * time.Minute

// Binary returns the path of the program under test.
var Binary = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("RMTSYNC_BIN"); path != "" {
		return filepath.Abs(path)
	}
	root, err := Root()
	if err != nil {
		return "", err
	}
	// One path for each checkout lets go build skip the link when nothing has changed.
	dir := host.Cached("build", fmt.Sprintf("%.6x", sha256.Sum256([]byte(root))))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "rmtsync")
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", path, "./cmd/rmtsync")
	build.Dir, build.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return path, nil
})

// Root returns the checkout that holds the working directory.
func Root() (string, error) {
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.Join(errors.New("the working directory is not in a checkout"), err)
}

// Command returns the binary's command, which dies with this process. It has env in
// place of the caller's own RMTSYNC_ variables.
func Command(ctx context.Context, env []string, args ...string) (*exec.Cmd, error) {
	binary, err := Binary()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, binary, args...)
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "RMTSYNC_") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	// The race detector otherwise sleeps for a second at each exit.
	cmd.Env = append(append(cmd.Env, "GORACE=atexit_sleep_ms=0"), env...)
	cmd.SysProcAttr = host.EndWithParent(syscall.SIGKILL)
	return cmd, nil
}

// Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

func (r Result) String() string {
	return fmt.Sprintf("exit code %d\nstdout:\n%s\nstderr:\n%s", r.Code, r.Stdout, r.Stderr)
}

// Exec runs one command. An exit code is not an error; a crash or a data race is.
func Exec(ctx context.Context, env []string, stdin string, args ...string) (Result, error) {
	cmd, err := Command(ctx, env, args...)
	if err != nil {
		return Result{}, err
	}
	var stdout, stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	err = cmd.Run()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
		err = nil
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}, errors.Join(err, crashIn(stderr.String()))
}

func crashIn(log string) error {
	for _, sign := range []string{"WARNING: DATA RACE", "\npanic: ", "\nfatal error: ", "http: panic serving"} {
		if i := strings.Index("\n"+log, sign); i >= 0 {
			return fmt.Errorf("rmtsync crashed or raced:\n%.8000s", ("\n" + log)[i:])
		}
	}
	return nil
}
