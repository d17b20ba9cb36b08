//go:build servers

package contract

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

func item(id, n int64, body string, version int64) row.Row {
	return row.Of(row.Int(id), row.Int(n), row.Text(body), row.Int(version), row.Int(0))
}

// plant damages a mirror behind the pipeline's back.
func (h *harness) plant(table string, rows ...row.Row) {
	b := h.store.NewBatch()
	for _, r := range rows {
		h.must(b.Put(h.stored(table), r))
	}
	h.must(b.Commit())
}

func (h *harness) erase(table string, r row.Row) {
	b := h.store.NewBatch()
	h.must(b.Erase(h.stored(table), r))
	h.must(b.Commit())
}

// verify returns a line for each difference in the only table.
func (h *harness) verify(request api.VerifyRequest) string {
	h.Helper()
	results, err := h.pipeline.Verify(h.patient(), request, nil)
	h.must(err)
	var lines []string
	for _, d := range results[0].Keys {
		lines = append(lines, strings.TrimSpace(fmt.Sprint(d.Kind, " ", d.Key, " ", strings.Join(d.Columns, ","))))
	}
	if results[0].Differences() != int64(len(lines)) {
		h.Errorf("the counts of %+v do not match its keys", results[0])
	}
	slices.Sort(lines)
	return strings.Join(lines, "; ")
}

func (h *harness) wantVerify(request api.VerifyRequest, want string) {
	h.Helper()
	if got := h.verify(request); got != want {
		h.Fatalf("verify found %q, want %q", got, want)
	}
}

func TestVerifyFindsAndRepairsEachKindOfDamageUnderWrites(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 3000)
		h := newHarness(d)
		h.start()
		h.wantEqual("items")
		random := rand.New(rand.NewPCG(1, 1))
		stopWrites := background(d, 5*time.Millisecond, func() {
			id := 100 + random.IntN(2800)
			if err := d.run(fmt.Sprintf("UPDATE items SET n = n + 1 WHERE id BETWEEN %d AND %d", id, id+50),
				fmt.Sprintf("DELETE FROM items WHERE id IN (%d, %d)", id, id+1), fmt.Sprintf("INSERT INTO items VALUES (%d, 0, 'again')", id)); err != nil {
				d.Error(err)
			}
		})
		h.wantVerify(api.VerifyRequest{}, "")

		h.erase("items", item(1, 0, "", 0))
		h.plant("items", item(2, 2, "item 2.", 0), item(-7, 0, "ghost", 0))
		const damage = "differing id=2 body; extra id=-7; missing id=1"
		h.wantVerify(api.VerifyRequest{}, damage)
		h.wantVerify(api.VerifyRequest{Table: "items", Repair: true}, damage)
		h.wantVerify(api.VerifyRequest{}, "")
		stopWrites()
		h.wantEqual("items")
	})
}

func TestRepairYieldsToAWriteThatRacesIt(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		h := newHarness(d)
		h.start()
		h.wantEqual("items")
		h.plant("items", item(1, -1, "wrong", 0), item(2, -1, "wrong", 0))
		h.afterFetch.shut()
		repaired := make(chan error, 1)
		go func(request api.VerifyRequest) {
			_, err := h.pipeline.Verify(d.Context(), request, nil)
			repaired <- err
		}(api.VerifyRequest{Repair: true})
		h.awaitAt(&h.afterFetch)
		d.exec("UPDATE items SET n = 100 WHERE id = 1", "DELETE FROM items WHERE id = 2")
		h.afterFetch.open()
		d.must(<-repaired)
		h.wantEqual("items")
	})
}

func TestRepairRemovesARowInTheWrongPlace(t *testing.T) {
	on(t, []target{mysqlTarget}, func(_ server, d *database) {
		d.createItems("items", 10)
		h := newHarness(d)
		h.start(source.Rule{Name: source.Name{Table: "items"}, OrderBy: []string{"n"}})
		h.wantEqual("items")
		h.plant("items", item(1, 500, "item 1", 0), item(2, 600, "item 2", 0))
		h.erase("items", item(2, 2, "", 0))
		h.wantVerify(api.VerifyRequest{Repair: true}, "differing id=2 n; extra id=1")
		h.wantEqual("items")
	})
}

func TestARowThatMovesWithinItsPartitionIsNoAlarm(t *testing.T) {
	on(t, []target{mysqlTarget}, func(_ server, d *database) {
		d.createItems("items", 10)
		h := newHarness(d)
		h.start(source.Rule{Name: source.Name{Table: "items"}, PartitionBy: "n % 2"})
		h.wantEqual("items")
		h.afterChunk.shut()
		verified := make(chan []api.Verified, 1)
		go func() {
			results, err := h.pipeline.Verify(d.Context(), api.VerifyRequest{}, nil)
			if verified <- results; err != nil {
				d.Error(err)
			}
		}()
		h.awaitAt(&h.afterChunk)
		d.exec("UPDATE items SET n = n + 2 WHERE id = 1")
		h.awaitChanges(1)
		h.afterChunk.open()
		if results := <-verified; len(results) != 1 || results[0].Differences() != 0 {
			d.Errorf("verify found %+v", results)
		}
	})
}

func TestRepairRemovesTheGhostOfAKeyThatIsNeverStill(t *testing.T) {
	on(t, []target{mysqlTarget}, func(_ server, d *database) {
		d.createItems("items", 10)
		h := newHarness(d)
		h.start(source.Rule{Name: source.Name{Table: "items"}, OrderBy: []string{"n"}})
		h.wantEqual("items")
		h.plant("items", item(1, 500, "item 1", 0))
		h.onFetch = func() {
			if err := d.run("UPDATE items SET body = concat(body, '.') WHERE id = 1"); err != nil {
				d.Error(err)
			}
		}
		h.wantVerify(api.VerifyRequest{Repair: true}, "extra id=1")
		h.wantEqual("items")
	})
}

func TestVerifyKeepsToItsRate(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 5000)
		d.exec(d.pick("ANALYZE items", "ANALYZE TABLE items"))
		d.options = "chunk_size: 32KiB"
		daemon := rig.Start(d, d.config())
		daemon.Wait()
		// At this rate the second chunk is minutes away.
		ctx, cancel := context.WithCancel(d.Context())
		defer cancel()
		var seen []int64
		err := daemon.Client().Verify(ctx, api.Verify{VerifyRequest: api.VerifyRequest{RowsPerSecond: 1}}, func(e api.VerifyEvent) {
			if e.Progress != nil {
				seen = append(seen, e.Progress.RowsDone)
				daemon.MustRun("verify") // a whole comparison, with no limit, passes it by
				cancel()
			}
		})
		if !errors.Is(err, context.Canceled) || len(seen) != 1 || seen[0] >= 5000 {
			d.Errorf("the slow comparison reported %v, and ended with %v", seen, err)
		}
	})
}
