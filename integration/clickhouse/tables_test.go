//go:build servers

package clickhouse_test

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/sink/clickhouse"
	"github.com/rmtsync/rmtsync/source"
)

func (s *store) describe(column string) string {
	return s.sql("SELECT " + column + " FROM system.tables WHERE database = '$db' AND name = 't' FORMAT TSVRaw")
}

func (s *store) inspect() error {
	_, err := s.remote().Inspect(s.t.Context(), s.tables["t"])
	return err
}

func TestMadeTable(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	l := s.layout("t", "1|id|Int32", "2|at|DateTime64(6, 'UTC')", "3|tags|Nullable(Array(Nullable(String)))")
	l.OrderBy, l.PartitionBy, l.PartitionColumns = []int{1, 0}, "toYYYYMM(at) -- by month", []int{1}
	s.begin().replace(l).put("t", 41, "1|2020-01-01 00:00:00|[]").end()
	wantText(t, s.describe("create_table_query"),
		"(`id` Int32, `at` DateTime64(6, 'UTC'), `tags` Array(Nullable(String)), `_version` UInt64, `_is_deleted` UInt8)",
		"ENGINE = ReplacingMergeTree(_version, _is_deleted) PARTITION BY ", "toYYYYMM(at)", "ORDER BY (at, id)", "fsync_after_insert = 1")
	s.restart()
	if highest, err := s.remote().Inspect(t.Context(), s.tables["t"]); highest != 41 || err != nil {
		t.Errorf("the highest version is %d, %v", highest, err)
	}

	refused := s.layout("u", "1|id|Int32")
	refused.PartitionBy = "noSuchFunction(id)"
	wantProblem(t, s.begin().create("u", refused).try(), "u", "UNKNOWN_FUNCTION", "partition_by")
}

func TestSortingKeyChangesNeedACopy(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.makeUserTable()
	s.begin().replace(s.plain()).end()
	for want, layouts := range map[bool][]*sink.Layout{
		true:  {s.layout("t", "1|id|Int32", "2|w|Nullable(String)", "3|v|Int8")},
		false: {s.layout("t", "1|id|Int64"), s.layout("t", "1|key|Int32"), s.layout("t", "1|id|Int32", "3|mine|UInt8")},
	} {
		for _, l := range layouts {
			if got := s.remote().CanAlter(s.tables["t"], l); got != want {
				t.Errorf("CanAlter(%v) = %v", l.Columns, got)
			}
		}
	}
}

func TestUserTableKeepsItsDefinition(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.makeUserTable()
	s.sql("ALTER TABLE $db.t MODIFY COLUMN v LowCardinality(Nullable(String))")
	definition, uuid := s.describe("create_table_query"), s.describe("uuid")

	s.begin().replace(notReady(s.plain())).put("t", 0, "1|copied").end()
	s.begin().alter("t", s.plain()).wantCurrent("1|?", "1|copied @0").end()
	if s.describe("uuid") != uuid {
		t.Error("the first copy replaced the user's table")
	}
	s.begin().replace(s.plain()).put("t", 1, "2|after truncate").end()
	s.begin().create("shadow", notReady(s.plain())).put("shadow", 0, "3|after resync").end()
	s.wantRead("t", "id|v|mine", "2|after truncate|7")
	s.restart()
	s.begin().alter("shadow", s.plain()).promote("shadow", "t").end()
	s.wantRead("t", "id|v|mine", "3|after resync|7")
	if got := s.describe("create_table_query"); got != definition {
		t.Errorf("the definition became\n%s, from\n%s", got, definition)
	}

	changed := s.layout("t", "1|id|Int32", "2|renamed|String", "3|added|Int8")
	s.begin().alter("t", changed).replace(changed).put("t", 2, "4|x|5").end()
	s.wantRead("t", "id|renamed|added|mine", "4|x|5|7")
	wantText(t, s.describe("create_table_query"), "`renamed` LowCardinality(Nullable(String)) CODEC(ZSTD(3))", "INDEX by_mine", "my own")

	s.begin().replace(s.layout("elsewhere", "1|id|Int32")).end()
	s.restart()
	s.wantRead("t", "id|renamed|added|mine", "4|x|5|7")
	wantProblem(t, s.begin().create("again", changed).try(), "t", "already holds rows")
}

func TestUnfitUserTableIsLeftAlone(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.sql("CREATE DATABASE $db")
	const versions, engine = "_version UInt64, _is_deleted UInt8", "ENGINE = ReplacingMergeTree(_version, _is_deleted)"
	for _, c := range []struct {
		definition string
		level      source.Level
		want       []string
	}{
		{"(id Int16, w String, _version UInt32, _is_deleted UInt8 MATERIALIZED 0) ENGINE = ReplacingMergeTree(_version) PARTITION BY w ORDER BY (w, id)", source.Failure, []string{
			"its engine is ReplacingMergeTree(_version)", "ordered by (w, id), not (`id`)", "`id` is Int16, not Int32", "no column `v` String",
			"`_version` is UInt32, not UInt64", "`_is_deleted` is computed", "partitioned by column `w`",
		}},
		{"(id Int32, v String, " + versions + ") " + engine + " ORDER BY abs(id)", source.Failure, []string{"ordered by (abs(id))"}},
		{"(id Int32, v String, " + versions + ") " + engine + " ORDER BY id SETTINGS clean_deleted_rows = 'Always'", source.Failure, []string{"removes deleted rows"}},
		{"ENGINE = Log AS SELECT 1 AS id", source.Failure, []string{"its engine is"}},
		{"(id Int32, v String, " + versions + ") " + engine + " PARTITION BY id % 2 ORDER BY id AS SELECT 1, 'stale', 99, 0", source.Warning, []string{"holds rows", "TRUNCATE TABLE"}},
	} {
		s.sql("CREATE OR REPLACE TABLE $db.t " + c.definition)
		before := s.describe("uuid, create_table_query, total_rows")
		findings, err := s.remote().Check(t.Context(), []*sink.Layout{s.plain(), s.layout("absent", "1|id|Int32")})
		if err != nil || len(findings) != 1 || findings[0].Level != c.level {
			t.Fatalf("%s: Check gives %v, %v", c.definition, findings, err)
		}
		wantText(t, findings[0].Cause+findings[0].Fix, c.want...)
		wantProblem(t, s.begin().replace(s.plain()).try(), "t", c.want...)
		s.restart()
		if after := s.describe("uuid, create_table_query, total_rows"); after != before {
			t.Errorf("the table became %s, from %s", after, before)
		}
	}
	s.sql("TRUNCATE TABLE $db.t")
	s.begin().replace(s.plain()).put("t", 0, "1|copied").end()
	s.want("id|v", "1|copied")
}

