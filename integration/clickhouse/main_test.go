//go:build servers

// Package clickhouse_test runs the sink contract on both sinks, and the ClickHouse
// sink on the real engine: alone, under faults, and fed by each source.
package clickhouse_test

import (
	"fmt"
	"log"
	"net"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

var (
	server *chserver.Server
	// faults holds a func(*chserver.Request) chserver.Fault by database. A sink names
	// its database in log_comment, so that tests can share the server.
	faults    sync.Map
	databases atomic.Int64
)

// The one host of the clusters is the engine itself, so it never connects to the port.
const clusterConfig = `<tcp_port>%[1]d</tcp_port><macros><shard>1</shard><replica>a</replica></macros>
<zookeeper><implementation>testkeeper</implementation></zookeeper><remote_servers>
<main><shard><replica><host>127.0.0.1</host><port>%[1]d</port></replica></shard></main>
<reweighted><shard><weight>2</weight><replica><host>127.0.0.1</host><port>%[1]d</port></replica></shard></reweighted>
</remote_servers>`

func TestMain(m *testing.M) {
	held, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	if server, err = chserver.Start(chserver.Options{Config: fmt.Sprintf(clusterConfig, held.Addr().(*net.TCPAddr).Port)}); err != nil {
		log.Fatal(err)
	}
	server.Inject(func(r *chserver.Request) (fault chserver.Fault) {
		database := r.Settings["log_comment"]
		if strings.HasPrefix(database, "cluster") {
			runOnOneHost(r)
		}
		if choose, ok := faults.Load(database); ok {
			fault = choose.(func(*chserver.Request) chserver.Fault)(r)
		}
		return fault
	})
	code := m.Run()
	pgserver.StopShared()
	if err := server.Stop(); err != nil {
		log.Fatal(err)
	}
	_ = held.Close()
	os.Exit(code)
}

func newDatabaseName(prefix string) string { return fmt.Sprintf("%s%d", prefix, databases.Add(1)) }

func urlFor(database string) string { return server.URL() + "?log_comment=" + database }

// inject sets one database's faults; nil ends them. Calls of choose do not overlap.
func inject(database string, choose func(*chserver.Request) chserver.Fault) {
	if choose == nil {
		faults.Delete(database)
		return
	}
	var mu sync.Mutex
	faults.Store(database, func(r *chserver.Request) chserver.Fault {
		mu.Lock()
		defer mu.Unlock()
		return choose(r)
	})
}

func isWrite(r *chserver.Request) bool  { return !strings.HasPrefix(r.SQL, "SELECT") }
func isInsert(r *chserver.Request) bool { return strings.HasPrefix(r.SQL, "INSERT") }

const onCluster = " ON CLUSTER `main`"

var replicatedEngine = regexp.MustCompile(`ReplicatedReplacingMergeTree\('[^']*', '\{replica\}', `)

// runOnOneHost stands in for what chdb lacks: the queue of ON CLUSTER statements, and
// replicas that take writes. The engine parses each statement as it was sent.
func runOnOneHost(r *chserver.Request) {
	if !isWrite(r) || isInsert(r) {
		return
	}
	if _, err := server.Query("EXPLAIN AST " + r.SQL); err != nil || !strings.Contains(r.SQL, onCluster) {
		r.SQL = "not a statement for every host: " + r.SQL
		return
	}
	r.SQL = replicatedEngine.ReplaceAllString(strings.Replace(r.SQL, onCluster, "", 1), "ReplacingMergeTree(")
}
