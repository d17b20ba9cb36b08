//go:build servers && interop

package kafka_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/internal/testbed/kafkaserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestRealDebezium(t *testing.T) {
	db := pgserver.New(t, pgserver.Options{}).NewDatabase(t, readText(t, "testdata/debezium_before.sql"))
	broker, err := kafkaserver.StartApache(recordingPartitions)
	must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(broker.Log())
		}
		broker.Stop()
	})
	d := rig.Start(t, debeziumYAML(broker.Client))
	must(t, broker.Connect(
		connector(db, "wrapped", nil),
		connector(db, "plain", map[string]string{
			"key.converter.schemas.enable": "false", "value.converter.schemas.enable": "false",
		}),
		connector(db, "flat", map[string]string{
			"transforms": "unwrap", "transforms.unwrap.type": "io.debezium.transforms.ExtractNewRecordState",
			"transforms.unwrap.delete.tombstone.handling.mode": "rewrite", "transforms.unwrap.replace.null.with.default": "false",
			"table.include.list": "public.kinds,public.large,other.ticks", "skipped.operations": "t",
		}),
	))
	must(t, broker.Await("the snapshots to end", func() bool {
		return db.Value(t, "SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'") == "3"
	}))
	for line := range strings.Lines(readText(t, "testdata/debezium_after.sql")) {
		db.Exec(t, line)
	}
	// A connector confirms a position once Kafka has all before it, and only when more follows.
	end := db.Value(t, "SELECT pg_current_wal_lsn()")
	must(t, broker.Await("Debezium to catch up", func() bool {
		db.Exec(t, "INSERT INTO other.ticks DEFAULT VALUES")
		return db.Value(t, "SELECT count(*) FROM pg_replication_slots WHERE confirmed_flush_lsn > '"+end+"'") == "3"
	}))
	r := newRecording(t, db, broker)
	if os.Getenv("RMTSYNC_RECORD") != "" {
		r.save(t)
	}
	d.Wait()
	r.compare(t, d)

	t.Run("resync", func(t *testing.T) {
		d := d.With(t)
		d.Restart()
		for mirror := range debeziumMirrors {
			d.MustRun("resync", "k."+mirror)
		}
		d.Wait()
		r.compare(t, d)
	})
	t.Run("transactions", func(t *testing.T) { checkTransactions(t, broker.Client) })
	t.Run("lost places", func(t *testing.T) { checkLostPlaces(t, broker.Client) })
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func connector(db *pgserver.Database, name string, more map[string]string) map[string]string {
	const converter = "org.apache.kafka.connect.json.JsonConverter"
	properties := map[string]string{
		"name": name, "topic.prefix": name, "slot.name": name, "plugin.name": "pgoutput", "skipped.operations": "none",
		"connector.class":   "io.debezium.connector.postgresql.PostgresConnector",
		"database.hostname": "127.0.0.1", "database.port": fmt.Sprint(db.Server.Port), "database.user": "postgres", "database.dbname": db.Name,
		"key.converter": converter, "value.converter": converter, "value.converter.replace.null.with.default": "false",
	}
	maps.Copy(properties, more)
	return properties
}

func newRecording(t *testing.T, db *pgserver.Database, broker *kafkaserver.Apache) *recording {
	t.Helper()
	r := &recording{Tables: map[string][][]byte{}}
	for _, prefix := range []string{"wrapped.public.", "plain.public.", "flat.public.", "wrapped.message"} {
		records, err := broker.ReadAll(prefix)
		must(t, err)
		for _, one := range records {
			r.Records = append(r.Records, recordedOf(one))
		}
	}
	for _, table := range debeziumMirrors {
		lines, err := db.Dump(table)
		must(t, err)
		r.Tables[table] = nil
		for _, line := range lines {
			r.Tables[table] = append(r.Tables[table], []byte(line))
		}
	}
	return r
}

func recordedOf(r *kgo.Record) recorded {
	made := recorded{Topic: r.Topic, Partition: r.Partition, Time: r.Timestamp, Headers: r.Headers}
	if r.Key != nil {
		made.Key = new(string(r.Key))
	}
	if r.Value != nil {
		made.Value = new(string(r.Value))
	}
	return made
}

func (r *recording) save(t *testing.T) {
	t.Helper()
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	must(t, json.NewEncoder(w).Encode(r))
	must(t, w.Close())
	must(t, os.WriteFile(recordingPath, packed.Bytes(), 0o644))
}
