//go:build servers

package postgres

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/history"
)

const small = "CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'old')"

func TestChunksAreEvenAndCoverEachRowOnce(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		const rows = 4000
		cases := []struct{ columns, values, more string }{
			{"a int PRIMARY KEY", "g * g", ""},
			{"a uuid PRIMARY KEY", "md5(g::text)::uuid", ""},
			{"a bool, b text, PRIMARY KEY (a, b)", "g % 2 = 0, md5(g::text)", ""},
			{"a citext, b int, PRIMARY KEY (a, b)", "CASE WHEN g % 2 = 0 THEN 'A' ELSE 'a' END || g, g", ""},
			{"a int PRIMARY KEY", "g", "PARTITION BY HASH (a); CREATE TABLE p0 PARTITION OF t4 FOR VALUES WITH (MODULUS 2, REMAINDER 0);" +
				"CREATE TABLE p1 PARTITION OF t4 FOR VALUES WITH (MODULUS 2, REMAINDER 1)"},
		}
		db := pgserver.Shared(t, version).NewDatabase(t, "CREATE EXTENSION citext")
		for i, c := range cases {
			db.Exec(t, fmt.Sprintf("CREATE TABLE t%d (%s) %s; INSERT INTO t%[1]d SELECT %[4]s FROM generate_series(1, %d) g", i, c.columns, c.more, c.values, rows))
		}
		r := record(t, newSource(t, db, Config{ChunkBytes: 32 << 10}), source.Resume{}, nil)
		r.wait(t)
		for i, c := range cases {
			chunks, err := r.history(t.Context(), fmt.Sprint("t", i))
			must(t, err)
			all := slices.Sorted(slices.Values(slices.Concat(chunks...)))
			if total := len(all); total != rows || len(slices.Compact(all)) != rows || len(chunks) < 4 {
				t.Errorf("%s: %d rows in %d chunks", c.columns, total, len(chunks))
			}
			for _, chunk := range chunks {
				if len(chunk) > 2*rows/len(chunks) {
					t.Errorf("%s: one of %d chunks has %d rows", c.columns, len(chunks), len(chunk))
				}
			}
		}
	})
}

type copied struct {
	chunks [][]string
	err    error
}

func copyLater(t *testing.T, r *recorder, table string) func(want ...string) {
	result := make(chan copied, 1)
	go func() {
		chunks, err := r.history(t.Context(), table)
		result <- copied{chunks, err}
	}()
	return func(want ...string) {
		t.Helper()
		got := <-result
		if must(t, got.err); !slices.Equal(slices.Concat(got.chunks...), want) {
			t.Errorf("copied %q, want %q", got.chunks, want)
		}
	}
}

func lastQuery(pattern string) string {
	return "SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'rmtsync' AND query LIKE '" + pattern + "'"
}

func TestCopyWaitsForWritersFromBeforeTheTableWasPublished(t *testing.T) {
	t.Parallel()
	db := pgserver.New(t, pgserver.Options{Settings: []string{"max_prepared_transactions = 1"}}).
		NewDatabase(t, "CREATE SCHEMA later; SET search_path = later; "+small)
	s := newSource(t, db, Config{})
	r := record(t, s, source.Resume{}, nil)
	r.expect(t)
	from := r.resume(t)
	writer := db.Session(t)
	writer.Exec("BEGIN; UPDATE later.t SET v = 'new'")
	s.config.Selection.DefaultSchema = "later"
	r = record(t, s, from, nil)
	r.expect(t, "define t")
	expect := copyLater(t, r, "t")
	await(t, db, lastQuery("SELECT NOT EXISTS%pg_locks%"))
	writer.Exec("INSERT INTO later.t VALUES (2, 'streamed'); PREPARE TRANSACTION 'p'")
	r.expect(t)
	await(t, db, lastQuery("SELECT NOT EXISTS%pg_locks%")+" AND query_start > (SELECT prepared FROM pg_prepared_xacts)")
	writer.Exec("COMMIT PREPARED 'p'")
	expect("(1 new)", "(2 streamed)")
	r.expect(t, "insert ()(2 streamed)")
}

func TestACommitThatIsStreamedBeforeItIsVisible(t *testing.T) {
	t.Parallel()
	db := pgserver.New(t, pgserver.Options{Settings: []string{"synchronous_standby_names = absent", "synchronous_commit = local"}}).NewDatabase(t, small)
	s := newSource(t, db, Config{})
	r := record(t, s, source.Resume{}, nil)
	r.expect(t, "define t")
	// hold commits, and leaves the transaction invisible until the function that it returns is called.
	hold := func(sql string) func() {
		const waiting = " FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
		done := make(chan error, 1)
		go func() { done <- db.Run("SET synchronous_commit = on", sql) }()
		await(t, db, "SELECT count(*) = 1"+waiting)
		return func() {
			db.Exec(t, "SELECT pg_cancel_backend(pid)"+waiting)
			must(t, <-done)
		}
	}
	fetchLater := func() func(want string) {
		var got string
		done := make(chan error, 1)
		go func() {
			done <- r.session.Fetch(t.Context(), r.table("t"), []row.Row{row.Of(row.Int(1))}, func(cells row.Row) error {
				got = show(r.table("t"), cells)
				return nil
			})
		}()
		return func(want string) {
			if must(t, <-done); got != want {
				t.Errorf("fetched %s, want %s", got, want)
			}
		}
	}
	// afterPolls lets a reader that does not wait run ahead.
	afterPolls := func() {
		for range 5 {
			r.wait(t)
		}
	}
	db.Exec(t, "UPDATE t SET v = 'described'")
	r.wait(t)
	fetchLater()("(1 described)")

	release := hold("UPDATE t SET v = 'held'")
	r.expect(t, "update ()(1 held)")
	expectFetched, expectCopied := fetchLater(), copyLater(t, r, "t")
	afterPolls()
	release()
	expectFetched("(1 held)")
	expectCopied("(1 held)")

	release = hold("UPDATE t SET v = 'before the restart'")
	r.wait(t)
	r = record(t, s, r.resume(t), nil)
	expectFetched = fetchLater()
	afterPolls()
	release()
	expectFetched("(1 before the restart)")

	// A table described now lacks the column, and its values are in a transaction that is skipped.
	from := r.resume(t)
	release = hold("ALTER TABLE t ADD c int; UPDATE t SET c = 7")
	from.Tables[0].Resync = true
	r = record(t, s, from, nil)
	r.expect(t, "define t a new copy was asked for")
	release()
	r.expect(t, `define t column "c" may have been added while its copy began`)
}

func TestAChunkNeverReadsFromBeforeARewrite(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t, small+"; ALTER TABLE t ADD w text")
		r := record(t, newSource(t, db, Config{}), source.Resume{}, nil)
		r.wait(t)
		table := r.table("t")
		var got []string
		copyAll := func() error {
			return r.session.Copy(t.Context(), table, []byte("{}"), func(cells row.Row) error {
				got = append(got, show(table, cells))
				return nil
			})
		}
		ddl, done := db.Session(t), make(chan error, 1)
		ddl.Exec("BEGIN; ALTER TABLE t ALTER v TYPE text USING 'new'")
		go func() { done <- copyAll() }()
		await(t, db, lastQuery("%LOCK%")+" AND wait_event_type = 'Lock'")
		ddl.Exec("COMMIT")
		if must(t, <-done); !slices.Equal(got, []string{"(1 new NULL)"}) {
			t.Errorf("copied %q", got)
		}
		db.Exec(t, "ALTER TABLE t RENAME v TO x; ALTER TABLE t RENAME w TO v; ALTER TABLE t RENAME x TO w")
		if err := copyAll(); !errors.Is(err, history.ErrChanged) {
			t.Errorf("with two names swapped: %v", err)
		}
	})
}

func TestFetchReturnsOnlyTheKeysAskedFor(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t, "CREATE TABLE t (v int, b numeric, a int, PRIMARY KEY (a, b)); INSERT INTO t SELECT g, 1.0, g FROM generate_series(1, 3000) g")
	r := record(t, newSource(t, db, Config{}), source.Resume{}, nil)
	r.wait(t)
	keys := []row.Row{row.Of(row.Int(1), row.Text("1.00"))}
	for a := int64(2); a < 2*history.KeysPerFetch; a++ {
		keys = append(keys, row.Of(row.Int(a), row.Text("1.0")))
	}
	var sum int64
	must(t, r.session.Fetch(t.Context(), r.table("t"), keys, func(cells row.Row) error {
		sum += cells.At(0).Int()
		return nil
	}))
	if want := int64(3000*3001/2 - 1); sum != want {
		t.Errorf("the rows add up to %d, want %d", sum, want)
	}
}
