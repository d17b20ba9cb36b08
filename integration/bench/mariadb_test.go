//go:build bench

package bench

import (
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/go-mysql-org/go-mysql/client"
	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
)

type mariadb struct {
	*mysqlserver.Server
	tb       testing.TB
	database string
	conn     *mysqlserver.Conn
}

func mariadbSeries(from, to int) string {
	return fmt.Sprintf("(SELECT seq AS i FROM seq_%d_to_%d) series", from, to)
}

func loadMariaDB(tb testing.TB) mariadb {
	pool := fmt.Sprintf("--innodb-buffer-pool-size=%dM", max(2048, scaled(512))) // holds the table at any scale
	server := mysqlserver.New(tb, mysqlserver.Options{Args: []string{pool, "--innodb-log-file-size=1G", "--max-binlog-size=1G"}})
	database := server.NewDatabase(tb, ordersDDL("varchar(64)", "datetime(6)"), insertOrders(mariadbSeries(1, orderRows()), "now(6)"), "ANALYZE TABLE orders")
	return mariadb{server, tb, database, server.NewConn(tb, database)}
}

func (m mariadb) row(query string) (cells []string) {
	rows, err := m.conn.Query(query)
	must(m.tb, err)
	for _, cell := range rows[0] {
		cells = append(cells, cell.String)
	}
	return cells
}

func (m mariadb) digest() string {
	return strings.Join(m.row(fmt.Sprintf(ordersDigest, "orders")), "\t")
}

func (m mariadb) source() string { return fmt.Sprintf("mysql: {url: %q}", m.URL(m.database)) }

func BenchmarkMariaDBCopy(b *testing.B) {
	const work = "MariaDB copy"
	source := loadMariaDB(b)
	conn, err := client.Connect(source.Addr(), "root", "", source.database)
	must(b, err)
	defer conn.Close()
	for run := range *runs {
		for _, build := range builds(run) {
			turn(b, func(tb testing.TB) {
				d := build.start(tb)
				record(work, build.name, "s", d.mirror(source.source()))
				wantSame(tb, build.name, d.digest(ordersDigest, "orders"), source.digest())
			})
		}
		record(work, "SELECT, discarded", "s", measure(0, func() {
			must(b, conn.ExecuteSelectStreaming("SELECT * FROM orders", new(mysql.Result), func([]mysql.FieldValue) error { return nil }, nil))
		}))
	}
}

func BenchmarkMariaDBBacklog(b *testing.B) {
	const work = "MariaDB backlog"
	source, backlog := loadMariaDB(b), newOrderBacklog(mariadbSeries, "now(6)")
	daemons := map[build]daemon{}
	for _, build := range builds(0) {
		d := build.start(b)
		d.mirror(source.source())
		d.pause()
		daemons[build] = d
	}
	var replica mariadb
	if *peers {
		server := source.NewReplica(b)
		must(b, server.CatchUp(source.Server))
		replica = mariadb{server, b, source.database, server.NewConn(b, source.database)}
		replica.conn.MustExec(b, "STOP SLAVE")
	}
	for run := range *runs {
		source.conn.MustExec(b, "FLUSH BINARY LOGS")
		file := source.row("SHOW MASTER STATUS")[0]
		for range orderTransactions() {
			source.conn.MustExec(b, backlog.transaction()...)
		}
		for _, build := range builds(run) {
			d := daemons[build]
			record(work, build.name, "s", d.catchUp())
			wantSame(b, build.name, d.digest(ordersDigest, "orders"), source.digest())
			d.pause()
			d.settle()
		}
		if !*peers {
			continue
		}
		record(work, "native replica", "s", measure(replica.PID(), func() {
			replica.conn.MustExec(b, "START SLAVE")
			must(b, replica.CatchUp(source.Server))
		}))
		wantSame(b, "the replica", replica.digest(), source.digest())
		replica.conn.MustExec(b, "STOP SLAVE")
		record(work, "raw fetch, discarded", "s", measure(0, func() {
			turn(b, func(tb testing.TB) {
				fetch := exec.CommandContext(context.Background(), "mariadb-binlog", "--no-defaults", "--read-from-remote-server", "--raw", "--user=root",
					"--host=127.0.0.1", "--port="+strconv.Itoa(source.Port), "--result-file="+tb.TempDir()+"/", file)
				if out, err := fetch.CombinedOutput(); err != nil {
					tb.Fatalf("%v\n%s", err, out)
				}
			})
		}))
	}
}
