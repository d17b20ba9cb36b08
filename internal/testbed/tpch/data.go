// Package tpch gives tests and benchmarks TPC-H's tables, queries and answers.
//
// All of them come at run time from DuckDB, which scripts/install/tpch.sh installs.
// What it generates is kept in the cache, so only the first use of a scale is slow.
package tpch

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

//go:embed run.py
var runScript string

// Options of DuckDB's COPY. No generated string has a character that TabSeparated escapes.
const (
	asTabSeparated = `FORMAT csv, DELIMITER '\t', HEADER false, QUOTE '', NULL '\N'`
	asJSON         = "FORMAT json, ARRAY true"
)

// Data is TPC-H at one scale. It is safe across goroutines and processes.
type Data struct {
	scale float64
	dir   string
}

// Open generates the data, unless the cache has it. At scale 1, lineitem has six million rows.
func Open(scale float64) (*Data, error) {
	packages, err := os.ReadFile(host.Cached("duckdb", "installed"))
	if err != nil {
		return nil, fmt.Errorf("DuckDB is not installed; run scripts/install/tpch.sh: %w", err)
	}
	d := &Data{scale, host.Cached("tpch", fmt.Sprintf("%g-%.4x", scale, sha256.Sum256(packages)))}
	if err := os.MkdirAll(d.dir, 0o700); err != nil {
		return nil, err
	}
	return d, d.cache(d.database(), func(path string) error {
		return duckDB(path, "write", fmt.Sprintf("CALL dbgen(sf = %g)", scale))
	})
}

func (d *Data) database() string { return filepath.Join(d.dir, "tpch.duckdb") }

// cache has create write a file that is missing, and gives it its name only once it is whole.
func (d *Data) cache(path string, create func(path string) error) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	lock, err := os.Open(d.dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	if _, err := os.Stat(path); err == nil {
		return nil // another process made it meanwhile
	}
	partial := filepath.Join(d.dir, "partial")
	if err := os.RemoveAll(partial); err != nil {
		return err
	}
	if err := os.Mkdir(partial, 0o700); err != nil {
		return err
	}
	draft := filepath.Join(partial, filepath.Base(path))
	if err := create(draft); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

// export returns the path of a file that holds a query's result.
func (d *Data) export(query, options string) (string, error) {
	path := filepath.Join(d.dir, fmt.Sprintf("%.8x", sha256.Sum256([]byte(query+options))))
	return path, d.cache(path, func(path string) error {
		return duckDB(d.database(), "read", fmt.Sprintf("COPY (%s) TO %s (%s)", query, quote(path), options))
	})
}

func (d *Data) read(query, options string) ([]byte, error) {
	path, err := d.export(query, options)
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

// Answer returns DuckDB's answer to a query of the eight tables, as TabSeparated.
func (d *Data) Answer(query string) (string, error) {
	answer, err := d.read(query, asTabSeparated)
	return string(answer), err
}

func duckDB(database, access, sql string) error {
	cmd := exec.Command(host.Cached("duckdb", "bin", "python"), "-c", runScript, database, access)
	cmd.Stdin = strings.NewReader(sql)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("DuckDB: %.200s: %w\n%s", sql, err, output)
	}
	return nil
}

func quote(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }
