//go:build servers

package clients

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func mirrorByImport(t *testing.T, db *pgserver.Database) *rig.Daemon {
	t.Helper()
	d := rig.Start(t, fmt.Sprintf("sources: [{name: shop, postgres: {url: %q}, tables: [{name: public.*, bootstrap: import}]}]", db.URL()))
	d.Wait()
	return d
}

// copyOut returns the path of a file that the server's COPY wrote, in a zone other than UTC.
func copyOut(t *testing.T, db *pgserver.Database, table, options string) string {
	t.Helper()
	conn, err := db.Connect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	if err := conn.Exec(t.Context(), "SET TimeZone = 'Europe/Amsterdam'").Close(); err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	if _, err := conn.CopyTo(t.Context(), &file, "COPY "+table+" TO STDOUT "+options); err != nil {
		t.Fatal(err)
	}
	return writeFile(t, "export", file.String())
}

func compare(t *testing.T, d *rig.Daemon, db *pgserver.Database, table string) {
	t.Helper()
	if err := db.Compare(table, d.Query("SELECT * FROM shop."+table+" FORMAT TabSeparatedWithNames")); err != nil {
		t.Errorf("%s: %v", table, err)
	}
}

func TestHistoryNeverBeatsTheStream(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t,
		"CREATE TABLE orders (id int PRIMARY KEY, status text NOT NULL)",
		"INSERT INTO orders SELECT i, 'old' FROM generate_series(1, 8) i")
	d := mirrorByImport(t, db)
	first := copyOut(t, db, "(SELECT * FROM orders WHERE id <= 4)", "")
	second := copyOut(t, db, "(SELECT * FROM orders WHERE id > 4)", "(FORMAT csv, HEADER)")

	db.Exec(t, "UPDATE orders SET status = 'streamed' WHERE id IN (1, 5)", "DELETE FROM orders WHERE id IN (2, 6)", "UPDATE orders SET id = id + 100 WHERE id IN (3, 7)")
	d.Wait()
	failed := d.Run("import", "shop.orders", writeFile(t, "bad.csv", "50,ghost\nx,y\n"), "--last")
	contains(t, "a failed import", failed.Stderr, `line 2, column "id"`)
	d.MustRun("import", "shop.orders", first)

	// Neither a cleanup nor a crash may drop the deleted rows that the second file still has.
	if _, err := d.TryQuery("OPTIMIZE TABLE shop.orders FINAL CLEANUP"); err == nil {
		t.Error("a cleanup was allowed before the last import")
	}
	d.Restart()
	db.Exec(t, "DELETE FROM orders WHERE id = 4")
	d.Wait()
	d.MustRun("import", "shop.orders", first)
	d.MustRun("import", "shop.orders", second, "--last")
	d.Wait()
	const want = "1\tstreamed\n5\tstreamed\n8\told\n103\told\n107\told\n"
	equal(t, "the mirror", d.Query("SELECT id, status FROM shop.orders ORDER BY id"), want)
	equal(t, "the version of history", d.Query("SELECT _version FROM shop.orders WHERE id = 8"), "0\n")
	compare(t, d, db, "orders")

	d.Query("OPTIMIZE TABLE shop.orders FINAL CLEANUP")
	if late := d.Run("import", "shop.orders", second); late.Code != 1 {
		t.Errorf("history was taken after deleted rows were cleaned: %s", late)
	}
	equal(t, "the mirror after a refused import", d.Query("SELECT id, status FROM shop.orders ORDER BY id"), want)
}

