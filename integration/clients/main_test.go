package clients

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// shared is a daemon without sources. Each test has tables of its own there.
var shared *rig.Process

func TestMain(m *testing.M) {
	var err error
	if shared, err = rig.Launch(rig.Options{}); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	pgserver.StopShared()
	if err := shared.Stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func sql(t *testing.T, statement string) string {
	t.Helper()
	answer, err := shared.SQL(t.Context(), statement)
	if err != nil {
		t.Fatalf("%s: %v", statement, err)
	}
	return answer
}

// createTable makes an empty table, ordered by id.
func createTable(t *testing.T, name, columns string) {
	t.Helper()
	sql(t, "CREATE OR REPLACE TABLE "+name+" ("+columns+") ENGINE = ReplacingMergeTree ORDER BY id")
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %.2000q\nwant %.2000q", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func contains(t *testing.T, what, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%s lacks %q: %q", what, part, got[max(0, len(got)-2000):])
		}
	}
}

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// lateFailure fails after more rows than the daemon holds back.
const lateFailure = "SELECT number, '" + padding + "', intDiv(1, 100000 - number) FROM numbers(200000)"

const padding = "0123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789"
