// Package kafka_test runs the real daemon against Kafka brokers.
package kafka_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/kafkaserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sourceYAML configures the source k. settings go under kafka, and each table is a flow mapping without its braces.
func sourceYAML(broker *kafkaserver.Client, settings string, tables ...string) string {
	return fmt.Sprintf("sources:\n  - name: k\n    kafka: {brokers: %s, %s}\n    tables:\n      - {%s}\n",
		broker.Brokers(), settings, strings.Join(tables, "}\n      - {"))
}

// pairs is a table of JSON rows like {"id":1,"v":"a"}, on the topic of its name.
func pairs(name string) string {
	return "name: " + name + ", format: json, columns: {id: Int64, v: String}, key: [id]"
}

// record makes an empty key or value null. headers are names and values in turn.
func record(topic string, partition int, key, value string, headers ...string) *kgo.Record {
	r := &kgo.Record{Topic: topic, Partition: int32(partition)}
	if key != "" {
		r.Key = []byte(key)
	}
	if value != "" {
		r.Value = []byte(value)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Headers = append(r.Headers, kgo.RecordHeader{Key: headers[i], Value: []byte(headers[i+1])})
	}
	return r
}

func pair(topic string, partition, id int, v string) *kgo.Record {
	return record(topic, partition, fmt.Sprint(id), fmt.Sprintf(`{"id":%d,"v":%q}`, id, v))
}

func newBroker(t testing.TB, partitions int, topics ...string) *kafkaserver.Server {
	t.Helper()
	broker := kafkaserver.New(t, kafkaserver.Options{})
	for _, topic := range topics {
		must(t, broker.CreateTopic(topic, partitions))
	}
	return broker
}

// expect compares a query's answer with rows parted by | and cells by spaces.
func expect(t testing.TB, d *rig.Daemon, query, want string) {
	t.Helper()
	if got := answer(d, query); got != want {
		t.Fatalf("%s\n got: %s\nwant: %s", query, got, want)
	}
}

func answer(d *rig.Daemon, query string) string {
	text, err := d.TryQuery(query)
	if err != nil {
		return err.Error()
	}
	return oneLine(text)
}

func oneLine(text string) string {
	return strings.NewReplacer("\t", " ", "\n", "|").Replace(strings.TrimSuffix(text, "\n"))
}

// expectSoon is for where wait cannot be used, since some table has stopped.
func expectSoon(t testing.TB, d *rig.Daemon, query, want string) {
	t.Helper()
	rig.Eventually(t, query+" to give "+want, func() bool { return answer(d, query) == want })
}

func expectStop(t testing.TB, d *rig.Daemon, table string, parts ...string) {
	t.Helper()
	var status api.TableStatus
	rig.Eventually(t, table+" to stop", func() bool {
		status = d.Table("k", table)
		return status.State == api.TableStopped
	})
	expectText(t, status.Problem.Error(), parts...)
}

func expectText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is not in: %s", part, text)
		}
	}
}
