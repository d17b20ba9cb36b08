//go:build servers

package mysql

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/internal/testbed/tcpproxy"
)

// write makes a change that no earlier one has made.
func (m *mirror) write(first ...string) {
	m.t.Helper()
	m.exec(append(first, "INSERT INTO t SELECT MAX(id) + 1, UUID() FROM t", "UPDATE t SET v = UUID() WHERE id = 1")...)
}

func TestRestartsRotationAndPurging(t *testing.T) {
	t.Parallel()
	for _, by := range []string{"gtid", "file"} {
		t.Run(by, func(t *testing.T) {
			t.Parallel()
			server := mysqlserver.New(t, mysqlserver.Options{NoGTID: by == "file", Args: []string{"--max-binlog-size=4096"}})
			server.MustExec(t, "", "GRANT PROCESS ON *.* TO "+mysqlserver.User)
			keys := "resume_by: " + pick(by, "gtid")
			m := newMirror(t, server, createT, seedT).start(keys)
			if position := m.Source("db").Position; strings.HasPrefix(position, "binlog.") != (by == "file") {
				t.Errorf("the position is %s", position)
			}
			m.Restart()
			for _, interrupt := range []func() error{server.Shutdown, server.Crash} {
				for range 10 {
					m.write()
				}
				must(t, interrupt())
				must(t, server.Boot())
				m.write()
				m.equal("t")
			}
			// An idle mirror follows the log into its newest file, and so holds no old one.
			must(t, server.PurgeBinlog())
			m.Wait()
			m.noneCopied()
			m.Restart()
			m.write()
			m.equal("t")
			m.noneCopied()

			for _, lose := range []func() error{server.PurgeBinlog, server.ResetBinlog} {
				before := m.dump("t")
				m.Terminate()
				m.exec("DELETE FROM t ORDER BY id DESC LIMIT 2")
				must(t, lose())
				m.write()
				m.SetConfig(config(m.url(), keys, "on_gap: stop"))
				m.Restart()
				m.awaitSourceStop("binlog")
				if m.dump("t") != before {
					t.Error("the mirror changed, though on_gap is stop")
				}
				m.SetConfig(config(m.url(), keys))
				m.Restart()
				m.equal("t")
			}
		})
	}
}

func TestFailover(t *testing.T) {
	t.Parallel()
	primary := mysqlserver.New(t, mysqlserver.Options{})
	m := newMirror(t, primary, createT, seedT).start("")
	laggard := primary.NewReplica(t)
	primary.Options.Args = []string{"--binlog-row-event-max-size=256"}
	replica := primary.NewReplica(t)
	must(t, laggard.CatchUp(primary))
	must(t, laggard.Promote())
	conn := primary.NewConn(t, m.database)
	conn.MustExec(t, "XA START 'x'", "INSERT INTO t SELECT -n, 'prepared on the old primary' FROM "+numbers(2), "XA END 'x'", "XA PREPARE 'x'")
	m.exec("INSERT INTO t VALUES (10, 'seen')")
	m.equal("t")
	behind := (&mirror{t: t, server: primary, database: m.database}).start("")
	behind.Terminate()

	m.Terminate()
	conn.MustExec(t, "XA COMMIT 'x'")
	m.write()
	must(t, replica.CatchUp(primary))
	must(t, replica.Promote())
	must(t, replica.Replace(primary))
	m.server = replica
	m.write()
	m.Restart()
	m.equal("t")
	m.noneCopied()
	if rows := m.Table("db", "t").Rows; rows.Inserted != 102 || rows.Updated != 2 {
		t.Errorf("after the failover the stream delivered %+v", rows)
	}

	// This one has only the old primary's first transactions, and then more of its own than it lacks.
	behind.server = laggard
	for range 5 {
		behind.write()
	}
	behind.SetConfig(config(behind.url(), ""))
	behind.Restart()
	behind.equal("t")
	mentions(t, behind.Logs(), "lacks some of the mirrored transactions")
}

