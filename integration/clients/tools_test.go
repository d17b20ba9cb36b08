//go:build servers

package clients

import (
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func expectOK(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if got := run(t, cmd); got.Code != 0 || got.Stdout != "ok\n" {
		t.Error(got)
	}
}

func TestJDBC(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"0.9.4", "0.11.2"} {
		t.Run(version, func(t *testing.T) {
			database := "jdbc" + strings.ReplaceAll(version, ".", "")
			sql(t, "CREATE DATABASE "+database)
			jars := host.Cached("clickhouse-jdbc/clickhouse-jdbc-"+version+"-all.jar") + ":" + host.Cached("clickhouse-jdbc/slf4j-api-2.0.17.jar")
			expectOK(t, exec.CommandContext(t.Context(), "java", "-XX:TieredStopAtLevel=1", "-Duser.timezone=UTC", "-cp", jars,
				"testdata/Jdbc.java", strings.TrimPrefix(shared.URL(), "http://"), database))
		})
	}
}

func TestNodeClient(t *testing.T) {
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), "node", "testdata/client.js", shared.URL(), lateFailure)
	cmd.Env = append(os.Environ(), "NODE_PATH="+host.Cached("clickhouse-js/node_modules"))
	expectOK(t, cmd)
}

// dbt runs as a user who is limited to its own database and its sources.
func TestDbt(t *testing.T) {
	t.Parallel()
	d, err := rig.Launch(rig.Options{User: "dbt", Password: "secret",
		Config: "http: {users: [{name: dbt, password: secret, role: admin, databases: [raw, analytics]}]}"})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { equal(t, "stopping", d.Stop(), nil) }()
	query := func(statement string) string {
		t.Helper()
		answer, err := d.SQL(t.Context(), statement)
		equal(t, statement, err, nil)
		return answer
	}
	project := t.TempDir()
	equal(t, "copying the project", os.CopyFS(project, os.DirFS("testdata/dbt")), nil)
	address, err := url.Parse(d.URL())
	equal(t, "the address", err, nil)
	dbt := func(code int, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), host.Cached("dbt/bin/dbt"), args...)
		cmd.Dir, cmd.Env = project, append(os.Environ(), "DO_NOT_TRACK=1", "RMTSYNC_PORT="+address.Port())
		got := run(t, cmd)
		if got.Code != code {
			t.Fatal(got)
		}
		return got.Stdout
	}

	query("CREATE DATABASE raw")
	query("CREATE TABLE raw.orders (id Int32, customer Int32, total Decimal(9, 2), ver UInt8) ENGINE = ReplacingMergeTree(ver) ORDER BY id")
	query("INSERT INTO raw.orders VALUES (1, 1, 10, 1), (2, 1, 5.5, 1), (3, 2, 0, 1)")
	contains(t, "the first build", dbt(0, "build"), "PASS=8 ")
	equal(t, "the table", query("SELECT * FROM analytics.revenue"), "Ann\t15.5\n")

	query("INSERT INTO raw.orders VALUES (2, 1, 6, 2), (3, 2, 7, 2)")
	dbt(0, "build")
	equal(t, "the rebuilt table", query("SELECT * FROM analytics.revenue ORDER BY name"), "Ann\t16\nBob\t7\n")
	for _, model := range []string{"latest", "patched"} {
		equal(t, model, query("SELECT * FROM analytics."+model+" ORDER BY id"), "1\t10\t1\n2\t6\t2\n3\t7\t2\n")
	}
	equal(t, "what is left", query("SHOW TABLES FROM analytics"), "customers\nlatest\npaid\npatched\nrevenue\n")

	query("INSERT INTO raw.orders VALUES (4, 99, 1, 3)")
	contains(t, "a test that must fail", dbt(1, "test"), "FAIL 1 relationships_paid")
	contains(t, "the catalog", dbt(0, "docs", "generate", "--no-compile"), "Catalog written")
}

func TestOddValuesReachPandasAndArrow(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY, tags text[], due date)",
		"INSERT INTO t VALUES (1, NULL, 'infinity'), (2, '{a}', '2024-02-29')")
	d := rig.Start(t, "{query: {settings: {output_format_nearest_values: 1}}, sources: [{name: shop, postgres: {url: '"+db.URL()+"'}}]}")
	d.Wait()
	expectOK(t, exec.CommandContext(t.Context(), host.Cached("clickhouse-connect/bin/python"), "testdata/nearest.py", d.URL()))
}
