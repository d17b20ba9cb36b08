package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rmtsync/rmtsync/internal/client"
)

// Options say how to run a daemon. The rig adds --data-dir and --listen.
type Options struct {
	// Config is the YAML. Its log level must let "listening" through.
	Config string
	// Binary is the daemon's program, if it is not the one under test. Commands still use that one.
	Binary string
	// Args are further flags of run, such as --source URL.
	Args []string
	// Env holds NAME=value for the daemon and for commands.
	Env []string
	// DataDir is a temporary directory if empty.
	DataDir string
	// User, Password and CAFile are what the rig's own requests and commands use.
	User, Password, CAFile string
}

// Process is a daemon that can be stopped and started again on the same data
// directory. Each start has a new port. Its methods are safe for concurrent use.
type Process struct {
	options Options
	dir     string

	mu      sync.Mutex
	log     bytes.Buffer // of all runs
	current *run
}

type run struct {
	cmd    *exec.Cmd
	url    string
	client *client.Client
	exited chan struct{}
	err    error
}

// Launch starts a daemon and waits until it listens. End it with Stop.
func Launch(o Options) (*Process, error) {
	dir, err := os.MkdirTemp("", "rmtsync-rig-")
	if err != nil {
		return nil, err
	}
	if o.DataDir == "" {
		o.DataDir = filepath.Join(dir, "data")
	}
	p := &Process{options: o, dir: dir}
	if err = p.WriteConfig(o.Config); err == nil {
		err = p.Start()
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return p, nil
}

// ConfigPath returns the file that the daemon reads.
func (p *Process) ConfigPath() string { return filepath.Join(p.dir, "rmtsync.yaml") }

// DataDir returns the daemon's data directory.
func (p *Process) DataDir() string { return p.options.DataDir }

// WriteConfig replaces the file, for the next start or reload.
func (p *Process) WriteConfig(yaml string) error {
	return os.WriteFile(p.ConfigPath(), []byte(yaml), 0o600)
}

var listening = regexp.MustCompile(`listening(?: url=|","url":")(https?://[^\s"]+)[\n"]`)

// logWriter keeps the log, and passes on the address once it has appeared.
type logWriter struct {
	p     *Process
	from  int
	found chan<- string
}

func (w *logWriter) Write(text []byte) (int, error) {
	w.p.mu.Lock()
	defer w.p.mu.Unlock()
	w.p.log.Write(text)
	if w.found != nil {
		if m := listening.FindSubmatch(w.p.log.Bytes()[w.from:]); m != nil {
			w.found <- string(m[1])
			w.found = nil
		}
	}
	return len(text), nil
}

// Start runs the daemon again after it has ended, and waits until it listens.
func (p *Process) Start() error {
	o := p.options
	args := append([]string{"run", "-c", p.ConfigPath(), "--data-dir", o.DataDir, "--listen", "127.0.0.1:0"}, o.Args...)
	cmd, err := Command(context.Background(), o.Env, args...)
	if err != nil {
		return err
	}
	if o.Binary != "" {
		cmd.Path, cmd.Args[0] = o.Binary, o.Binary
	}
	found, from := make(chan string, 1), len(p.Logs())
	cmd.Stderr = &logWriter{p: p, from: from, found: found}
	if err := cmd.Start(); err != nil {
		return err
	}
	r := &run{cmd: cmd, exited: make(chan struct{})}
	go func() {
		r.err = cmd.Wait()
		close(r.exited)
	}()
	select {
	case r.url = <-found:
		r.client, err = client.New(client.Options{URL: r.url, User: o.User, Password: o.Password, CAFile: o.CAFile})
	case <-r.exited:
		err = errors.Join(errors.New("the daemon ended before it listened"), r.err)
	case <-time.After(Patience):
		err = errors.New("the daemon did not listen in time")
	}
	if err != nil {
		r.kill()
		return fmt.Errorf("%w\n%s", err, p.Logs()[from:])
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = r
	return nil
}

func (r *run) kill() {
	_ = r.cmd.Process.Kill() // it may have ended already
	<-r.exited
}

func (p *Process) run() *run {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.current
}

// URL returns where the latest run listens.
func (p *Process) URL() string { return p.run().url }

// Client returns a client of the latest run.
func (p *Process) Client() *client.Client { return p.run().client }

// PID returns the latest run's process id.
func (p *Process) PID() int { return p.run().cmd.Process.Pid }

// Exited is closed when the latest run has ended.
func (p *Process) Exited() <-chan struct{} { return p.run().exited }

// Signal sends a signal to the latest run.
func (p *Process) Signal(s os.Signal) error { return p.run().cmd.Process.Signal(s) }

// Logs returns what all runs have written to standard error.
func (p *Process) Logs() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// Kill is kill -9. It returns once the process has gone.
func (p *Process) Kill() {
	r := p.run()
	r.kill()
	r.client.Close()
}

// Terminate sends SIGTERM, and fails unless the daemon exits with 0.
func (p *Process) Terminate() error {
	r := p.run()
	r.client.Close()
	if err := p.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	select {
	case <-r.exited:
		return r.err
	case <-time.After(Patience):
		_ = p.Signal(syscall.SIGQUIT) // puts the goroutines in the log
		<-r.exited
		return errors.New("the daemon did not exit after SIGTERM")
	}
}

// Stop kills the daemon and removes its temporary files. It fails if any run crashed or raced.
func (p *Process) Stop() error {
	p.Kill()
	return errors.Join(crashIn(p.Logs()), os.RemoveAll(p.dir))
}

// Env returns the variables that point a command at the latest run.
func (p *Process) Env() []string {
	o := p.options
	return append([]string{"RMTSYNC_URL=" + p.URL(), "RMTSYNC_USER=" + o.User, "RMTSYNC_PASSWORD=" + o.Password, "RMTSYNC_CA_FILE=" + o.CAFile}, o.Env...)
}

// SQL runs a statement and returns the whole answer, in TabSeparated unless the statement names a format.
func (p *Process) SQL(ctx context.Context, statement string) (string, error) {
	return p.fetch(ctx, http.MethodPost, "/", strings.NewReader(statement))
}

func (p *Process) fetch(ctx context.Context, method, path string, body io.Reader) (string, error) {
	response, err := p.Client().Do(ctx, method, path, nil, body)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return string(text), err
}
