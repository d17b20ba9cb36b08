// Package mysqlserver runs private MariaDB and MySQL servers for tests and
// benchmarks: on loopback, on a free port, in a temporary directory. A server dies
// with the process that started it.
package mysqlserver

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

// The account in [Server.URL]. It has the grants that rmtsync asks for, and no others.
const (
	User     = "sync"
	Password = "sync-secret"
)

const patience = 3 * time.Minute

// Options shape a server. The zero value is quick to start and to commit.
type Options struct {
	// Flavor is MariaDB unless set, or Oracle under the build tag interop.
	Flavor Flavor
	// NoGTID turns Oracle's gtid_mode off. MariaDB always logs GTIDs.
	NoGTID bool
	// TLS offers a certificate for 127.0.0.1, which [Server.CAFile] verifies.
	TLS bool
	// Durable syncs the binlog and the redo log at each commit. Without it they are
	// only written, which is enough to survive [Server.Crash].
	Durable bool
	// Args are further server options, which override ours.
	Args []string
}

// Server is one server and its data.
type Server struct {
	Options Options
	// Port is on 127.0.0.1, where root has no password. A restart keeps it.
	Port int

	dir       string
	id        int
	databases atomic.Int64

	mu      sync.Mutex
	process *os.Process
	exited  chan struct{}
}

// Start makes a server with an empty binlog, and waits until it answers.
func Start(options Options) (*Server, error) {
	if options.Flavor == "" {
		options.Flavor = defaultFlavor
	}
	dir, err := os.MkdirTemp("", "rmtsync-mysql-")
	if err != nil {
		return nil, err
	}
	s := &Server{Options: options, dir: dir, id: 1 + rand.IntN(1<<30)}
	if err := s.create(); err != nil {
		return nil, errors.Join(err, s.Stop())
	}
	return s, nil
}

func (s *Server) create() (err error) {
	if err := copyTemplate(s.Options.Flavor, s.path("data")); err != nil {
		return err
	}
	if s.Options.TLS {
		if err := writeCertificate(s.CAFile(), s.path("key.pem")); err != nil {
			return err
		}
	}
	if s.Port, err = host.ReservePort(); err != nil {
		return err
	}
	if err := s.Boot(); err != nil {
		return err
	}
	return s.Exec("", "SET sql_log_bin = 0",
		fmt.Sprintf("CREATE USER %s IDENTIFIED BY '%s'", User, Password),
		"GRANT SELECT, REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO "+User)
}

func writeCertificate(certFile, keyFile string) error {
	certificate, key, err := host.Certificate()
	return errors.Join(err, os.WriteFile(certFile, certificate, 0o600), os.WriteFile(keyFile, key, 0o600))
}

func (s *Server) path(name string) string { return filepath.Join(s.dir, name) }

// Addr returns the host and port.
func (s *Server) Addr() string { return "127.0.0.1:" + strconv.Itoa(s.Port) }

// URL returns the source URL of a database.
func (s *Server) URL(database string) string {
	return fmt.Sprintf("mysql://%s:%s@%s/%s", User, Password, s.Addr(), database)
}

// Since reports whether this is Oracle's server, of a version such as 80400 for 8.4.0, or a later one.
func (s *Server) Since(version int) bool {
	sum, _ := s.Value("", fmt.Sprintf("SELECT 0 /*!%d + 1 */", version))
	return s.Options.Flavor == Oracle && sum == "1"
}

// CAFile returns the path of the certificate of a server with [Options.TLS].
func (s *Server) CAFile() string { return s.path("cert.pem") }

func (s *Server) arguments() []string {
	args := append(s.Options.Flavor.arguments(s.path("data")),
		"--bind-address=127.0.0.1", "--port="+strconv.Itoa(s.Port), "--socket="+s.path("socket"),
		"--pid-file="+s.path("pid"), "--log-error="+s.path("log"), "--tmpdir="+s.dir, "--skip-name-resolve",
		"--server-id="+strconv.Itoa(s.id), "--log-bin=binlog", "--relay-log=relay", "--log-slave-updates",
		"--binlog-format=ROW", "--binlog-row-metadata=FULL", "--max-allowed-packet=1G", "--character-set-server=utf8mb4")
	if s.Options.Durable {
		args = append(args, "--sync-binlog=1", "--innodb-flush-log-at-trx-commit=1")
	} else {
		args = append(args, "--sync-binlog=0", "--innodb-flush-log-at-trx-commit=2")
	}
	if s.Options.Flavor == Oracle {
		gtids := "ON"
		if s.Options.NoGTID {
			gtids = "OFF"
		}
		args = append(args, "--gtid-mode="+gtids, "--enforce-gtid-consistency="+gtids)
	}
	switch {
	case s.Options.TLS:
		args = append(args, "--ssl-cert="+s.CAFile(), "--ssl-key="+s.path("key.pem"))
	case s.Options.Flavor == Oracle:
		args = append(args, "--tls-version=")
	default:
		args = append(args, "--skip-ssl")
	}
	return append(args, s.Options.Args...)
}

// Boot starts a server again after Shutdown or Crash, and waits until it answers.
func (s *Server) Boot() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.process != nil {
		return errors.New("the server is already running")
	}
	cmd := exec.Command(s.Options.Flavor.binary(), s.arguments()...)
	cmd.SysProcAttr = host.EndWithParent(syscall.SIGKILL)
	started, exited := make(chan error), make(chan struct{})
	go func() {
		defer close(exited)
		runtime.LockOSThread() // Pdeathsig follows the thread, not the process
		defer runtime.UnlockOSThread()
		started <- cmd.Start()
		_ = cmd.Wait() // the log says why
	}()
	if err := <-started; err != nil {
		return err
	}
	s.process, s.exited = cmd.Process, exited
	for deadline := time.After(patience); ; {
		err := s.Exec("", "DO 1")
		if err == nil {
			return nil
		}
		select {
		case <-exited:
			s.process = nil
			return fmt.Errorf("the server did not start:\n%s", s.Log())
		case <-deadline:
			return fmt.Errorf("the server does not answer: %w\n%s", err, s.Log())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (s *Server) end(signal os.Signal) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.process == nil {
		return nil
	}
	if err := s.process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	select {
	case <-s.exited:
		s.process = nil
		return nil
	case <-time.After(patience):
		return fmt.Errorf("the server did not stop:\n%s", s.Log())
	}
}

// Shutdown stops the server cleanly and keeps its data.
func (s *Server) Shutdown() error { return s.end(syscall.SIGTERM) }

// Crash kills the server and keeps its data.
func (s *Server) Crash() error { return s.end(syscall.SIGKILL) }

// Restart is Shutdown, if the server runs, and then Boot.
func (s *Server) Restart() error {
	if err := s.Shutdown(); err != nil {
		return err
	}
	return s.Boot()
}

// Stop kills the server and removes its data.
func (s *Server) Stop() error { return errors.Join(s.Crash(), os.RemoveAll(s.dir)) }

// Log returns the server's error log.
func (s *Server) Log() string {
	text, err := os.ReadFile(s.path("log"))
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// PID returns the id of a running server's process, for measuring it.
func (s *Server) PID() int { return s.process.Pid }