func TestABadFileLeavesNothingInClickHouse(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t, "CREATE TABLE orders (id int PRIMARY KEY, day date, tags text[] NOT NULL)", "ALTER TABLE orders REPLICA IDENTITY FULL")
	ch := chserver.New(t, chserver.Options{})
	d := rig.Start(t, fmt.Sprintf("{memory: 64MiB, sources: [{name: shop, postgres: {url: %q}, sink: {clickhouse: {url: %q}}, tables: [{name: public.*, bootstrap: import}]}]}", db.URL(), ch.URL()))
	d.Wait()
	moreThanABatch := strings.Repeat("1,2024-01-01,{"+strings.Repeat("x", 1<<20)+"}\n", 8)
	failed := d.Run("import", "shop.orders", writeFile(t, "bad.csv", "id,day,tags\n"+moreThanABatch+"2,infinity,{}\n"))
	contains(t, "the error", failed.Stderr, `line 10: column "day" holds 'infinity'`, "types:")
	d.MustRun("import", "shop.orders", writeFile(t, "good.csv", "3,2024-01-01,{a}\n4,,{}\n"), "--last")
	equal(t, "the table", ch.Exec(t, "SELECT id, day, tags, _version FROM shop.orders ORDER BY id"), "3\t2024-01-01\t['a']\t0\n4\t\\N\t[]\t0\n")
}

const everyType = `CREATE TABLE original (
	id int PRIMARY KEY, "Mixed Case" text, bytes bytea, flag boolean, big bigint, single real, double float8, price numeric(12, 3), loose numeric,
	day date, local timestamp, instant timestamptz, span interval, uid uuid, doc jsonb, padded char(4),
	words text[], numbers int[], blobs bytea[], days date[], boxes box[]);
INSERT INTO original (id) VALUES (1);
INSERT INTO original VALUES
	(2, E'tab\t, "quote" \\ \\N\nline\r\n\\.\n\b\f\013 é😀 ', '\x00ff0a5c', true, -9223372036854775808, 1.1, 1e-300, 1.234, 1e40,
		'1800-01-01', '9999-12-31 23:59:59.999999', '1900-01-01 00:00:00+00', '1 year 2 days 03:04:05', gen_random_uuid(), '{"a": ["\\", "\n"]}', 'a',
		ARRAY['', 'NULL', NULL, 'a,b', E'"q\\\t', ' x ', '{}'], '{1,NULL,-3}', ARRAY['\x00', '\x', NULL]::bytea[], '{infinity,2024-02-29}', '{(1,1),(0,0);(2,2),(1,1)}'),
	(3, '', '', false, 0, 'NaN', '-Infinity', 'NaN', 'NaN', '-infinity', '0044-03-15 12:00:00 BC', 'infinity', '0', NULL, '"text"', '',
		'{}', '{{1,2},{3,4}}', '{}', '{"0044-03-15 BC"}', '{}'),
	(4, '\x41', 'A', NULL, 1, 1e30, 1e100, -100, 0.000, '12345-01-01', '2024-10-27 02:30:00', '2024-10-27 00:30:00+00', NULL, NULL, 'null', NULL,
		'[0:1]={a,b}', NULL, NULL, NULL, NULL);
INSERT INTO original (id, "Mixed Case") VALUES (5, '\N'), (6, 'NULL'), (7, '\.'), (8, '"')`

func TestFilesFromCopy(t *testing.T) {
	t.Parallel()
	cases := []struct {
		table, options string
		flags          []string
	}{
		{"found_text", "", nil},
		{"found_text_with_header", "(HEADER)", nil},
		{"named_text", "", []string{"--format", "postgres"}},
		{"named_csv", "(FORMAT csv)", []string{"--format", "postgres-csv"}},
		{"quoted_csv", "(FORMAT csv, HEADER, DELIMITER ';', FORCE_QUOTE *)", nil},
		{"csv_with_null", "(FORMAT csv, HEADER)", []string{"--null", ""}},
	}
	db := pgserver.Shared(t, 15).NewDatabase(t, everyType)
	for _, c := range cases {
		db.Exec(t, "CREATE TABLE "+c.table+" (LIKE original INCLUDING ALL)", "INSERT INTO "+c.table+" TABLE original")
	}
	d := mirrorByImport(t, db)
	for _, c := range cases {
		d.MustRun(append([]string{"import", "shop." + c.table, copyOut(t, db, c.table, c.options), "--last"}, c.flags...)...)
		compare(t, d, db, c.table)
		contains(t, "verify", d.MustRun("verify", "shop."+c.table), "8 rows, equal")
	}
}
