package tpch_test

import (
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

func TestCompare(t *testing.T) {
	for _, c := range []struct {
		got, want string
		same      bool
	}{
		{"a\t1.5\n", "a\t1.50\n", true},
		{"25.522005853257337\n", "25.5220058532573370\n", true},
		{"25.52200585325734\n", "25.5220058532573370\n", true},
		{"0.0344\n", "0.0344358904066548\n", true},
		{"0.03\n", "0.0344358904066548\n", false},
		{"25.5220059\n", "25.5220058532573370\n", false},
		{"55909065222.827691\n", "55909065222.827692\n", false},
		{"55909065222.8276\n", "55909065222.827692\n", false},
		{"0\n", "\\N\n", false},
		{"a \n", "a\n", false},
		{"a\t1\n", "a\n", false},
		{"a\n", "a\nb\n", false},
		{"b\na\n", "a\nb\n", false},
	} {
		if err := tpch.Compare(c.got, c.want); (err == nil) != c.same {
			t.Errorf("Compare(%q, %q) = %v", c.got, c.want, err)
		}
	}
}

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
