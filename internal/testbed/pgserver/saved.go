package pgserver

import (
	"os"
	"os/exec"
	"path/filepath"
)

// Save shuts the server down and copies its files to dir, which appears only once it is whole.
func (s *Server) Save(dir string) error {
	s.Down()
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return err
	}
	partial, err := os.MkdirTemp(filepath.Dir(dir), "partial")
	if err != nil {
		return err
	}
	defer os.RemoveAll(partial)
	if err := run(exec.Command("cp", "-a", s.dataDir(), partial)); err != nil {
		return err
	}
	return os.Rename(filepath.Join(partial, filepath.Base(s.dataDir())), dir)
}

// StartSaved is [Start] from a copy of the files that [Server.Save] left, which is far quicker than loading large tables again.
func StartSaved(dir string, options Options) (*Server, error) {
	return start(options, func(s *Server) error { return run(exec.Command("cp", "-a", dir, s.dataDir())) })
}
