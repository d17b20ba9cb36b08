//go:build servers

package mysql

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/stream"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

// The server is made to keep each transaction invisible for a second after it has logged it.
func TestHistorySeesWhatIsOnlyInTheLog(t *testing.T) {
	servers, delay := []*mysqlserver.Server{shared}, []string{
		"SET GLOBAL rpl_semi_sync_master_wait_point = AFTER_SYNC, GLOBAL rpl_semi_sync_master_timeout = 1000",
		"SET GLOBAL rpl_semi_sync_master_enabled = OFF", "SET GLOBAL rpl_semi_sync_master_enabled = ON",
	}
	undo := "SET GLOBAL rpl_semi_sync_master_enabled = OFF"
	if !isMariaDB() {
		servers = append(servers, mysqlserver.New(t, mysqlserver.Options{NoGTID: true}))
		servers[1].MustExec(t, "", "GRANT PROCESS ON *.* TO "+mysqlserver.User)
		delay, undo = []string{"SET GLOBAL binlog_group_commit_sync_delay = 1000000"}, "SET GLOBAL binlog_group_commit_sync_delay = 0"
	}
	for _, server := range servers {
		db := server.NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY)")
		r := record(t, newSource(t, server.URL(db), "t"))
		var got []int64
		emit := func(cells row.Row) error { got = append(got, cells.At(0).Int()); return nil }
		whileInvisible := func(read func() error, statements ...string) {
			t.Helper()
			server.MustExec(t, "", delay...)
			defer server.MustExec(t, "", undo)
			var writer errgroup.Group
			writer.Go(func() error { return server.Exec(db, statements...) })
			for !slices.Contains(r.take(), "insert t") {
				continue
			}
			must(t, read())
			must(t, writer.Wait())
		}
		whileInvisible(func() error { return r.Fetch(t.Context(), r.table("t"), []row.Row{row.Of(row.Int(1))}, emit) }, "INSERT INTO t VALUES (1)")
		whileInvisible(func() error {
			plan, err := r.Plan(t.Context(), r.table("t"))
			must(t, err)
			return r.Copy(t.Context(), r.table("t"), plan.Chunks[0], emit)
		}, "BEGIN", "INSERT INTO t VALUES (2)", "COMMIT")
		if want := []int64{1, 1, 2}; !slices.Equal(got, want) {
			t.Errorf("%+v: read %v, want %v", server.Options, got, want)
		}
	}
}

// A horizon is right only if no DDL can fall between it and the description.
func TestDescriptionsMatchTheirPlaceInTheLog(t *testing.T) {
	for _, engine := range []string{"InnoDB", "MyISAM"} {
		db := shared.NewDatabase(t, "CREATE TABLE t (id int PRIMARY KEY) ENGINE = "+engine)
		r, conn := record(t, newSource(t, shared.URL(db), "none*")), shared.NewConn(t, db)
		// ends[n] is where the log ended once the table had n more columns.
		var ends []*binlog.Point
		var altering errgroup.Group
		var done atomic.Bool
		altering.Go(func() (err error) {
			defer done.Store(true)
			for i := 0; i < 15 && err == nil; i++ {
				err = r.pool.With(t.Context(), func(own *wire.Conn) error {
					end, err := r.end(own)
					ends = append(ends, end)
					return errors.Join(err, conn.Exec(fmt.Sprintf("ALTER TABLE t ADD c%d int", i)))
				})
			}
			return err
		})
		seen := map[*binlog.Point]int{}
		for !done.Load() {
			table, at, err := r.Describe(t.Context(), source.Name{Schema: db, Table: "t"}, "", new(binlog.Point))
			if !errors.Is(err, stream.ErrLocked) {
				must(t, err)
				seen[at] = len(table.Columns) - 1
			}
		}
		must(t, altering.Wait())
		for at, added := range seen {
			if added < len(ends) && !at.Reaches(ends[added]) || added+1 < len(ends) && at.Reaches(ends[added+1]) {
				t.Errorf("%s: at %s the table was said to have %d new columns", engine, at, added)
			}
		}
	}
}
