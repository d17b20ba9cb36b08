package compat

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt"
)

var record = flag.Bool("record", false, "make the fixture of the current format, which must not exist yet")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func config(url string) string {
	return fmt.Sprintf("sources:\n  - name: shop\n    postgres: {url: %q}\n    tables:\n      - name: public.*\n"+
		"      - {name: orders, order_by: [customer], partition_by: toYYYYMM(placed), clean_deleted_rows: never}\n", url)
}

// dump returns all that a user can see of a data directory.
func dump(d *rig.Daemon) string {
	var out strings.Builder
	for _, table := range strings.Fields(d.Query("SELECT concat(database, '.', name) AS t FROM system.tables WHERE database IN ('default', 'lab', 'shop') ORDER BY t")) {
		for _, statement := range []string{"DESCRIBE %s", "SELECT * FROM %s ORDER BY ALL SETTINGS final = 0", "SELECT * FROM %s ORDER BY ALL SETTINGS final = 1"} {
			statement = fmt.Sprintf(statement, table)
			fmt.Fprintf(&out, "-- %s\n%s", statement, d.Query(statement))
		}
	}
	source := d.Source("shop")
	fmt.Fprintln(&out, "--", source.Name, source.State)
	for _, table := range source.Tables {
		fmt.Fprintln(&out, table.Name, table.SourceTable, table.State)
	}
	return out.String()
}

func TestEveryFormatOpensWhole(t *testing.T) {
	if *record {
		recordFixture(t, fmt.Sprint("testdata/format", rmt.FormatVersion))
	}
	for version := 1; version <= rmt.FormatVersion; version++ {
		fixture, dir := fmt.Sprint("testdata/format", version), filepath.Join(t.TempDir(), "data")
		must(t, os.CopyFS(dir, os.DirFS(fixture)))
		want, err := os.ReadFile(fixture + ".txt")
		must(t, err)
		// The source is paused in the fixture, so its URL is never used.
		d := rig.StartWith(t, rig.Options{DataDir: dir, Config: config("postgres://sync@127.0.0.1:1/shop")})
		if got := dump(d); got != string(want) {
			t.Errorf("format %d reads as\n%s\nwant\n%s", version, got, want)
		}
		// Segments that could not be read would give the same answers, from rows.
		metrics := d.Metrics()
		fromColumns, fromDeltas := metrics[`rmtsync_storage_scanned_rows_total{from="columns"}`], metrics[`rmtsync_storage_scanned_rows_total{from="deltas"}`]
		if version >= 2 && (fromColumns == 0 || fromDeltas == 0 || metrics["rmtsync_storage_damaged_segments_total"] > 0) {
			t.Errorf("format %d: %v rows came from columns and %v from deltas, or a segment is damaged", version, fromColumns, fromDeltas)
		}
		// New rows must still meet the stored ones under the same key and rule.
		d.Query("INSERT INTO lab.versions (k, month, ver, gone, v) VALUES (1, 1, 0, 0, 'too old'), (3, 1, 9, 0, 'newer')")
		d.Query("OPTIMIZE TABLE lab.versions FINAL")
		if got := d.Query("SELECT k, v FROM lab.versions FINAL ORDER BY k"); got != "1\tmoved\n3\tnewer\n" {
			t.Errorf("format %d takes new rows as %q", version, got)
		}
		if version >= 2 {
			d.Query("INSERT INTO lab.events VALUES (1, 'c')")
			if got := d.Query("SELECT count() FROM lab.events WHERE k = 1"); got != "3\n" {
				t.Errorf("format %d has %q rows of a MergeTree's key, not 3", version, got)
			}
		}
	}
}

func recordFixture(t *testing.T, fixture string) {
	db := pgserver.New(t, pgserver.Options{}).NewDatabase(t,
		"CREATE TABLE orders (id bigint PRIMARY KEY, customer int NOT NULL, placed date NOT NULL, total numeric(40,2), tags text[], seen timestamptz)",
		"ALTER TABLE orders REPLICA IDENTITY FULL",
		"INSERT INTO orders SELECT i, i % 2, date '2024-01-20' + 7 * i, 10 ^ (10 * i::numeric), '{a,NULL}', '-infinity' FROM generate_series(0, 3) i",
		"CREATE TABLE retired (id uuid PRIMARY KEY)", "INSERT INTO retired VALUES ('a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11')")
	d := rig.Start(t, config(db.URL()))
	d.Wait()
	db.Exec(t, "UPDATE orders SET customer = 7, total = 'NaN' WHERE id = 1", "DELETE FROM orders WHERE id = 2",
		"ALTER TABLE orders ADD COLUMN note text DEFAULT 'none'", "INSERT INTO orders VALUES (9, 1, '2024-01-01', -1, NULL, '2024-01-01', 'new')", "DROP TABLE retired")
	d.Wait()
	d.MustRun("pause", "shop")
	for _, statement := range []string{
		"CREATE DATABASE lab",
		"CREATE TABLE lab.versions (k Int64, month UInt8, ver Int32, gone UInt8, old String, v String) " +
			"ENGINE = ReplacingMergeTree(ver, gone) PARTITION BY month % 12 ORDER BY k",
		"INSERT INTO lab.versions VALUES (1, 1, 1, 0, 'x', 'first'), (2, 1, -1, 0, 'x', 'doomed'), (3, 1, 1, 0, 'x', 'kept')",
		"OPTIMIZE TABLE lab.versions FINAL",
		"ALTER TABLE lab.versions DROP COLUMN old", "ALTER TABLE lab.versions ADD COLUMN added Int8 DEFAULT 5",
		"INSERT INTO lab.versions VALUES (1, 2, 1, 0, 'moved', 6), (2, 1, 0, 1, '', 0)",
		"CREATE TABLE kinds (s String, u UInt64, f Float32, g Float64, e Enum8('a' = -1), x FixedString(2), d DateTime('Asia/Tokyo'), " +
			"n LowCardinality(Nullable(String)), b Bool, twice Float64 MATERIALIZED g * 2) ENGINE = ReplacingMergeTree ORDER BY (s, u, f)",
		"INSERT INTO kinds VALUES (repeat('long', 70), 18446744073709551615, -0.5, 0.1, 'a', 'x', 86400, NULL, true), ('\\0', 0, inf, -1e300, 'a', 'xy', 0, 'n', false)",
		"OPTIMIZE TABLE kinds", "OPTIMIZE TABLE shop.orders", // for column segments, beside those of lab.versions, which have deltas
		"CREATE TABLE lab.events (k UInt8, v String) ENGINE = MergeTree ORDER BY k SETTINGS columnar = 'never'",
		"INSERT INTO lab.events VALUES (1, 'a'), (1, 'a'), (0, 'b')",
		"CREATE VIEW lab.live AS SELECT k, v FROM lab.versions FINAL",
	} {
		d.Query(statement)
	}
	absolute, err := filepath.Abs(fixture)
	must(t, err)
	d.MustRun("backup", absolute)
	must(t, os.WriteFile(fixture+".txt", []byte(dump(d)), 0o600))
}