func TestAnotherServerStopsTheSource(t *testing.T) { // not parallel: the position must stand still
	m := newMirror(t, shared, createT, seedT)
	// Servers made from one template share the date of their system tables, which real ones do not.
	m.exec("CREATE USER narrow", "GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO narrow", "GRANT SELECT ON "+m.database+".* TO narrow")
	url := func(s *mysqlserver.Server) string { return "mysql://narrow@" + s.Addr() + "/" + m.database }
	m.Daemon = rig.Start(t, config(url(shared), ""))
	m.Wait()
	m.write()
	m.equal("t")
	before, last := m.dump("t"), m.Source("db").Position

	id, err := shared.Value("", "SELECT @@server_id")
	must(t, err)
	unrelated := mysqlserver.New(t, mysqlserver.Options{})
	unrelated.MustExec(t, "", "CREATE DATABASE "+m.database, "CREATE USER narrow", "GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO narrow",
		"GRANT SELECT ON "+m.database+".* TO narrow", "USE "+m.database, "CREATE TABLE unrelated (id int PRIMARY KEY)")
	disguises := [][]string{{"DO 0"}, {"SET GLOBAL server_id = " + id}}
	if isMariaDB() { // a replica of another primary that has the same server_id
		disguises = append(disguises, []string{
			"SET GLOBAL server_id = 2", "RESET MASTER", "USE " + m.database, "SET server_id = " + id + ", timestamp = 1000000000",
			"SET gtid_seq_no = " + last[strings.LastIndexByte(last, '-')+1:] + " - 1", "INSERT INTO unrelated VALUES (1)", "INSERT INTO unrelated VALUES (2)",
		})
	}
	for _, disguise := range disguises {
		unrelated.MustExec(t, "", disguise...)
		m.SetConfig(config(url(unrelated), ""))
		m.Restart()
		m.awaitSourceStop("different server")
		if m.dump("t") != before || len(m.Source("db").Tables) != 1 {
			t.Error("the mirror was touched")
		}
	}
	m.write()
	m.SetConfig(config(url(shared), ""))
	m.Restart()
	m.equal("t")
	m.noneCopied()
}

func TestCutAndStalledConnections(t *testing.T) {
	t.Parallel()
	m := newMirror(t, shared, createT, seedT)
	proxy := tcpproxy.New(t, shared.Addr())
	m.Daemon = rig.Start(t, config(strings.Replace(m.url(), shared.Addr(), proxy.Addr(), 1), "timeout: 2s"))
	m.Wait()
	for _, fault := range []func(){proxy.Cut, proxy.Stall} {
		fault()
		m.write()
		m.equal("t")
	}
	mentions(t, m.Logs(), "sent nothing for 2s")
	if copied := m.copied()["t"]; copied != 3 {
		t.Errorf("%d rows were copied", copied)
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	server := mysqlserver.New(t, mysqlserver.Options{TLS: true})
	m := newMirror(t, server, createT, seedT, "ALTER USER "+mysqlserver.User+" REQUIRE SSL")
	plugin, err := server.Value("", "SELECT plugin FROM mysql.user WHERE user = '"+mysqlserver.User+"'")
	must(t, err)
	mentions(t, plugin, pick("mysql_native_password", "caching_sha2_password"))
	m.Daemon = rig.Start(t, config(m.url()+"?ssl-ca="+server.CAFile(), ""))
	for range 3 { // each wait interrupts a read, which TLS must survive
		m.write()
		m.equal("t")
	}
	if errors := m.Source("db").Errors; errors != 0 {
		t.Errorf("%d errors", errors)
	}
	byName := strings.Replace(m.url(), "127.0.0.1", "localhost", 1)
	for url, want := range map[string]string{
		m.url():                               "",
		m.url() + "?ssl-mode=REQUIRED":        "",
		m.url() + "?ssl-mode=DISABLED":        "Access denied",
		m.url() + "?ssl-mode=VERIFY_IDENTITY": "certificate",
		m.url() + "?ssl-mode=VERIFY_CA":       "certificate",
		byName + "?ssl-ca=" + server.CAFile(): "certificate",
		fmt.Sprintf("%s?ssl-mode=VERIFY_CA&ssl-ca=%s", byName, server.CAFile()): "",
		shared.URL("mysql") + "?ssl-mode=REQUIRED":                              "does not support TLS",
	} {
		result := rig.Run(t, "check", "--source", url)
		if (result.Code == 0) != (want == "") || !strings.Contains(result.String(), want) {
			t.Errorf("%s: want %q, got %s", url, want, result)
		}
	}
}
