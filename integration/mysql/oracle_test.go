//go:build servers && interop

package mysql

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
)

func TestTaggedGTIDs(t *testing.T) {
	t.Parallel()
	server := mysqlserver.New(t, mysqlserver.Options{})
	m := newMirror(t, server, createT, seedT)
	writeTagged := func(tags ...string) {
		for _, tag := range tags {
			m.write("/*!80300 SET gtid_next = 'AUTOMATIC:" + tag + "' */")
			m.write()
		}
	}
	writeTagged("before")
	m.start("")
	writeTagged("b", "A_1", "b", strings.Repeat("z", 32))
	m.equal("t")

	m.Terminate()
	writeTagged("b", "down")
	m.Restart()
	m.equal("t")
	m.noneCopied()
	if rows := m.Table("db", "t").Rows; rows.Inserted != 4 || rows.Updated != 4 {
		t.Errorf("after the restart the stream delivered %+v", rows)
	}
	executed, err := server.Value("", "SELECT @@global.gtid_executed")
	must(t, err)
	if position := m.Source("db").Position; position != executed {
		t.Errorf("the position is %s, and the server is at %s", position, executed)
	}
}

func TestVectors(t *testing.T) {
	t.Parallel()
	vector := "varbinary(12)" // MySQL 8 has no such type
	if shared.Since(90000) {
		vector = "vector(3)"
	}
	const values = ", x'0000803f000000c000000000', 'é')"
	m := newMirror(t, shared, "CREATE TABLE t (id int PRIMARY KEY, v "+vector+", s text CHARACTER SET latin1)", "INSERT INTO t VALUES (1"+values).start("")
	m.exec("INSERT INTO t VALUES (2"+values, "INSERT INTO t VALUES (3, NULL, NULL)", "ALTER TABLE t ADD w "+vector, "UPDATE t SET w = v")
	m.Wait()
	const row = "\t0000803F000000C000000000\té\t1\n"
	if got := m.Query("SELECT id, hex(v), s, v = w FROM db.t ORDER BY id"); got != "1"+row+"2"+row+"3\t\\N\t\\N\t\\N\n" {
		t.Errorf("the mirror has:\n%s", got)
	}
}
