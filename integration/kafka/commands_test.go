package kafka_test

import (
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestAReloadNeverCostsAMirrorItsExpiredRows(t *testing.T) {
	t.Parallel()
	broker := newBroker(t, 1, "t")
	must(t, broker.Produce(pair("t", 0, 1, "expires"), pair("t", 0, 2, "stays")))
	second := strings.Replace(strings.TrimPrefix(sourceYAML(broker.Client, "", pairs("t")), "sources:\n"), "name: k", "name: second", 1)
	plain := sourceYAML(broker.Client, "", pairs("t")) + second
	partitioned := sourceYAML(broker.Client, "", pairs("t")+", partition_by: id % 2") + second
	d := rig.Start(t, plain)
	d.Wait()
	must(t, broker.Cluster.DeleteRecords("t", 0, 1))
	const rows = "SELECT id FROM k.t ORDER BY id"

	err := d.Reload(partitioned + "    sink: {clickhouse: {url: 'http://127.0.0.1:1'}}\n")
	if err == nil || !strings.Contains(err.Error(), "source second has its mirrors in the embedded sink") {
		t.Fatalf("the reload gave %v", err)
	}
	d.Wait()
	expect(t, d, rows, "1|2")
	if counted := d.Table("k", "t").Rows; counted.Updated != 2 {
		t.Errorf("the refused reload restarted the source: it counts %+v", counted)
	}

	must(t, d.Reload(partitioned))
	expectStop(t, d, "t", "its options changed", "rmtsync resync k.t")
	must(t, broker.Produce(pair("t", 0, 3, "meanwhile")))
	expect(t, d, rows, "1|2")
	must(t, d.Reload(plain))
	d.Wait()
	expect(t, d, rows, "1|2|3")

	must(t, d.Reload(partitioned))
	expectStop(t, d, "t", "its options changed")
	d.MustRun("resync", "k.t")
	d.Wait()
	expect(t, d, rows, "2|3")
}

func TestAWarningAboutATopicEndsWithItsCause(t *testing.T) {
	t.Parallel()
	broker := newBroker(t, 1, "other")
	d := rig.Start(t, sourceYAML(broker.Client, "", pairs("late"), pairs("other")))
	want := func(n int) {
		t.Helper()
		d.Wait()
		if warnings := d.Source("k").Warnings; len(warnings) != n {
			t.Fatalf("want %d warnings, got %v", n, warnings)
		}
	}
	want(1)
	must(t, broker.CreateTopic("late", 1))
	want(0)

	must(t, broker.Produce(pair("other", 0, 1, "a")))
	d.Wait()
	must(t, d.Reload(sourceYAML(broker.Client, "", pairs("late"), strings.Replace(pairs("other"), "v: String", "v: String, w: Nullable(Int8)", 1))))
	want(1) // rows read before w was declared
	d.MustRun("resync", "k.other")
	want(0)
	expect(t, d, "SELECT id, v FROM k.other", "1 a")
}
