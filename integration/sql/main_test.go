//go:build servers

// Package sql_test compares the SQL engine with the real ClickHouse.
package sql_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
)

var (
	update     = flag.Bool("update", false, "write the scripts' answers: the shared ones from ClickHouse, the others from this engine")
	clickHouse *chserver.Server
)

func TestMain(m *testing.M) {
	var err error
	if clickHouse, err = chserver.Start(chserver.Options{}); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	if err := clickHouse.Stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

// pair is an empty database called test, in ClickHouse and here on each of some paths.
type pair struct {
	t      *testing.T
	paths  []sqltest.Path
	stores []*sqltest.Store
}

func newPair(t *testing.T, paths ...sqltest.Path) *pair {
	p := &pair{t: t, paths: paths}
	for i, path := range paths {
		p.stores = append(p.stores, path.Open(t))
		p.stores[i].Must("CREATE DATABASE test")
	}
	clickHouse.Exec(t, "DROP DATABASE IF EXISTS test SYNC")
	clickHouse.Exec(t, "CREATE DATABASE test")
	return p
}

// ours and theirs return the output, or "! " and the error's name; and the error.
func (p *pair) ours(path int, sql string) (string, error) {
	out, _, err := p.stores[path].Do(query.Request{SQL: sql, Database: "test"})
	if err != nil {
		out = "! " + sqltest.ErrorName(err) + "\n"
	}
	return sqltest.WithoutStorage(out), err
}

func (p *pair) theirs(sql string) (string, error) {
	// That optimisation changes results: it takes sum(a / 7) for sum(a) / 7.
	exact := map[string]string{"optimize_arithmetic_operations_in_aggregate_functions": "0"}
	out, err := clickHouse.Do(chserver.Request{SQL: sql, Database: "test", Settings: exact})
	if refusal, ok := errors.AsType[*chserver.Error](err); ok {
		return "! " + refusal.Name + "\n", err
	} else if err != nil {
		p.t.Fatal(err)
	}
	return string(out), nil
}

func TestScriptsHoldInClickHouse(t *testing.T) {
	for _, script := range sqltest.Scripts(t, "../../internal/query/testdata") {
		t.Run(script.Name, func(t *testing.T) {
			p := newPair(t, sqltest.Path{})
			for _, step := range script.Steps {
				if *update {
					p.update(step)
				} else if step.Shared {
					if got, err := p.theirs(step.SQL); !agrees(step, got) {
						t.Errorf("line %d: %s\nClickHouse: %s%v\nthe script: %s", step.Line, step.SQL, got, err, step.Want)
					}
				}
			}
			if *update {
				script.Save(t)
			}
		})
	}
}

func agrees(step *sqltest.Step, got string) bool {
	name, _, fails := step.Failure()
	return got == step.Want || fails && got == "! "+name+"\n"
}

// update leaves an expected error as it is written, with its part of the message.
func (p *pair) update(step *sqltest.Step) {
	got, err := p.ours(0, step.SQL)
	if step.Shared {
		got, err = p.theirs(step.SQL)
	}
	if !agrees(step, got) {
		p.t.Logf("line %d: %s: %s %.200v", step.Line, step.SQL, strings.TrimSpace(got), err)
		step.Want = got
	}
}
