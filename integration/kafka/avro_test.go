package kafka_test

import (
	"encoding/binary"
	"math/big"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

type fields = map[string]any

// register returns an encoder of the schema's messages.
func register(t *testing.T, registry *srfake.Registry, subject, schema string) func(value any) []byte {
	t.Helper()
	id, _, err := registry.RegisterSchema(subject, sr.Schema{Schema: schema})
	must(t, err)
	parsed := avro.MustParse(schema)
	return func(value any) []byte {
		message, err := parsed.AppendEncode(binary.BigEndian.AppendUint32([]byte{0}, uint32(id)), value)
		must(t, err)
		return message
	}
}

func envelopeSchema(columns string) string {
	return `{"type":"record","name":"Envelope","namespace":"dbz.public.orders","fields":[
		{"name":"before","type":["null",{"type":"record","name":"Value","fields":[` + columns + `]}],"default":null},
		{"name":"after","type":["null","Value"],"default":null},
		{"name":"source","type":{"type":"record","name":"Source","fields":[{"name":"lsn","type":["null","long"],"default":null}]}},
		{"name":"op","type":"string"}]}`
}

func TestAvro(t *testing.T) {
	t.Parallel()
	broker, registry := newBroker(t, 1, "orders", "users"), srfake.New()
	t.Cleanup(registry.Close)
	var isDown atomic.Bool
	registry.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if user, password, _ := r.BasicAuth(); user != "reader" || password != "hunter2" {
			http.Error(w, "who?", http.StatusUnauthorized)
			return true
		}
		if isDown.Load() {
			http.NotFound(w, r) // as a proxy in front of it might
			return true
		}
		return false
	})
	const columns = `{"name":"id","type":"long"},
		{"name":"total","type":["null",{"type":"bytes","logicalType":"decimal","precision":12,"scale":2,"connect.name":"org.apache.kafka.connect.data.Decimal"}]},
		{"name":"at","type":{"type":"long","connect.name":"io.debezium.time.MicroTimestamp"}},
		{"name":"note","type":"string"}`
	key := register(t, registry, "orders-key", `{"type":"record","name":"Key","fields":[{"name":"id","type":"long"}]}`)
	first := register(t, registry, "orders-value", envelopeSchema(columns))
	grown := register(t, registry, "orders-value", envelopeSchema(columns+`,{"name":"rank","type":[{"type":"int","connect.type":"int16"},"null"],"default":3}`))
	user := register(t, registry, "users-value", `{"type":"record","name":"User","fields":[{"name":"name","type":"string"},{"name":"tags","type":{"type":"array","items":"string"}}]}`)
	order := func(encode func(any) []byte, op string, id int64, after any) *kgo.Record {
		return &kgo.Record{Topic: "orders", Key: key(fields{"id": id}), Value: encode(fields{"before": nil, "after": after, "source": fields{"lsn": 1}, "op": op})}
	}
	yaml := func(password string) string {
		url := strings.Replace(registry.URL(), "//", "//reader:"+password+"@", 1)
		return sourceYAML(broker.Client, `on_error: dead_letter, schema_registry: {url: "`+url+`"}`, "name: orders, format: debezium-avro", "name: users, format: avro, key: [name]")
	}

	must(t, broker.Produce(
		order(first, "c", 1, fields{"id": 1, "total": big.NewRat(-1, 100), "at": -1, "note": "large"}),
		order(first, "c", 2, fields{"id": 2, "total": nil, "at": 0, "note": "b"}),
		order(first, "c", 3, fields{"id": 3, "total": nil, "at": 0, "note": "c"}),
		order(first, "d", 3, nil), &kgo.Record{Topic: "orders", Key: key(fields{"id": 3})},
		&kgo.Record{Topic: "users", Value: user(fields{"name": "ada", "tags": []string{"x", "y"}})},
		&kgo.Record{Topic: "users", Value: user(fields{"name": "bo", "tags": []string{}})},
		record("users", 0, "bo", ""), record("users", 0, "", "\x00\x00\x00\x03\xe7?"),
	))
	d := rig.Start(t, yaml("wrong"))
	rig.Eventually(t, "the source to stop", func() bool { return d.Source("k").State == api.SourceStopped })
	expectText(t, d.Source("k").Problem.Error(), "the schema registry refused us")
	must(t, d.Reload(yaml("hunter2")))
	d.Wait()
	expect(t, d, "SELECT name, tags FROM k.users", "ada ['x','y']")

	isDown.Store(true)
	must(t, broker.Produce(order(grown, "u", 1, fields{"id": 1, "total": big.NewRat(-1, 100), "at": -1, "note": unavailable, "rank": nil})))
	rig.Eventually(t, "a retry", func() bool { return d.Source("k").State == api.SourceRetrying })
	isDown.Store(false)
	d.Wait()
	expect(t, d, "SELECT id, total, at, note, rank, toTypeName(rank) FROM k.orders ORDER BY id",
		`1 -0.01 1969-12-31 23:59:59.999999 large \N Nullable(Int16)|2 \N 1970-01-01 00:00:00.000000 b 3 Nullable(Int16)`)
	expect(t, d, "SELECT table, reason FROM system.dead_letters", "users schema 999: the schema registry does not have it")
	if strings.Contains(d.Logs(), "hunter2") {
		t.Fatal("the registry's password is in the log")
	}
}
