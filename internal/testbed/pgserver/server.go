// Package pgserver runs private Postgres servers for tests and benchmarks. Each
// listens on a free loopback port, lives in a temporary directory, and dies with
// the process that started it.
package pgserver

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

// Versions are the major versions that can be started.
var Versions = []int{15, 18}

const patience = 3 * time.Minute

// Options shape a server. The zero value is a quick Postgres 15 that is ready for logical replication.
type Options struct {
	Version int
	// Fsync makes commits durable, as a benchmark needs. Crash loses no commit without it.
	Fsync bool
	// Secure makes every role but postgres connect with TLS and SCRAM.
	Secure bool
	// Settings are further lines of postgresql.conf, such as "shared_buffers = 256MB".
	Settings []string
}

// Server is one Postgres cluster. Its superuser is postgres, with no password.
type Server struct {
	// Port stays the same across restarts.
	Port int

	options   Options
	dir, bin  string
	owner     *syscall.Credential
	process   *os.Process
	exited    chan struct{}
	databases atomic.Int64
}

// Start makes a new cluster and waits until it takes connections.
func Start(options Options) (*Server, error) {
	return start(options, func(s *Server) error {
		return run(s.command("initdb", "-D", s.dataDir(), "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"))
	})
}

func start(options Options, fill func(*Server) error) (*Server, error) {
	if options.Version == 0 {
		options.Version = Versions[0]
	}
	dir, err := os.MkdirTemp("", "rmtsync-postgres-")
	if err != nil {
		return nil, err
	}
	s := &Server{options: options, dir: dir}
	for _, step := range []func(*Server) error{(*Server).install, fill, (*Server).configure, (*Server).upOnFreePort} {
		if err := step(s); err != nil {
			s.Stop()
			return nil, fmt.Errorf("start Postgres %d: %w", options.Version, err)
		}
	}
	return s, nil
}

// Version returns the major version.
func (s *Server) Version() int { return s.options.Version }

// Address returns host:port.
func (s *Server) Address() string { return "127.0.0.1:" + strconv.Itoa(s.Port) }

// PID returns the process id of the postmaster.
func (s *Server) PID() int { return s.process.Pid }

func (s *Server) dataDir() string { return filepath.Join(s.dir, "data") }

func (s *Server) configure() error {
	lines := []string{
		"listen_addresses = '127.0.0.1'", "unix_socket_directories = ''", "wal_level = logical",
		"max_wal_senders = 40", "max_replication_slots = 200", "max_connections = 200",
		"dynamic_shared_memory_type = mmap", "timezone = 'UTC'",
	}
	if !s.options.Fsync {
		lines = append(lines, "fsync = off", "full_page_writes = off", "shared_buffers = 32MB")
	}
	if s.options.Secure {
		if err := s.secure(); err != nil {
			return err
		}
		lines = append(lines, "ssl = on")
	}
	return s.writeFile("postgresql.conf", strings.Join(append(lines, s.options.Settings...), "\n")+"\n")
}

func (s *Server) writeFile(name, text string) error {
	path := filepath.Join(s.dataDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		return err
	}
	return s.own(path)
}

func (s *Server) upOnFreePort() (err error) {
	if s.Port, err = host.ReservePort(); err != nil {
		return err
	}
	return s.Up()
}

// Up starts a server that is down, and waits until it takes connections.
func (s *Server) Up() error {
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	cmd := s.command("postgres", "-D", s.dataDir(), "-p", strconv.Itoa(s.Port))
	cmd.Stdout, cmd.Stderr = log, log
	if err := errors.Join(cmd.Start(), log.Close()); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // the log says why
		close(exited)
	}()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	for !strings.Contains(s.Log(), "database system is ready to accept") {
		select {
		case <-exited:
			return fmt.Errorf("the server exited:\n%s", s.Log())
		case <-ctx.Done():
			return fmt.Errorf("the server did not come up:\n%s", s.Log())
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// Log returns what the server has logged since it last came up.
func (s *Server) Log() string {
	text, err := os.ReadFile(filepath.Join(s.dir, "log"))
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Down shuts the server down cleanly and keeps its data.
func (s *Server) Down() { s.end(syscall.SIGINT) }

// Crash ends the server with no checkpoint, so that Up has to recover from the log.
func (s *Server) Crash() { s.end(syscall.SIGQUIT) }

// Restart is Down, then Up.
func (s *Server) Restart() error {
	s.Down()
	return s.Up()
}

// Stop ends the server and removes its files.
func (s *Server) Stop() {
	s.Crash()
	_ = os.RemoveAll(s.dir) // what is left is in the temporary directory
}

func (s *Server) end(signal syscall.Signal) {
	if s.process != nil {
		_ = s.process.Signal(signal) // it may have exited already
		<-s.exited
	}
}

func (s *Server) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.bin, program), args...)
	cmd.Dir, cmd.Env = s.dir, []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	cmd.SysProcAttr = host.EndWithParent(syscall.SIGQUIT)
	cmd.SysProcAttr.Credential = s.owner
	return cmd
}

func run(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	return nil
}
