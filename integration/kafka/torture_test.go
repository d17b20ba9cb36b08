package kafka_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/kafkaserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func setting(t *testing.T, name string, fallback uint64) uint64 {
	t.Helper()
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.ParseUint(text, 10, 64)
	must(t, err)
	return n
}

// TestTorture writes at random to two topics between faults, and compares the mirrors
// with its own model. TORTURE_FAULTS and TORTURE_SEED set its length and its seed.
func TestTorture(t *testing.T) {
	t.Parallel()
	runTorture(t, nil)
}

func runTorture(t *testing.T, clickhouse *chserver.Server) {
	faults, seed := setting(t, "TORTURE_FAULTS", 10), setting(t, "TORTURE_SEED", 1)
	t.Logf("TORTURE_FAULTS=%d TORTURE_SEED=%d", faults, seed)
	broker := kafkaserver.New(t, kafkaserver.Options{Brokers: 2, Durable: true})
	m := newModel(t, broker, seed)
	var sink string
	if m.clickhouse = clickhouse; clickhouse != nil {
		sink = fmt.Sprintf("    sink: {clickhouse: {url: %q, flush_interval: 10ms}}\n", clickhouse.URL())
	}
	d := rig.Start(t, sourceYAML(broker.Client, "",
		"name: rows, format: debezium-json",
		"name: scores, format: json, columns: {id: Int64, n: Int64, gone: UInt8}, key: [id], version: n, is_deleted: gone")+sink)
	kinds := []struct {
		name string
		do   func()
	}{
		{"kill -9", func() { d.Kill(); m.write(); d.Restart() }},
		{"restart", func() { d.Terminate(); m.write(); d.Restart() }},
		{"cut connections", broker.Cut},
		{"new leaders", func() { broker.Cluster.ShufflePartitionLeaders() }},
		{"broker restart", func() { must(t, broker.Restart()) }},
	}
	counts := map[string]int{}
	for i := range int(faults) {
		if i%len(kinds) == 0 { // each round has every kind
			m.random.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
		}
		m.write()
		// This spreads the faults over the daemon's work on what was just written.
		time.Sleep(time.Duration(m.random.IntN(20_000)) * time.Microsecond)
		kind := kinds[i%len(kinds)]
		kind.do()
		counts[kind.name]++
		if m.write(); m.random.IntN(3) == 0 {
			m.compare(d)
		}
	}
	m.compare(d)
	d.MustRun("resync", "k.rows")
	d.MustRun("resync", "k.scores")
	m.compare(d)
	t.Logf("equal after %d faults %v and %v", faults, counts, m.counts)
}

// model is what the mirrors must hold. It shares no code with the source.
type model struct {
	t          *testing.T
	broker     *kafkaserver.Server
	clickhouse *chserver.Server // nil with the embedded sink
	random     *rand.Rand
	counts     map[string]int
	clock      int

	// rows holds the cells after id. Column i of them has the default i, and the first is too large to be logged.
	rows    map[int][]string
	columns int
	// homes gives each key of rows its partition for good, as only that keeps its changes in order.
	homes      map[int]int
	scores     map[int]score
	partitions map[string]int
}

type score struct {
	n    int
	gone bool
}

func newModel(t *testing.T, broker *kafkaserver.Server, seed uint64) *model {
	m := &model{
		t: t, broker: broker, random: rand.New(rand.NewPCG(seed, 0)), counts: map[string]int{},
		rows: map[int][]string{}, columns: 2, homes: map[int]int{}, scores: map[int]score{}, partitions: map[string]int{"rows": 2, "scores": 2},
	}
	for topic, partitions := range m.partitions {
		must(t, broker.CreateTopic(topic, partitions))
	}
	return m
}

// write sends a few batches: plain, committed or aborted.
func (m *model) write() {
	for range 1 + m.random.IntN(3) {
		if topic := []string{"rows", "scores"}[m.random.IntN(2)]; m.random.IntN(8) == 0 && m.partitions[topic] < 12 {
			must(m.t, m.broker.AddPartition(topic))
			m.partitions[topic]++
			m.counts["new partitions"]++
		}
		if m.random.IntN(10) == 0 && m.columns < 30 {
			m.columns++
			m.counts["new columns"]++
		}
		rows, scores := maps.Clone(m.rows), maps.Clone(m.scores)
		records := m.upsertRow(m.key(), "c", false)
		for range m.random.IntN(150) {
			records = append(append(records, m.changeRow()...), m.changeScore())
		}
		m.counts["messages"] += len(records)
		kind := m.random.IntN(4)
		if kind < 2 {
			must(m.t, m.broker.Produce(records...))
			continue
		}
		tx, err := m.broker.Begin(records...)
		must(m.t, err)
		if must(m.t, tx.End(kind == 2)); kind != 2 {
			m.rows, m.scores = rows, scores
			m.counts["aborted transactions"]++
			must(m.t, m.broker.Produce(m.upsertRow(m.key(), "r", false)...)) // so that the mirror has seen every column
		}
	}
}

