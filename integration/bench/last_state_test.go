//go:build bench

package bench

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
)

const (
	insertsWork  = "Last state, four INSERT SELECTs"
	oneKeyWork   = "One key"
	manyKeysWork = "990,000 keys"
	allRowsWork  = "SELECT *"
	sumWork      = "Sum of a column"
)

// engine is rmtsync or ClickHouse, which take the same statements.
type engine struct {
	name string
	pid  int
	sql  func(string) string
}

func (d daemon) engine(name string) engine { return engine{name, d.PID(), d.sql} }

// clickHouseEngine keeps a session, so that no statement pays for a connection.
func clickHouseEngine(tb testing.TB, name string, server *chserver.Server) engine {
	return engine{name, server.PID(), func(sql string) string {
		answer, err := server.Do(chserver.Request{SQL: sql, Session: "engine"})
		must(tb, err)
		return strings.TrimSpace(string(answer))
	}}
}

func (e engine) recordDisk(tb testing.TB, work string) {
	bytes, err := strconv.ParseFloat(e.sql("SELECT sum(bytes_on_disk) FROM system.parts WHERE active AND database != 'system'"), 64)
	must(tb, err)
	record(work, e.name, "MB", sample{Value: bytes / 1e6})
}

func lastStateKeys() int { return scaled(10_000_000) }

// load writes every key four times.
func (e engine) load() {
	e.sql("CREATE TABLE state (key UInt32, n UInt32, a String, b String, c String, id UUID, ts DateTime) ENGINE = ReplacingMergeTree(ts) ORDER BY key")
	e.sql("SYSTEM STOP MERGES")
	record(insertsWork, e.name, "s", measure(e.pid, func() {
		for round := range 4 {
			e.sql(fmt.Sprintf("INSERT INTO state SELECT number, (number * 2654435761 + %d) %% 4294967291, randomStringUTF8(10), randomStringUTF8(5), "+
				"randomStringUTF8(4), generateUUIDv4(), toDateTime(1700000000 + %[1]d) FROM numbers(%d)", round, lastStateKeys()))
		}
	}))
}

// read times one run of each query of from, which is the table with or without FINAL.
func (e engine) read(tb testing.TB, from string) {
	var sum uint64
	for key := range uint64(lastStateKeys()) {
		sum += (key*2654435761 + 3) % 4294967291
	}
	someKeys := fmt.Sprintf("FROM %s WHERE key IN (SELECT toUInt32(number) FROM numbers(%d) WHERE number %% 100)", from, scaled(1_000_000))
	wantSame(tb, e.name, e.sql("SELECT count() "+someKeys), strconv.Itoa(scaled(1_000_000)-(scaled(1_000_000)+99)/100))
	record(oneKeyWork, e.name, "ms", medianMillis(200, func(i int) {
		key := strconv.Itoa(i * 49_999 % lastStateKeys())
		if got := e.sql("SELECT * FROM " + from + " WHERE key = " + key); !strings.HasPrefix(got, key+"\t") {
			tb.Fatalf("%s gave %q for key %s", e.name, got, key)
		}
	}))
	record(manyKeysWork, e.name, "s", measure(e.pid, func() { e.sql("SELECT * " + someKeys + " FORMAT Null") }))
	record(allRowsWork, e.name, "s", measure(e.pid, func() { e.sql("SELECT * FROM " + from + " FORMAT Null") }))
	record(sumWork, e.name, "s", measure(e.pid, func() {
		wantSame(tb, e.name, e.sql("SELECT sum(n) FROM "+from), strconv.FormatUint(sum, 10))
	}))
}

func lastStateOfBuilds(tb testing.TB) {
	var engines []engine
	for _, build := range builds(0) {
		d := build.start(tb)
		e := d.engine(build.name)
		e.load()
		record(sumWork+", just after the writes", e.name, "s", measureRunning(e.pid, func() { e.sql("SELECT sum(n) FROM state FINAL") }))
		d.settle()
		e.recordDisk(tb, "Disk")
		engines = append(engines, e)
	}
	for run := range *runs {
		for _, e := range alternate(engines, run) {
			e.read(tb, "state FINAL")
		}
	}
}

func lastStateOfClickHouse(tb testing.TB) {
	server := chserver.New(tb, chserver.Options{})
	unmerged, merged := clickHouseEngine(tb, "ClickHouse, merges stopped", server), clickHouseEngine(tb, mergedClickHouse, server)
	unmerged.load()
	for range *runs {
		unmerged.read(tb, "state FINAL")
	}
	merged.sql("SYSTEM START MERGES")
	merged.sql("OPTIMIZE TABLE state FINAL")
	merged.recordDisk(tb, "Disk")
	for range *runs {
		merged.read(tb, "state")
	}
}

func BenchmarkLastState(b *testing.B) {
	turn(b, lastStateOfBuilds)
	if *peers {
		turn(b, lastStateOfClickHouse)
	}
	printMillis(b, "Last state", []string{insertsWork, oneKeyWork, manyKeysWork, allRowsWork, sumWork})
}