func TestDaemonsShareADatabase(t *testing.T) {
	t.Parallel()
	for _, k := range []kind{onServer, clustered} {
		first, second := newStore(t, k), newStore(t, k)
		second.config = first.config
		first.begin().replace(first.plain()).create("shadow", first.plain()).end()
		second.restart()
		second.begin().replace(second.layout("other", "1|id|Int32")).end()
		wantProblem(t, second.begin().create("clash", second.plain()).try(), "t", "another rmtsync")
		second.restart()
		first.restart()
		first.wantTables(3)
	}
}

func TestTamperingStopsOnlyThatTable(t *testing.T) {
	t.Parallel()
	for statement, want := range map[string]string{
		"DROP TABLE $db.t":                               "dropped, renamed or replaced",
		"RENAME TABLE $db.t TO $db.kept":                 "dropped, renamed or replaced",
		"ALTER TABLE $db.t DROP COLUMN v":                "no column `v`",
		"ALTER TABLE $db.t MODIFY COLUMN v Int8":         "`v` is Int8",
		"ALTER TABLE $db.t MODIFY COLUMN v String FIRST": "moved or renamed its columns",
	} {
		s := newStore(t, onServer)
		s.begin().replace(s.plain()).create("new", s.layout("u", "1|id|Int32")).promote("new", "u").end()
		s.sql(statement)
		s.must(s.open())
		wantProblem(t, s.inspect(), "t", want, "rmtsync resync")
		s.begin().put("u", 1, "1").replace(s.plain()).put("t", 0, "1|a").end()
		s.want("id|v", "1|a")
		s.wantRead("u", "id", "1")
		s.wantTables(2 + strings.Count(statement, "kept"))
	}
}

func TestInsertNeverConvertsAValue(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.begin().replace(s.layout("t", "1|id|Int32", "2|n|Int32")).end()
	s.sql("ALTER TABLE $db.t MODIFY COLUMN n Float32")
	if s.begin().put("t", 1, "1|16777217").try() == nil {
		t.Error("the insert succeeded")
	}
	s.wantRead("t", "id|n")
}

func TestClusterTables(t *testing.T) {
	t.Parallel()
	s := newStore(t, clustered)
	l := s.layout("t", "1|id|Int32", "2|v|String")
	l.OrderBy = []int{1, 0}
	s.begin().replace(l).end()
	wantText(t, s.describe("engine_full"), "Distributed('main', '"+s.config.Name+"', '_rmtsync_", "_local', cityHash64(id))")

	inject(s.config.Name, func(r *chserver.Request) chserver.Fault {
		r.SQL = strings.Replace(r.SQL, "cluster = 'main'", "cluster = 'reweighted'", 1)
		return chserver.NoFault
	})
	s.restart()
	wantProblem(t, s.inspect(), "t", "shards have changed")
	s.config.Cluster = ""
	wantProblem(t, s.tryRestart(), "", `made with cluster: "main"`)
	s.config.Cluster = "unknown"
	wantProblem(t, s.tryRestart(), "", `no cluster named "unknown"`)
}

// TestReplicatedDefinition lets the engine make the replicated table itself, though it cannot write to one.
func TestReplicatedDefinition(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.config.Cluster = "main"
	inject(s.config.Name, func(r *chserver.Request) chserver.Fault {
		r.SQL = strings.Replace(r.SQL, onCluster, "", 1)
		return chserver.NoFault
	})
	s.restart()
	s.begin().replace(s.plain()).end()
	wantText(t, s.sql("SELECT engine, replica_path FROM system.replicas WHERE database = '$db'"), "ReplicatedReplacingMergeTree\t/clickhouse/tables/1/rmtsync/", "/replicas/a")
}

func TestRefusedServers(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.sql("CREATE DATABASE $db ENGINE = Memory")
	wantProblem(t, s.begin().replace(s.plain()).try(), "", "ENGINE = Atomic")
	inject(s.config.Name, func(r *chserver.Request) chserver.Fault {
		r.SQL = strings.Replace(r.SQL, "version()", "'22.8.1.1'", 1)
		return chserver.NoFault
	})
	wantProblem(t, s.tryRestart(), "", "22.8.1.1", "23.3 or later")
}

func TestRefusedConfigs(t *testing.T) {
	for want, config := range map[string]clickhouse.Config{
		"HTTP interface":      {URL: "clickhouse://u:secret@host:9000"},
		"percent-encoded":     {URL: "http://u:secret%zz@host"},
		"no path or database": {URL: "http://u:secret@host/db"},
		"must be settings":    {URL: "http://host?password=secret;"},
		"stop, clamp or null": {URL: "http://host", OnUnrepresentable: "round"},
	} {
		if _, err := clickhouse.New(nil, config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", want, err)
		}
	}
}
