//go:build servers

package clients

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestFileFromIntoOutfile(t *testing.T) {
	t.Parallel()
	server := mysqlserver.New(t, mysqlserver.Options{})
	database := server.NewDatabase(t, mysqlserver.Lax,
		"CREATE TABLE t (id int PRIMARY KEY, flags bit(8), ratio float, price decimal(12, 3), day date, at datetime(3), bytes blob, words text) CHARSET utf8mb4",
		`INSERT INTO t VALUES
			(1, 49, 1.2345678, 1.234, '0000-00-00', '2021-02-31 01:02:03.5', x'003132ff090a0d5c1a', 'tab\t "é😀" \\N\nline\r'),
			(2, 0, -3.4e38, -1000, '9999-12-31', '1000-01-01 00:00:00', '\\x41', ''),
			(3, NULL, NULL, NULL, NULL, NULL, NULL, NULL), (4, 1, 0, 0, '2020-05-00', NULL, '', 'NULL')`)
	d := rig.Start(t, fmt.Sprintf("sources: [{name: crm, mysql: {url: %q}, tables: [{name: t, bootstrap: import}]}]", server.URL(database)))
	d.Wait()
	file := filepath.Join(t.TempDir(), "t.txt")
	server.MustExec(t, database, "SELECT id, flags + 0, ratio + 0e0, price, day, at, bytes, words INTO OUTFILE '"+file+"' CHARACTER SET binary FROM t")
	d.MustRun("import", "crm.t", file, "--format", "mysql", "--last")
	if err := server.Compare(database, "t", d.Query("SELECT * FROM crm.t FORMAT TSVWithNames")); err != nil {
		t.Error(err)
	}
}
