//go:build bench

package bench

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/kafkaserver"
)

const (
	topicPartitions = 4
	orderColumns    = "id Int64, customer Int32, status String, amount Decimal(12, 2), note String, updated_at DateTime64(6, 'UTC')"
	orderColumnsMap = `{id: Int64, customer: Int32, status: String, amount: "Decimal(12,2)", note: String, updated_at: "DateTime64(6,'UTC')"}`
)

// produceOrders fills a topic with orders inside an envelope, and returns their digest.
func produceOrders(tb testing.TB, broker *kafkaserver.Server, envelope string) string {
	must(tb, broker.CreateTopic("orders", topicPartitions))
	var products, lengths int
	var records []*kgo.Record
	for id := 1; id <= orderRows(); id++ {
		customer, at := id*7919%100000, time.UnixMicro(1_700_000_000_000_000+int64(id)*1001).UTC()
		order := fmt.Sprintf(`{"id":%d,"customer":%d,"status":"new","amount":"%d.%02d","note":"%x","updated_at":"%s"}`,
			id, customer, id%1000, id%100, sha256.Sum256(fmt.Append(nil, id)), at.Format("2006-01-02 15:04:05.000000"))
		products, lengths = products+id%1000003*(customer%1009), lengths+len("new")+2*sha256.Size
		records = append(records, &kgo.Record{
			Topic: "orders", Partition: int32(id % topicPartitions), Key: fmt.Appendf(nil, `{"id":%d}`, id), Value: fmt.Appendf(nil, envelope, order),
		})
		if len(records) == 50_000 || id == orderRows() {
			must(tb, broker.Produce(records...))
			records = nil
		}
	}
	return fmt.Sprintf("%d\t%d\t%d", orderRows(), products, lengths)
}

// raceTopic takes the columns of ClickHouse's Kafka table, and how its view selects an order from them.
func raceTopic(b *testing.B, work, format, envelope, queueColumns, selectOrder string) {
	broker := kafkaserver.New(b, kafkaserver.Options{})
	want := produceOrders(b, broker, envelope)
	for run := range *runs {
		for _, build := range builds(run) {
			turn(b, func(tb testing.TB) {
				d := build.start(tb)
				record(work, build.name, "s", d.mirror(fmt.Sprintf("kafka: {brokers: %s}\n    tables: [{name: orders, format: %s, key: [id], columns: %s}]",
					broker.Brokers(), format, orderColumnsMap)))
				wantSame(tb, build.name, d.digest(ordersDigest, "orders"), want)
			})
		}
		if !*peers {
			continue
		}
		turn(b, func(tb testing.TB) {
			ch := chserver.New(tb, chserver.Options{})
			ch.Exec(tb, "CREATE TABLE orders ("+orderColumns+") ENGINE = ReplacingMergeTree ORDER BY id")
			ch.Exec(tb, fmt.Sprintf("CREATE TABLE queue (%s) ENGINE = Kafka('%s', 'orders', 'clickhouse%d', 'JSONEachRow') "+
				"SETTINGS kafka_flush_interval_ms = 500, kafka_poll_timeout_ms = 50", queueColumns, strings.Join(broker.Addresses, ","), run))
			ch.Exec(tb, "CREATE MATERIALIZED VIEW consume TO orders AS SELECT "+selectOrder+" FROM queue")
			// Joining the group is start-up.
			await(tb, func() bool {
				return ch.Exec(tb, "SELECT sum(length(assignments.topic)) > 0 FROM system.kafka_consumers") == "1\n"
			})
			record(work, "ClickHouse's Kafka engine", "s", measureRunning(ch.PID(), func() {
				await(tb, func() bool { return ch.Exec(tb, "SELECT count() FROM orders") == fmt.Sprintln(orderRows()) })
			}))
			wantSame(tb, "ClickHouse", ch.Exec(tb, fmt.Sprintf(ordersDigest, "orders FINAL")), want)
		})
	}
}

func BenchmarkKafkaJSON(b *testing.B) { raceTopic(b, "Kafka, JSON", "json", "%s", orderColumns, "*") }

func BenchmarkKafkaDebezium(b *testing.B) {
	const envelope = `{"before":null,"after":%s,"source":{"version":"3.7.1.Final","connector":"postgresql","name":"shop","ts_ms":1700000000000,` +
		`"snapshot":"false","db":"shop","schema":"public","table":"orders","txId":771,"lsn":24023128,"xmin":null},"transaction":null,"op":"c","ts_ms":1700000000123}`
	raceTopic(b, "Kafka, Debezium JSON", "debezium-json", envelope, "after Tuple("+orderColumns+"), op String",
		"after.id AS id, after.customer AS customer, after.status AS status, after.amount AS amount, after.note AS note, after.updated_at AS updated_at")
}
