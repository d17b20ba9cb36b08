//go:build servers

package mysql

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/source"
)

func check(t *testing.T, s *Source, level source.Level) (found []source.Finding) {
	t.Helper()
	_, all, err := s.Check(t.Context())
	must(t, err)
	return slices.DeleteFunc(all, func(f source.Finding) bool { return f.Level != level })
}

func TestEachFixThatCheckPrintsWorks(t *testing.T) {
	args := []string{"--binlog-format=MIXED", "--binlog-row-image=MINIMAL", "--binlog-row-metadata=MINIMAL"}
	want := 6
	if !isMariaDB() {
		args, want = append(args, "--binlog-row-value-options=PARTIAL_JSON"), 8 // and PROCESS
	}
	server := mysqlserver.New(t, mysqlserver.Options{NoGTID: true, Args: args})
	db := server.NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY)", "CREATE USER 'new@comer' IDENTIFIED BY 'p@ss'")
	s := newSource(t, "mysql://new%40comer:p%40ss@"+server.Addr()+"/"+db, "*")

	_, err := s.Open(t.Context(), source.Resume{})
	if problem, ok := errors.AsType[*source.Problem](err); !ok || !strings.Contains(problem.Fix, "binlog_format") {
		t.Errorf("Open: %v", err)
	}
	failures := check(t, s, source.Failure)
	if len(failures) != want {
		t.Errorf("%d failures, want %d: %v", len(failures), want, failures)
	}
	for _, f := range failures {
		statement, _, _ := strings.Cut(strings.TrimPrefix(f.Fix, "correct the URL, or "), ";")
		server.MustExec(t, "", statement)
	}
	tables, left, err := s.Check(t.Context())
	if err != nil || len(tables) != 1 || slices.ContainsFunc(left, func(f source.Finding) bool { return f.Level != source.Advice }) {
		t.Errorf("after the fixes: %d tables, %v, %v", len(tables), left, err)
	}

	for arg, word := range map[string]string{"--skip-log-bin": "binary log is off", "--binlog-ignore-db=" + db: "binlog_ignore_db"} {
		server.Options.Args = []string{"--log-slave-updates=0", arg}
		must(t, server.Restart())
		if got := fmt.Sprint(check(t, s, source.Failure)); !strings.Contains(got, word) {
			t.Errorf("%s: %s", arg, got)
		}
	}
}

func TestCheckRefusesTables(t *testing.T) {
	db := shared.NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY, a int)", "CREATE TABLE keyless (a int UNIQUE)", "CREATE VIEW v AS SELECT * FROM t",
		"CREATE TABLE merged (id int PRIMARY KEY) ENGINE = MERGE")
	for _, c := range []struct {
		table, exclude, want string
	}{
		{"absent", "", "no such table"}, {"v", "", "is a view"}, {"keyless", "", "ADD PRIMARY KEY"},
		{"merged", "", "do not follow from the binlog"}, {"t", "id", "part of the key"}, {"t", "typo", `"typo", which the table does not have`},
	} {
		s := newSource(t, shared.URL(db), c.table)
		s.config.Selection.Rules[0].ExcludeColumns = strings.Fields(c.exclude)
		if got := check(t, s, source.Failure); len(got) != 1 || !strings.Contains(fmt.Sprint(got), c.want) {
			t.Errorf("%+v: %v", c, got)
		}
	}
	wrong := strings.Replace(shared.URL(db), mysqlserver.Password, "hunter2", 1)
	if got := fmt.Sprint(check(t, newSource(t, wrong, "*"), source.Failure)); !strings.Contains(got, "Access denied") || strings.Contains(got, "hunter2") {
		t.Errorf("a wrong password: %s", got)
	}
}

func TestCheckRefusesColumnsThatMariaDBLogsBadly(t *testing.T) {
	tables := map[string]string{"(id int PRIMARY KEY, doc json AS (JSON_ARRAY(id)))": ""}
	if isMariaDB() {
		tables = map[string]string{
			"(id int PRIMARY KEY, doc json AS (JSON_ARRAY(id))) WITH SYSTEM VERSIONING": "exclude_columns",
			"(id int PRIMARY KEY, at datetime(3))":                                      "FORCE",
		}
		shared.MustExec(t, "", "SET GLOBAL mysql56_temporal_format = OFF")
		defer shared.MustExec(t, "", "SET GLOBAL mysql56_temporal_format = ON")
	}
	for definition, fix := range tables {
		got := check(t, newSource(t, shared.URL(shared.NewDatabase(t, "CREATE TABLE t "+definition)), "*"), source.Failure)
		if (len(got) == 0) != (fix == "") || !strings.Contains(fmt.Sprint(got), fix) {
			t.Errorf("%s: %v", definition, got)
		}
	}
}

func TestCheckSuggestsPartitionBy(t *testing.T) {
	db := shared.NewDatabase(t)
	for i, c := range [][2]string{
		{"RANGE (TO_DAYS(at)) (PARTITION a VALUES LESS THAN (738000))", "toYYYYMM(at)"},
		{"RANGE COLUMNS (at) (PARTITION a VALUES LESS THAN ('2020-01-01'))", "toYYYYMM(at)"},
		{"RANGE (YEAR(at)) (PARTITION a VALUES LESS THAN (2020))", "toYear(at)"},
		{"RANGE (id) (PARTITION a VALUES LESS THAN (500), PARTITION b VALUES LESS THAN (1500), PARTITION c VALUES LESS THAN MAXVALUE)", "intDiv(id, 1000)"},
		{"LIST (`the region`) (PARTITION a VALUES IN (1, 2))", "`the region`"},
		{"HASH (id) PARTITIONS 4", "id % 4"},
	} {
		table := fmt.Sprint("t", i)
		shared.MustExec(t, db, "CREATE TABLE "+table+" (id int, at date, `the region` int, PRIMARY KEY (id, at, `the region`)) PARTITION BY "+c[0])
		if got := check(t, newSource(t, shared.URL(db), table), source.Advice); got[len(got)-1].Fix != fmt.Sprintf("partition_by: %q", c[1]) {
			t.Errorf("%s: %v", c[0], got)
		}
	}
}
