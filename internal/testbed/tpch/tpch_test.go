//go:build servers

package tpch_test

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

func TestClickHouseGivesThePublishedAnswers(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	data, err := tpch.Open(0.01)
	must(err)
	tables, err := data.Tables()
	must(err)
	queries, err := data.Queries()
	must(err)
	if len(queries) != 22 {
		t.Fatalf("there are %d queries", len(queries))
	}
	server := chserver.New(t, chserver.Options{})
	for _, table := range tables {
		must(table.LoadClickHouse(server))
	}
	for _, q := range queries {
		got, err := server.Do(chserver.Request{SQL: q.SQL, Settings: tpch.StandardSettings})
		if err == nil {
			err = tpch.Compare(string(got), q.Answer)
		}
		if err != nil {
			t.Errorf("%s: %v", q.Name, err)
		}
	}
}
