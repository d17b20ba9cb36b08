//go:build bench

package bench

import (
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

// cachePath names what is made from these inputs.
func cachePath(kind string, inputs ...string) string {
	return host.Cached("bench", fmt.Sprintf("%s-%.8x", kind, sha256.Sum256([]byte(strings.Join(inputs, "\n")))))
}

// loadClickHouse starts a ClickHouse that has each table as one merged part.
// A part is made once, and from then on attached from the cache.
func loadClickHouse(tb testing.TB, tables ...tpch.Table) *chserver.Server {
	server := chserver.New(tb, chserver.Options{})
	sql := clickHouseEngine(tb, mergedClickHouse, server).sql
	copyDir := func(from, to string) {
		must(tb, os.RemoveAll(to))
		must(tb, os.CopyFS(to, os.DirFS(from)))
	}
	for _, table := range tables {
		saved := cachePath("clickhouse", sql("SELECT version()"), table.MirrorDDL(), table.File)
		if _, err := os.Stat(saved); err != nil {
			must(tb, table.LoadClickHouse(server))
			copyDir(sql("SELECT path FROM system.parts WHERE active AND table = '"+table.Name+"'"), saved+".partial")
			must(tb, os.Rename(saved+".partial", saved))
			continue
		}
		const part = "all_1_1_1" // the last number marks it as merged
		sql(table.MirrorDDL())
		copyDir(saved, sql("SELECT data_paths[1] FROM system.tables WHERE database = 'default' AND name = '"+table.Name+"'")+"detached/"+part)
		sql("ALTER TABLE " + table.Name + " ATTACH PART '" + part + "'")
		wantSame(tb, "ClickHouse", sql("SELECT level > 0 FROM system.parts WHERE active AND table = '"+table.Name+"'"), "1")
	}
	return server
}

// startSource starts a Postgres that has the tables, and an index on each "table (columns)".
// It is loaded once, and from then on copied from the cache.
func startSource(tb testing.TB, tables []tpch.Table, indexes []string) pg {
	saved := cachePath("postgres", fmt.Sprint(tables), fmt.Sprint(indexes))
	if _, err := os.Stat(saved); err != nil {
		turn(tb, func(tb testing.TB) { saveSource(tb, saved, tables, indexes) })
	}
	server, err := pgserver.StartSaved(saved, pgserver.Options{Settings: slices.Concat(postgresTuning, []string{
		"work_mem = 64MB", "random_page_cost = 1.1",
	})})
	must(tb, err)
	tb.Cleanup(server.Stop)
	return connect(tb, server.Database("postgres"))
}

func saveSource(tb testing.TB, dir string, tables []tpch.Table, indexes []string) {
	// At this level, a load writes no log.
	server := pgserver.New(tb, pgserver.Options{Settings: []string{
		"wal_level = minimal", "max_wal_senders = 0", "autovacuum = off", "maintenance_work_mem = 512MB",
	}})
	db := server.Database("postgres")
	var loads errgroup.Group
	for _, table := range tables {
		loads.Go(func() error { return table.LoadPostgres(db) })
	}
	must(tb, loads.Wait())
	for _, index := range indexes {
		db.Exec(tb, "CREATE INDEX ON "+index)
	}
	must(tb, server.Save(dir))
}

// mirrorIntoColumns times the copy of a source, and then the wait until columns serve its tables.
func mirrorIntoColumns(work string, source pg, tables ...tpch.Table) daemon {
	d := current.start(source.tb)
	record(work+", copy", us, "s", d.mirror(fmt.Sprintf("postgres: {url: %q}", source.URL())))
	record(work+", from the copy to columns", us, "s", measureRunning(d.PID(), func() {
		for _, table := range tables {
			d.sql("OPTIMIZE TABLE " + d.source + "." + table.Name)
		}
	}))
	return d
}

// prepareSystems returns the mirror of a source that has the tables, and its peers. With no runs, it only fills the cache.
func prepareSystems(b *testing.B, work string, tables []tpch.Table, indexes []string, settings map[string]string) []system {
	source := startSource(b, tables, indexes)
	if *runs == 0 {
		loadClickHouse(b, tables...)
		b.SkipNow()
	}
	d := mirrorIntoColumns(work, source, tables...)
	systems := []system{mirrorSystem(d, settings)}
	engines := []engine{d.engine(us)}
	var settled sync.WaitGroup
	settled.Go(d.settle)
	if *peers {
		server := loadClickHouse(b, tables...)
		systems = append(systems, clickHouseSystem(b, mergedClickHouse, server, settings), postgresSystem(source))
		engines = append(engines, clickHouseEngine(b, mergedClickHouse, server))
	}
	settled.Wait()
	for _, e := range engines {
		e.recordDisk(b, work+", disk")
	}
	syscall.Sync() // so that no query shares the machine with the writing of these files
	return systems
}
