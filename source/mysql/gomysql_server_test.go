//go:build servers

package mysql

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/source/mysql/internal/cell"
	"github.com/rmtsync/rmtsync/source/mysql/internal/stream"
)

func TestAgreesWithGoMySQLOnAServersBinlog(t *testing.T) {
	server := mysqlserver.New(t, mysqlserver.Options{})
	db := server.NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY, v text, n int)")
	groups := server.Options.Flavor.Samples()
	for table := range groups {
		// go-mysql cannot read MariaDB's compressed columns.
		groups[table] = slices.DeleteFunc(groups[table], func(s mysqlserver.Sample) bool { return strings.Contains(s.Type, "COMPRESSED") })
		// We read no sign after a YEAR, so it goes last.
		if groups[table][0].Type == "year" {
			groups[table] = append(groups[table][1:], groups[table][0])
		}
		server.MustExec(t, db, mysqlserver.SampleTable(table, groups[table]))
	}
	server.MustExec(t, db, "FLUSH BINARY LOGS")
	r := record(t, newSource(t, server.URL(db), "*"))
	file := r.stream.Delivered().File

	for table, samples := range groups {
		server.MustExec(t, db, mysqlserver.Lax, mysqlserver.SampleRows(table, samples, 0), "UPDATE "+table+" SET id = id + 100", "DELETE FROM "+table)
	}
	changes := []string{"INSERT INTO t VALUES (1, REPEAT('a', 1000), NULL), (2, '', 2)", "UPDATE t SET n = 7", "DELETE FROM t", "CREATE OR REPLACE VIEW v AS SELECT '" + strings.Repeat("x", 1000) + "' AS x"}
	server.MustExec(t, db, "XA START 'x'", changes[0], "XA END 'x'", "XA PREPARE 'x'", "XA COMMIT 'x'", "SET foreign_key_checks = 0", changes[2])
	want := commonTypes + " RotateEvent"
	if isMariaDB() {
		want += " uuid inet4 inet6 MariadbGTIDEvent MariadbGTIDListEvent MariadbAnnotateRowsEvent WriteRowsEventV1 UpdateRowsEventV1 DeleteRowsEventV1" +
			" MariadbQueryCompressedEvent MariadbWriteRowsCompressedEventV1 MariadbUpdateRowsCompressedEventV1 MariadbDeleteRowsCompressedEventV1"
		server.MustExec(t, db, slices.Concat([]string{"SET GLOBAL log_bin_compress = ON"}, changes, []string{"SET GLOBAL log_bin_compress = OFF"})...)
	} else if server.Exec(db, "SET binlog_transaction_compression = ON") == nil { // from 8.0.20 on
		want += " TransactionPayloadEvent"
		server.MustExec(t, db, append([]string{"SET binlog_transaction_compression = ON"}, changes...)...)
	}
	r.take()

	c := comparison{t: t, dialect: r.dialect}
	c.charsets = func(name string) (*cell.Charset, error) { return r.Charset(t.Context(), name) }
	groups["t"] = nil
	for table := range groups {
		state, _, err := stream.StateOf(r.table(table))
		must(t, err)
		c.tables = append(c.tables, state.Schema)
	}
	// Images that lack columns come last, since they end the stream.
	server.MustExec(t, db, slices.Concat([]string{"SET binlog_row_image = MINIMAL"}, changes, []string{"FLUSH BINARY LOGS"})...)
	directory, err := server.Value("", "SELECT @@datadir")
	must(t, err)
	log, err := os.ReadFile(filepath.Join(directory, file))
	must(t, err)
	c.file(log, want)
}
