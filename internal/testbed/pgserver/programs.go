package pgserver

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

const debianBin = "/usr/lib/postgresql/15/bin"

// Pgbench returns the path of pgbench, which drives every version.
func Pgbench() string { return filepath.Join(debianBin, "pgbench") }

// condaBin returns where the programs of Postgres 18, which come from conda-forge, are installed.
func condaBin() string {
	if os.Geteuid() == 0 {
		return "/var/cache/rmtsync/postgres18/bin" // where the user postgres can read it
	}
	return host.Cached("postgres18/bin")
}

// install finds the programs, and the user to run them as, since Postgres refuses root.
func (s *Server) install() error {
	switch s.options.Version {
	case 15:
		s.bin = debianBin
	case 18:
		s.bin = condaBin()
	default:
		return fmt.Errorf("the versions are %v", Versions)
	}
	if _, err := os.Stat(filepath.Join(s.bin, "postgres")); err != nil {
		return fmt.Errorf("%w: run scripts/install/postgres.sh", err)
	}
	if os.Geteuid() != 0 {
		return nil
	}
	if err := s.findOwner(); err != nil {
		return err
	}
	return s.own(s.dir)
}

func (s *Server) findOwner() error {
	account, err := user.Lookup("postgres")
	if err != nil {
		return fmt.Errorf("%w: run scripts/install/postgres.sh", err)
	}
	uid, err := strconv.ParseUint(account.Uid, 10, 32)
	if err != nil {
		return err
	}
	gid, err := strconv.ParseUint(account.Gid, 10, 32)
	s.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return err
}

func (s *Server) own(path string) error {
	if s.owner == nil {
		return nil
	}
	return os.Chown(path, int(s.owner.Uid), int(s.owner.Gid))
}
