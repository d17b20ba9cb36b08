//go:build servers

package contract

import (
	"errors"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

// startHeldAt starts a pipeline on a table of ten items, and returns once its copy waits at the gate.
func startHeldAt(d *database, pick func(*harness) *gate, prepare ...string) *harness {
	d.createItems("items", 10)
	if len(prepare) > 0 {
		d.exec(prepare...)
	}
	h := newHarness(d)
	pick(h).shut()
	h.start()
	h.awaitAt(pick(h))
	return h
}

func beforeChunk(h *harness) *gate { return &h.beforeChunk }
func afterChunk(h *harness) *gate  { return &h.afterChunk }

func TestCleanupCannotLetHistoryReviveADeletedRow(t *testing.T) {
	on(t, allTargets, func(_ server, d *database) {
		h := startHeldAt(d, afterChunk)
		d.exec("DELETE FROM items WHERE id = 1", "UPDATE items SET id = 20 WHERE id = 2", "UPDATE items SET n = -3 WHERE id = 3")
		h.awaitChanges(3)
		h.wantNotReady()
		if err := h.store.Cleanup(d.Context(), h.stored("items"), nil); !errors.Is(err, rmt.ErrKeepDeleted) {
			d.Fatalf("cleanup during the copy: %v", err)
		}
		d.must(h.store.Compact(d.Context(), h.stored("items"), nil))
		h.afterChunk.open()
		h.wantEqual("items")

		h.query("OPTIMIZE TABLE db.items FINAL CLEANUP")
		if got := h.query("SELECT count() FROM db.items SETTINGS final = 0"); got != "9\n" {
			d.Errorf("after cleanup %s rows are stored, want 9", got)
		}
		h.wantEqual("items")
	})
}

func TestAChunkInFlightDoesNotLandAfterTruncate(t *testing.T) {
	on(t, allTargets, func(_ server, d *database) {
		h := startHeldAt(d, afterChunk)
		d.exec("TRUNCATE TABLE items", "INSERT INTO items VALUES (5, 0, 'after')")
		// The truncate lets the held chunk go, and it tries to commit.
		h.awaitChanges(2)
		h.stop()
		h.afterChunk.open()
		h.start()
		h.wantEqual("items")
	})
}

func TestASecondCopyReplacesStaleRowsAndGhostsAtOnce(t *testing.T) {
	on(t, allTargets, func(_ server, d *database) {
		d.createItems("items", 10)
		h := newHarness(d)
		h.start()
		h.wantEqual("items")
		h.plant("items", item(1, -1, "stale", 1<<40), item(99, 0, "ghost", 1))
		before := h.query("SELECT * FROM db.items")

		h.beforeChunk.shut()
		d.must(h.pipeline.Resync(d.Context(), "items"))
		h.awaitAt(&h.beforeChunk)
		d.exec("DELETE FROM items WHERE id = 2", "UPDATE items SET n = 0 WHERE id = 3")
		h.awaitChanges(2)
		h.start() // a restart in the middle keeps both generations
		h.awaitAt(&h.beforeChunk)
		if got := h.query("SELECT * FROM db.items"); got != before || h.table("items").State != api.TableResyncing {
			d.Fatalf("during the second copy the table is %s and holds\n%s\nwant\n%s", h.table("items").State, got, before)
		}
		h.beforeChunk.open()
		h.wantEqual("items")
	})
}

func TestATableIsNotReadyUntilTheStreamHasPassedItsCopy(t *testing.T) {
	on(t, allTargets, func(_ server, d *database) {
		h := startHeldAt(d, beforeChunk)
		h.stream.shut()
		d.exec("UPDATE items SET n = 0")
		h.awaitAt(&h.stream)
		h.beforeChunk.open()
		rig.Eventually(d, "the copy ends", func() bool { return h.table("items").Rows.Copied == 10 })
		h.wantNotReady()
		h.stream.open()
		h.wantEqual("items")
	})
}

const largeBodies = "UPDATE items SET body = repeat(concat(id, '.'), 3000)"

var postgresOnly = []target{postgres15, postgres18}

func TestPartialUpdatesThatArriveBeforeTheirRows(t *testing.T) {
	on(t, postgresOnly, func(_ server, d *database) {
		h := startHeldAt(d, beforeChunk, largeBodies)
		d.exec("UPDATE items SET n = 0 WHERE id <= 4", "UPDATE items SET id = 20 WHERE id = 2", "UPDATE items SET id = 50 WHERE id = 5",
			"DELETE FROM items WHERE id = 3", "INSERT INTO items VALUES (5, 5, repeat('new', 3000))")
		h.awaitChanges(8)
		h.beforeFetch.shut()
		h.afterFetch.shut()
		h.beforeChunk.open()
		h.awaitAt(&h.beforeFetch)
		h.wantNotReady()

		// Just before the live rows are read, one that is wanted gives its key to another.
		h.stream.shut()
		d.exec("UPDATE items SET id = 100 WHERE id = 1", "UPDATE items SET id = 1 WHERE id = 4")
		h.beforeFetch.open()
		h.awaitAt(&h.afterFetch)
		d.exec("UPDATE items SET id = 4 WHERE id = 1", "UPDATE items SET id = 1 WHERE id = 100", "UPDATE items SET n = 7 WHERE id = 20")
		h.stream.open()
		h.afterFetch.open()
		h.wantEqual("items")
	})
}

func TestAPartialUpdateIsNotFilledFromANewerCopiedRow(t *testing.T) {
	on(t, postgresOnly, func(_ server, d *database) {
		h := startHeldAt(d, beforeChunk, largeBodies)
		h.stream.shut()
		d.exec("UPDATE items SET id = 100 WHERE id = 1", "INSERT INTO items VALUES (1, 1, repeat('another', 3000))")
		h.awaitAt(&h.stream)
		h.beforeChunk.open()
		rig.Eventually(d, "the copy ends", func() bool { return h.table("items").Rows.Copied == 11 })
		h.stream.open()
		h.wantEqual("items")
	})
}

func TestUnknownCellsSurviveARestart(t *testing.T) {
	on(t, []target{postgres15}, func(_ server, d *database) {
		d.createItems("items", 3)
		d.exec(largeBodies)
		none := source.Rule{Name: source.Name{Table: "items"}, Bootstrap: source.BootstrapNone}
		h := newHarness(d)
		h.start(none)
		d.must(h.pipeline.Wait(h.patient()))
		if got := h.query("SELECT count() FROM db.items"); got != "0\n" {
			d.Fatalf("bootstrap: none copied %s rows", got)
		}
		h.beforeFetch.shut()
		d.exec("UPDATE items SET n = 0")
		h.awaitAt(&h.beforeFetch)
		h.start(none)
		h.wantNotReady()
		h.beforeFetch.open()
		h.wantEqual("items")
	})
}