// key draws from a range that creeps upward, so that new partitions get keys.
func (m *model) key() int { return m.random.IntN(100) + m.clock/100 }

func (m *model) changeRow() []*kgo.Record {
	id, other := m.key(), m.key()
	_, exists := m.rows[id]
	_, taken := m.rows[other]
	switch dice := m.random.IntN(1000); {
	case dice < 3:
		clear(m.rows)
		m.counts["truncates"]++
		r := m.event(id, "t", "null")
		r.Key = nil
		return []*kgo.Record{r}
	case !exists:
		return m.upsertRow(id, "c", false)
	case dice < 200:
		delete(m.rows, id)
		r := m.event(id, "d", "null")
		return []*kgo.Record{r, {Topic: r.Topic, Partition: r.Partition, Key: r.Key}}
	case dice < 400 && !taken:
		m.counts["key changes"]++
		m.rows[other] = m.rows[id]
		delete(m.rows, id)
		gone := m.event(id, "d", "null")
		m.clock-- // both halves have one position
		came := m.upsertRow(other, "c", true)[0]
		gone.Headers, came.Headers = []kgo.RecordHeader{{Key: "__debezium.newkey", Value: came.Key}}, []kgo.RecordHeader{{Key: "__debezium.oldkey", Value: gone.Key}}
		return []*kgo.Record{gone, {Topic: gone.Topic, Partition: gone.Partition, Key: gone.Key, Headers: gone.Headers}, came}
	}
	return m.upsertRow(id, "u", m.random.IntN(2) == 0)
}

func (m *model) upsertRow(id int, op string, keepLarge bool) []*kgo.Record {
	cells, after := make([]string, m.columns), fmt.Sprintf(`{"id":%d`, id)
	for i := range cells {
		cells[i] = strconv.Itoa(m.random.IntN(1e6))
		sent := cells[i]
		if i == 0 && keepLarge {
			cells[i], sent = m.rows[id][i], unavailable
		}
		after += fmt.Sprintf(`,"c%d":%q`, i, sent)
	}
	m.rows[id] = cells
	return []*kgo.Record{m.event(id, op, after+"}")}
}

func (m *model) event(id int, op, after string) *kgo.Record {
	if _, ok := m.homes[id]; !ok {
		m.homes[id] = m.random.IntN(m.partitions["rows"])
	}
	m.clock++
	const idField = `{"field":"id","type":"int64"}`
	columns := idField
	for i := range m.columns {
		columns += fmt.Sprintf(`,{"field":"c%d","type":"string","default":"%[1]d"}`, i)
	}
	return record("rows", m.homes[id],
		fmt.Sprintf(`{"schema":{"type":"struct","fields":[%s]},"payload":{"id":%d}}`, idField, id),
		fmt.Sprintf(`{"schema":{"type":"struct","fields":[{"field":"after","type":"struct","optional":true,"fields":[%s]}]},`+
			`"payload":{"before":null,"after":%s,"source":{"lsn":%d},"op":%q}}`, columns, after, m.clock, op))
}

// changeScore goes to any partition, often late or again. A version is a delete or not for good, so ties do not matter.
func (m *model) changeScore() *kgo.Record {
	id, n := m.key(), m.clock-m.random.IntN(400)
	s := score{n: n, gone: n%5 == 0}
	if held, ok := m.scores[id]; !ok || n > held.n {
		m.scores[id] = s
	}
	return record("scores", m.random.IntN(m.partitions["scores"]), "", fmt.Sprintf(`{"id":%d,"n":%d,"gone":%t}`, id, n, s.gone))
}

func (m *model) compare(d *rig.Daemon) {
	m.t.Helper()
	d.Wait()
	var rows, scores []string
	for _, id := range slices.Sorted(maps.Keys(m.rows)) {
		cells := slices.Clone(m.rows[id])
		for i := len(cells); i < m.columns; i++ {
			cells = append(cells, strconv.Itoa(i))
		}
		rows = append(rows, fmt.Sprint(id, " ", strings.Join(cells, " ")))
	}
	for _, id := range slices.Sorted(maps.Keys(m.scores)) {
		if s := m.scores[id]; !s.gone {
			scores = append(scores, fmt.Sprint(id, " ", s.n))
		}
	}
	columns := "id"
	for i := range m.columns {
		columns += fmt.Sprint(", c", i)
	}
	m.expect(d, "SELECT "+columns+" FROM k.rows FINAL ORDER BY id", strings.Join(rows, "|"))
	m.expect(d, "SELECT id, n FROM k.scores FINAL ORDER BY id", strings.Join(scores, "|"))
	m.counts["comparisons"]++
}

func (m *model) expect(d *rig.Daemon, query, want string) {
	m.t.Helper()
	if m.clickhouse == nil {
		expect(m.t, d, query, want)
	} else if got := oneLine(m.clickhouse.Exec(m.t, query)); got != want {
		m.t.Fatalf("%s\n got: %s\nwant: %s", query, got, want)
	}
}
