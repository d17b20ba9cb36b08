package query_test

import (
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The shared answers come from ClickHouse: integration/sql checks them there, and writes them with -update.
func TestScripts(t *testing.T) {
	for seed, script := range sqltest.Scripts(t, "testdata") {
		for _, path := range sqltest.Paths(uint64(seed)) {
			t.Run(script.Name+"/"+path.Name, func(t *testing.T) { runScript(t, script, path) })
		}
	}
}

func runScript(t *testing.T, script *sqltest.Script, path sqltest.Path) {
	s := path.Open(t)
	s.Must("CREATE DATABASE test")
	for _, step := range script.Steps {
		if path.Spills() && strings.HasPrefix(step.SQL, "EXPLAIN") {
			continue // a set on disk gives no seeks
		}
		got, _, err := s.Do(query.Request{SQL: step.SQL, Database: "test"})
		got = sqltest.WithoutStorage(got)
		ok := err == nil && got == step.Want
		if name, message, fails := step.Failure(); fails {
			ok = sqltest.ErrorName(err) == name && strings.Contains(err.Error(), message)
		}
		if !ok {
			t.Errorf("line %d: %s\n got: %s%v\nwant: %s", step.Line, step.SQL, got, err, step.Want)
		}
	}
}
