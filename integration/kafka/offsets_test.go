package kafka_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/kafkaserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/source"
)

func TestTransactions(t *testing.T) {
	t.Parallel()
	checkTransactions(t, newBroker(t, 0).Client)
}

func checkTransactions(t *testing.T, broker *kafkaserver.Client) {
	must(t, broker.CreateTopic("tx", 2))
	begin := func(records ...*kgo.Record) *kafkaserver.Transaction {
		tx, err := broker.Begin(records...)
		must(t, err)
		return tx
	}
	const rows = "SELECT id, v FROM k.tx ORDER BY id"
	must(t, begin(pair("tx", 0, 1, "committed"), pair("tx", 1, 2, "committed")).End(true))
	must(t, begin(pair("tx", 0, 1, "aborted"), pair("tx", 0, 3, "aborted")).End(false))
	d := rig.Start(t, sourceYAML(broker, "", pairs("tx")))
	d.Wait() // both partitions end in a marker
	expect(t, d, rows, "1 committed|2 committed")

	open := begin(pair("tx", 0, 4, "open"))
	must(t, begin(pair("tx", 0, 5, "aborted behind it")).End(false))
	d.Wait() // nothing committed is held up
	expect(t, d, rows, "1 committed|2 committed")

	must(t, begin(pair("tx", 0, 6, "behind")).End(true))
	if result := d.Run("wait", "--timeout", "1500ms"); result.Code != 1 {
		t.Fatalf("wait returned while a committed record could not be read: %s", result)
	}
	if lag := d.Source("k").Partitions; !slices.ContainsFunc(lag, func(p source.PartitionLag) bool { return p.Topic == "tx" }) {
		t.Fatalf("status shows no lag by partition: %v", lag)
	}
	rig.Eventually(t, "the lag to show the five offsets in and behind the open transaction", func() bool {
		return d.Metrics()[`rmtsync_source_lag_records{partition="0",source="k",topic="tx"}`] == 5
	})
	must(t, open.End(false))
	d.Wait()
	expect(t, d, rows, "1 committed|2 committed|6 behind")

	d.Terminate()
	offsets, err := broker.Admin.FetchOffsets(t.Context(), "rmtsync-k")
	must(t, err)
	ends, err := broker.Admin.ListEndOffsets(t.Context(), "tx")
	must(t, err)
	for partition, end := range ends["tx"] {
		if got := offsets["tx"][partition].At; got != end.Offset {
			t.Errorf("the group is at %d in partition %d, which ends at %d", got, partition, end.Offset)
		}
	}
}

func TestLostPlaces(t *testing.T) {
	t.Parallel()
	checkLostPlaces(t, newBroker(t, 0).Client)
}

func checkLostPlaces(t *testing.T, broker *kafkaserver.Client) {
	topics := []string{"expired", "replaced", "replaced_live", "deleted", "healthy"}
	var tables []string
	for _, topic := range topics {
		must(t, broker.CreateTopic(topic, 1))
		must(t, broker.Produce(pair(topic, 0, 1, "old")))
		tables = append(tables, pairs(topic))
	}
	replace := func(topic string) {
		_, err := broker.Admin.DeleteTopic(t.Context(), topic)
		must(t, err)
		must(t, broker.CreateTopic(topic, 1))
		// The new topic passes our offset, so only its id can tell.
		must(t, broker.Produce(pair(topic, 0, 2, "new"), pair(topic, 0, 3, "new")))
	}
	d := rig.Start(t, sourceYAML(broker, "group: lost", tables...))
	d.Wait()
	d.Terminate()

	must(t, broker.Produce(pair("expired", 0, 2, "lost"), pair("expired", 0, 3, "kept")))
	var before kadm.Offsets
	before.AddOffset("expired", 0, 2, -1)
	_, err := broker.Admin.DeleteRecords(t.Context(), before)
	must(t, err)
	replace("replaced")
	_, err = broker.Admin.DeleteTopic(t.Context(), "deleted")
	must(t, err)
	d.Restart()
	expectStop(t, d, "expired", "topic expired, partition 0: offsets 1 to 1 expired", "resync")
	expectStop(t, d, "replaced", "topic replaced was deleted and created again", "resync")
	expectStop(t, d, "deleted", "topic deleted was deleted")
	replace("replaced_live")
	expectStop(t, d, "replaced_live", "topic replaced_live was deleted")
	if d.TryWait() == nil {
		t.Fatal("wait succeeded with stopped tables")
	}
	must(t, broker.Produce(pair("healthy", 0, 2, "new")))
	expectSoon(t, d, "SELECT id, v FROM k.healthy ORDER BY id", "1 old|2 new")

	for _, topic := range topics[:4] {
		expect(t, d, "SELECT id, v FROM k."+topic, "1 old")
		d.MustRun("resync", "k."+topic)
	}
	d.Wait()
	for topic, want := range map[string]string{"expired": "3 kept", "replaced": "2 new|3 new", "replaced_live": "2 new|3 new", "deleted": ""} {
		expect(t, d, "SELECT id, v FROM k."+topic+" ORDER BY id", want)
	}
}

func TestOffsetsExpireWhileReading(t *testing.T) {
	t.Parallel()
	broker := newBroker(t, 1, "t")
	d := rig.Start(t, sourceYAML(broker.Client, "", pairs("t")))
	must(t, broker.Produce(pair("t", 0, 1, "read")))
	d.Wait()
	// An open transaction holds the daemon still while the log moves on.
	open, err := broker.Begin(pair("t", 0, 2, "lost"))
	must(t, err)
	must(t, broker.Produce(pair("t", 0, 3, "lost"), pair("t", 0, 4, "kept")))
	must(t, broker.Cluster.DeleteRecords("t", 0, 3))
	must(t, open.End(true))
	expectStop(t, d, "t", "offsets 1 to 2 expired")
	expect(t, d, "SELECT id FROM k.t", "1")
}

