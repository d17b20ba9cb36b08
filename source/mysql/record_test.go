//go:build servers && interop

package mysql

import (
	"compress/gzip"
	"encoding/json"
	"flag"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source/mysql/internal/cell"
)

var update = flag.Bool("update", false, "replace the recordings in testdata")

// TestRecordOracle makes the recordings afresh and replays them.
func TestRecordOracle(t *testing.T) {
	for name, options := range map[string]mysqlserver.Options{"gtid": {}, "anonymous": {NoGTID: true}} {
		rec := makeRecording(t, mysqlserver.New(t, options))
		rec.mustReplay(t)
		if *update {
			file, err := os.Create(recordingPath(name))
			must(t, err)
			packed := gzip.NewWriter(file)
			must(t, json.NewEncoder(packed).Encode(rec))
			must(t, packed.Close())
			must(t, file.Close())
		}
	}
}

func makeRecording(t *testing.T, server *mysqlserver.Server) *recording {
	db := server.NewDatabase(t, "GRANT PROCESS ON *.* TO "+mysqlserver.User, "CREATE TABLE t (id int PRIMARY KEY, v text, doc json)",
		"CREATE TABLE plain (id int PRIMARY KEY) ENGINE = MyISAM")
	groups := mysqlserver.Oracle.Samples()
	if server.Options.NoGTID {
		clear(groups)
	}
	for table := range groups {
		// The other character sets are learnt from a server.
		groups[table] = slices.DeleteFunc(groups[table], func(s mysqlserver.Sample) bool {
			_, charset, _ := strings.Cut(s.Type, "CHARACTER SET ")
			_, builtin := cell.Builtin(charset)
			return !builtin
		})
		server.MustExec(t, db, mysqlserver.SampleTable(table, groups[table]))
	}
	server.MustExec(t, db, "FLUSH BINARY LOGS")
	r := record(t, newSource(t, server.URL(db), "*"))
	rec := &recording{Dialect: r.dialect, From: *r.stream.Delivered(), Rows: map[string][]row.Row{}}
	for _, name := range slices.Sorted(maps.Keys(r.tables)) {
		rec.Tables = append(rec.Tables, r.table(name))
	}

	for table, samples := range groups {
		server.MustExec(t, db, mysqlserver.Lax, mysqlserver.SampleRows(table, samples, 0), "UPDATE "+table+" SET id = -1 WHERE id = 0", "DELETE FROM "+table+" ORDER BY id DESC LIMIT 1")
	}
	xa := func(xid, statement string, end ...string) {
		server.MustExec(t, db, append([]string{"XA START " + xid, statement, "XA END " + xid}, end...)...)
	}
	server.MustExec(t, db, "INSERT INTO t (id) VALUES (-1)", "TRUNCATE t", "SET binlog_rows_query_log_events = ON",
		"BEGIN", `INSERT INTO t VALUES (1, 'a', '{"a": "long enough to be worth a difference", "b": 1}')`, "SAVEPOINT s", "INSERT INTO t (id) VALUES (2), (3)", "COMMIT")
	if server.Options.NoGTID {
		server.MustExec(t, db, "BEGIN", "INSERT INTO t (id) VALUES (4)", "SAVEPOINT s", "INSERT INTO t (id) VALUES (-2)", "INSERT INTO plain VALUES (1)", "ROLLBACK TO s", "COMMIT")
	}
	xa("'one'", "DELETE FROM t WHERE id = 2", "XA COMMIT 'one' ONE PHASE")
	xa("'two'", "UPDATE t SET id = 5 WHERE id = 3", "XA PREPARE 'two'", "XA COMMIT 'two'")
	xa("'undone'", "INSERT INTO t (id) VALUES (-3)", "XA PREPARE 'undone'", "XA ROLLBACK 'undone'")
	server.MustExec(t, db, "ALTER TABLE t ADD n decimal(5,2) NOT NULL DEFAULT 1.5 AFTER id, DROP v", "INSERT INTO t (id, n) VALUES (6, 7)")

	r.take()
	rec.End = r.stream.Delivered().Point
	for _, table := range rec.Tables {
		now := r.table(table.Name.Table)
		must(t, r.Copy(t.Context(), now, []byte("{}"), func(cells row.Row) error {
			rec.Rows[now.Name.Table] = append(rec.Rows[now.Name.Table], slices.Clone(cells))
			return nil
		}))
		found, _, err := r.Describe(t.Context(), now.Name, "", &rec.End)
		must(t, err)
		rec.Catalog = append(rec.Catalog, found)
	}
	server.MustExec(t, db, "SET binlog_row_value_options = PARTIAL_JSON", "UPDATE t SET doc = JSON_REPLACE(doc, '$.b', 2) WHERE id = 1")
	directory, err := server.Value("", "SELECT @@datadir")
	must(t, err)
	rec.Log, err = os.ReadFile(filepath.Join(directory, rec.End.File))
	must(t, err)
	return rec
}
