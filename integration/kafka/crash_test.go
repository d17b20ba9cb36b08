package kafka_test

import (
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// Each message has a key of its own, so one that was lost shows in the count. Each run
// of the daemon takes versions one by one from a range of its own, so one that was
// applied again leaves an earlier run with fewer rows than it had committed.
func TestEachChangeOnceAcrossKills(t *testing.T) {
	t.Parallel()
	const batch = 200
	broker := newBroker(t, 3, "t")
	d := rig.Start(t, sourceYAML(broker.Client, "", pairs("t")))
	var sent int64
	send := func() error {
		records := make([]*kgo.Record, batch)
		for i := range records {
			sent++
			records[i] = pair("t", i%3, int(sent), "v")
		}
		return broker.Produce(records...)
	}
	var synced []int64 // a row can be read and counted before it is on disk, so only wait tells
	for run := range 5 {
		if run > 0 {
			must(t, whileSending(send, d.Kill))
			d.Restart()
		}
		must(t, send())
		d.Wait()
		synced = append(synced, sent)
	}
	expect(t, d, "SELECT count(), sum(id) FROM k.t", fmt.Sprint(sent, sent*(sent+1)/2))

	var kept []int64 // the rows up to the end of each unbroken run of versions
	last := int64(-1)
	for i, text := range strings.Fields(d.Query("SELECT _version FROM k.t ORDER BY _version")) {
		version, err := strconv.ParseInt(text, 10, 64)
		must(t, err)
		if version != last+1 {
			kept = append(kept, 0)
		}
		kept[len(kept)-1] = int64(i + 1)
		last = version
	}
	for run := range synced {
		if len(kept) != len(synced) || kept[run] < synced[run] {
			t.Fatalf("the runs ended with at least %v rows on disk, and their versions are left on %v", synced, kept)
		}
	}
}

// whileSending calls fault once a few batches are out, and keeps sending until it has returned.
func whileSending(send func() error, fault func()) error {
	for range 10 {
		if err := send(); err != nil {
			return err
		}
	}
	var over atomic.Bool
	var sender errgroup.Group
	sender.Go(func() (err error) {
		for err == nil && !over.Load() {
			err = send()
		}
		return err
	})
	fault()
	over.Store(true)
	return sender.Wait()
}