// After an unclean election the log is as long as before, and only the leader's epoch shows the loss.
func TestBrokerLostRecords(t *testing.T) {
	t.Parallel()
	broker := newBroker(t, 1, "t")
	must(t, broker.Produce(pair("t", 0, 1, "a"), pair("t", 0, 2, "b")))
	d := rig.Start(t, sourceYAML(broker.Client, "", pairs("t")))
	d.Wait()
	d.Terminate()
	broker.Cluster.ShufflePartitionLeaders()
	must(t, broker.Produce(pair("t", 0, 3, "c")))
	broker.Cluster.ControlKey(kmsg.OffsetForLeaderEpoch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		broker.Cluster.KeepControl()
		response := request.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
		response.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{{Topic: "t", Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{EndOffset: 1}}}}
		return response, nil, true
	})
	d.Restart()
	expectStop(t, d, "t", "the broker has lost the records from offset 1 on", "resync")
	expect(t, d, "SELECT id FROM k.t ORDER BY id", "1|2")
}

func TestTopicsComeAndGrow(t *testing.T) {
	t.Parallel()
	broker := newBroker(t, 1, "app.one", "app.named", "other")
	must(t, broker.Produce(pair("app.one", 0, 1, "before"), pair("app.named", 0, 1, "before"), pair("other", 0, 1, "before")))
	pattern := `name: "app_*", topic: app.*, format: json, columns: {id: Int64, v: String}, key: [id]`
	tables := []string{pattern, pairs("mine") + ", topic: app.named", pairs("all") + ", topic: app.named, start: earliest", pairs("later") + ", bootstrap: import"}
	d := rig.Start(t, sourceYAML(broker.Client, "start: latest", tables...))
	d.Wait()
	d.Kill()

	must(t, broker.CreateTopic("app.two.deep", 1))
	must(t, broker.Produce(pair("app.one", 0, 2, "after"), pair("app.named", 0, 2, "after"), pair("app.two.deep", 0, 1, "new topic")))
	d.Restart()
	d.Wait()
	must(t, broker.CreateTopic("later", 1))
	must(t, broker.AddPartition("app.one"))
	must(t, broker.Produce(pair("app.one", 1, 3, "new partition"), pair("later", 0, 1, "streamed"), record("later", 0, "2", "")))
	d.Wait()
	for table, want := range map[string]string{
		"app_one": "2 after|3 new partition", "app_two_deep": "1 new topic", "mine": "2 after", "all": "1 before|2 after", "later": "1 streamed",
	} {
		expect(t, d, "SELECT id, v FROM k."+table+" ORDER BY id", want)
	}
	if got := len(d.Source("k").Tables); got != 5 {
		t.Fatalf("there are %d tables: %v", got, d.Source("k").Tables)
	}
	expectText(t, fmt.Sprint(d.Source("k").Warnings), "topic app.one has gained partitions")

	// History loses to the stream, deletes included.
	if result := d.RunInput("id,v\n1,history\n2,history\n3,history\n", "import", "k.later", "-", "--format", "csv", "--last"); result.Code != 0 {
		t.Fatal(result)
	}
	expect(t, d, "SELECT id, v, _version = 0 FROM k.later ORDER BY id", "1 streamed 0|3 history 1")

	d.MustRun("resync", "k.mine")
	d.Wait()
	expect(t, d, "SELECT id, v FROM k.mine ORDER BY id", "1 before|2 after")
	expect(t, d, "SELECT id, v FROM k.all ORDER BY id", "1 before|2 after")
	if applied := d.Table("k", "all").Rows; applied.Updated > 1 {
		t.Fatalf("another table's resync gave this one its records again: %+v", applied)
	}

	must(t, d.Reload(sourceYAML(broker.Client, "start: latest", tables[1:]...)))
	d.Wait()
	if state := d.Table("k", "app_one").State; state != api.TableDropped {
		t.Fatalf("a table that left the configuration is %s", state)
	}
	d.Terminate()
	expectText(t, rig.Run(t, "teardown", "-c", d.ConfigPath(), "k").String(), `consumer group "rmtsync-k"`)
	if broker.Cluster.GroupInfo("rmtsync-k") != nil {
		t.Fatal("teardown left the group")
	}
}

func TestRefusedByTheBroker(t *testing.T) {
	t.Parallel()
	broker := newBroker(t, 1, "open", "closed")
	must(t, broker.Produce(pair("open", 0, 1, "a"), pair("closed", 0, 1, "a")))
	broker.Cluster.Fault(
		kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Topic: "closed", Err: kerr.TopicAuthorizationFailed, Count: -1},
		kfake.Fault{Keys: []kmsg.Key{kmsg.OffsetCommit}, Err: kerr.GroupAuthorizationFailed, Count: -1},
	)
	d := rig.Start(t, sourceYAML(broker.Client, "", pairs("open"), pairs("closed")))
	expectStop(t, d, "closed", "may not read topic closed", "grant")
	expectSoon(t, d, "SELECT id FROM k.open", "1")
	rig.Eventually(t, "a warning about the group", func() bool { return len(d.Source("k").Warnings) > 0 })
	expectText(t, fmt.Sprint(d.Source("k").Warnings), `not copied to consumer group "rmtsync-k"`)
	if result := rig.Run(t, "check", "-c", d.ConfigPath()); result.Code != 1 {
		t.Fatal(result)
	} else {
		expectText(t, result.String(), "may not read topic closed")
	}
}
