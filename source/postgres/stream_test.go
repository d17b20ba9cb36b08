//go:build servers

package postgres

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

const ourSlot = " FROM pg_replication_slots WHERE database = current_database()"

func TestCellsThatWereNotSentAreUnchanged(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t,
			"CREATE TABLE t (id int PRIMARY KEY, n numeric(9,2), v text); ALTER TABLE t ALTER v SET STORAGE EXTERNAL; INSERT INTO t VALUES (1, NULL, repeat('x', 3000))")
		r := record(t, newSource(t, db, Config{}), source.Resume{}, nil)
		r.expect(t, "define t")
		if c := r.table("t").Columns; c[0].MayBeOmitted || c[1].MayBeOmitted || !c[2].MayBeOmitted || !c[0].Identity || c[2].Identity {
			t.Errorf("columns: %+v", c)
		}
		db.Exec(t, "UPDATE t SET n = 1; UPDATE t SET id = 2, n = NULL")
		r.expect(t, "update ()(1 1 ?)", "update (1 ? ?)(2 NULL ?)")
		db.Exec(t, "ALTER TABLE t REPLICA IDENTITY FULL; UPDATE t SET n = 2; TRUNCATE t")
		large := strings.Repeat("x", 3000)
		r.expect(t, "alter t", "update (2 NULL "+large+")(2 2 "+large+")", "truncate ()()")
		if !r.table("t").Columns[2].Identity {
			t.Error("REPLICA IDENTITY FULL went unreported")
		}
	})
}

func TestTheServerIsKeptAliveWhileTheReceiverBlocks(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 18).NewDatabase(t, small)
	const timeout = 4 * time.Second
	blocked, unblock := make(chan struct{}), make(chan struct{})
	r := record(t, newSource(t, db, Config{Timeout: timeout}), source.Resume{}, func() {
		close(blocked)
		select {
		case <-unblock:
		case <-t.Context().Done():
		}
	})
	r.wait(t)
	db.Exec(t, "DELETE FROM t")
	<-blocked
	since, written := db.Value(t, "SELECT now()"), db.Value(t, "SELECT pg_current_wal_lsn()")
	await(t, db, fmt.Sprintf("SELECT count(*) = 1 FROM pg_stat_replication WHERE reply_time > '%s'::timestamptz + '%s' AND pid = (SELECT active_pid%s)", since, timeout+time.Second, ourSlot))
	var durable source.Position
	r.locked(func() { durable = r.position })
	if got := db.Value(t, "SELECT confirmed_flush_lsn"+ourSlot); got != durable.String() {
		t.Errorf("the slot is at %s with %s durable and %s written", got, durable, written)
	}
	close(unblock)
	r.expect(t, "delete (1 ?)()")
}

func TestASessionKeepsToTheServerThatItChecked(t *testing.T) {
	t.Parallel()
	server := pgserver.New(t, pgserver.Options{})
	session, err := newSource(t, server.Database("postgres"), Config{}).Open(t.Context(), source.Resume{})
	must(t, err)
	defer session.Close()
	must(t, pgserver.New(t, pgserver.Options{}).Replace(server))
	// The other server has no such slot, and a gap would have its tables copied over the mirror's.
	eventually(t, "a new connection", func() bool {
		_, err := session.Lag(t.Context())
		if _, isProblem := errors.AsType[*source.Problem](err); isProblem || err == nil {
			t.Fatalf("got %v", err)
		}
		return errors.Is(err, wire.ErrServerChanged)
	})
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) take(part string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.text.Reset()
	return strings.Count(b.text.String(), part)
}

func TestCatchUp(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.New(t, pgserver.Options{Version: version, Settings: []string{"autovacuum = off"}}).NewDatabase(t,
			"CREATE TABLE t (id serial PRIMARY KEY, v text); ALTER TABLE t ALTER v SET STORAGE PLAIN")
		log := &logBuffer{}
		s := newSource(t, db, Config{CatchUpBytes: 1 << 10, Logger: slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))})
		r := record(t, s, source.Resume{}, nil)
		r.wait(t)
		filler, next := strings.Repeat("x", 4000), 1
		// backlog writes while the reader is away, and returns how many calls through SQL it then makes.
		backlog := func(transactions, rows int, meanwhile ...string) int {
			t.Helper()
			from := r.resume(t)
			// A session that ends while catching up leaves the slot behind, and the next would start with the walsender.
			await(t, db, "SELECT NOT active"+ourSlot)
			db.Exec(t, "SELECT pg_replication_slot_advance(slot_name, '"+r.position.String()+"')"+ourSlot)
			db.Exec(t, append(meanwhile, fmt.Sprintf(
				"DO $$ BEGIN FOR i IN 1..%d LOOP INSERT INTO t (v) SELECT repeat('x', 4000) FROM generate_series(1, %d); COMMIT; END LOOP; END $$", transactions, rows))...)
			var want []string
			for ; len(want) < transactions*rows; next++ {
				want = append(want, fmt.Sprintf("insert ()(%d %s)", next, filler))
			}
			log.take("")
			r = record(t, s, from, nil)
			r.expect(t, want...)
			return log.take("read a backlog through SQL")
		}
		// Each of these writes 4 MB, and a call reads 1 MiB.
		if calls := backlog(100, 10); calls < 4 {
			t.Errorf("small transactions took %d calls", calls)
		}
		if calls := backlog(1, 1000); calls != 1 {
			t.Errorf("a huge transaction took %d calls, and should have been left to the walsender after one", calls)
		}
		if calls := backlog(100, 10, "ALTER ROLE postgres SET work_mem = 64; ALTER ROLE postgres SET temp_file_limit = 0"); calls != 0 {
			t.Errorf("%d calls went through with no room for their answers", calls)
		}
		db.Exec(t, "ALTER ROLE postgres RESET ALL")

		open := db.Session(t)
		open.Exec("BEGIN; INSERT INTO t VALUES (0, 'late')")
		if calls := backlog(100, 10); calls < 4 {
			t.Errorf("under an open transaction, small ones took %d calls", calls)
		}
		r.stop()
		s.catchUp.MaxRereadBytes = 3 << 20
		if calls := backlog(100, 10); calls != 0 {
			t.Errorf("%d calls reread the log that an open transaction has pinned", calls)
		}
		open.Exec("COMMIT")
		r.expect(t, "insert ()(0 late)")
	})
}
