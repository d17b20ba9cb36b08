//go:build servers

package contract

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// verifyHeld starts a comparison of items, and returns once it waits at the gate before its first chunk.
func (h *harness) verifyHeld() (result <-chan error) {
	done, ctx := make(chan error, 1), h.patient()
	h.beforeChunk.shut()
	go func() {
		_, err := h.pipeline.Verify(ctx, api.VerifyRequest{Table: "items"}, nil)
		done <- err
	}()
	h.awaitAt(&h.beforeChunk)
	return done
}

func (h *harness) awaitState(table string, want api.TableState) {
	h.Helper()
	rig.Eventually(h, fmt.Sprint(table, " is ", want), func() bool { return h.table(table).State == want })
}

// dropWithMirror drops a table at the source, and then its mirror.
func (h *harness) dropWithMirror(table string) {
	h.Helper()
	h.exec("DROP TABLE " + table)
	h.must(h.pipeline.Wait(h.patient()))
	h.must(h.pipeline.DropMirror(h.patient(), rmt.Name{Database: "db", Table: table}))
}

func oneItem(_ []source.Column, emit func([]row.Value) error) error {
	return emit([]row.Value{row.Int(1), row.Int(1), row.Text("item 1")})
}

func TestACommandOnOneTableLeavesTheOthersGoing(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		for _, table := range []string{"items", "again", "narrow", "imported", "gone"} {
			d.createItems(table, 1)
		}
		h := newHarness(d)
		h.start(source.Rule{Name: source.Name{Table: "imported"}, Bootstrap: source.BootstrapImport},
			source.Rule{Name: source.Name{Table: "narrow"}, Types: map[string]row.Type{"n": {Kind: row.Int8}}})
		h.wantEqual("items")
		d.exec("UPDATE narrow SET n = 1000", "UPDATE narrow SET n = 2")
		h.awaitState("narrow", api.TableStopped)
		_, err := h.pipeline.Verify(h.patient(), api.VerifyRequest{Table: "items"}, nil) // waits for the session after the stop
		d.must(err)
		sessions, verified := h.sessions.Load(), h.verifyHeld()

		_, err = h.pipeline.Import(h.patient(), "imported", true, oneItem)
		d.must(err)
		if h.stored("imported").Schema().KeepDeleted {
			d.Error("deleted rows are still kept after the last import")
		}
		d.exec("DROP TABLE gone")
		h.awaitState("gone", api.TableDropped)
		d.must(h.pipeline.DropMirror(h.patient(), rmt.Name{Database: "db", Table: "gone"}))
		d.must(h.pipeline.Resync(h.patient(), "again"))
		d.must(h.pipeline.Resync(h.patient(), "narrow"))
		h.beforeChunk.open()
		d.must(<-verified)
		d.exec("UPDATE again SET n = 3", "UPDATE narrow SET n = 3")
		for _, table := range []string{"again", "narrow", "imported"} {
			h.wantEqual(table)
		}
		if copied := h.table("again").Rows.Copied; copied != 2 || h.sessions.Load() != sessions || h.stored("gone") != nil {
			d.Errorf("%d rows were copied, in %d more sessions, and the dropped mirror is %v", copied, h.sessions.Load()-sessions, h.stored("gone"))
		}
	})
}

func TestDroppingAMirrorBesideVerifyOrImportIsAnError(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 1)
		d.createItems("imported", 1)
		h := newHarness(d)
		h.start(source.Rule{Name: source.Name{Table: "*ported"}, Bootstrap: source.BootstrapImport})
		h.wantEqual("items")

		verified := h.verifyHeld()
		h.dropWithMirror("items")
		h.beforeChunk.open()
		if err := <-verified; !errors.Is(err, pipeline.ErrUnknownTable) {
			d.Errorf("verify gave %v", err)
		}
		_, err := h.pipeline.Import(h.patient(), "imported", true, func(columns []source.Column, emit func([]row.Value) error) error {
			h.dropWithMirror("imported")
			return oneItem(columns, emit)
		})
		if !errors.Is(err, rmt.ErrDropped) || len(h.pipeline.Status().Tables) != 0 {
			d.Errorf("import gave %v, and the status has %v", err, h.pipeline.Status().Tables)
		}
	})
}

func TestAMirrorThatIsDroppedDuringItsCopySaysSo(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		h := startHeldAt(d, beforeChunk)
		d.exec("ALTER TABLE items RENAME TO things")
		h.awaitState("items", api.TableDropped)
		h.beforeChunk.open()
		h.wantEqual("things")
		if _, err := h.tryQuery("SELECT * FROM db.items"); err == nil || !strings.Contains(err.Error(), "it is no longer mirrored") {
			d.Errorf("a read gave %v", err)
		}
	})
}

func TestManySuspectTablesAreReconciledAFewAtATime(t *testing.T) {
	on(t, []target{mysqlTarget}, func(_ server, d *database) {
		const children = 20
		d.exec("CREATE TABLE parent (id int PRIMARY KEY)", "INSERT INTO parent VALUES (1), (2)")
		for i := range children {
			d.exec(fmt.Sprintf("CREATE TABLE child%d (id int PRIMARY KEY, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE)", i),
				fmt.Sprintf("INSERT INTO child%d VALUES (1), (2)", i))
		}
		h := newHarness(d)
		h.copyWorkers = 8
		h.start()
		h.wantEqual("parent")
		h.beforeChunk.shut()
		d.exec("DELETE FROM parent WHERE id = 1")
		rig.Eventually(d, "two comparisons run", func() bool { return h.beforeChunk.waiting.Load() >= 2 })
		_, err := h.pipeline.Import(h.patient(), "parent", false, func([]source.Column, func([]row.Value) error) error { return nil })
		d.must(err) // which waited for the stream to pass the cascade
		h.beforeChunk.open()
		for i := range children {
			h.wantEqual(fmt.Sprint("child", i))
		}
		if peak := h.beforeChunk.peak.Load(); peak != 2 {
			d.Errorf("%d tables were read at once", peak)
		}
	})
}

func TestAWarningLastsAsLongAsItsCause(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		const tables = 103
		var statements []string
		for i := range tables {
			statements = append(statements, fmt.Sprintf("CREATE TABLE keyless%d (id int NOT NULL)", i))
		}
		d.exec(statements...)
		daemon := rig.Start(d, d.config())
		want := func(n int) {
			d.Helper()
			daemon.Wait()
			warnings := daemon.Source("db").Warnings
			leftOut := 0
			for _, w := range warnings {
				if strings.Contains(w.Cause, "keyless") {
					leftOut++
				}
			}
			if metric := daemon.Metrics()[`rmtsync_source_warnings{source="db"}`]; leftOut != n || int(metric) != len(warnings) {
				d.Fatalf("%d of %d warnings are of left-out tables, want %d; the metric is %v", leftOut, len(warnings), n, metric)
			}
		}
		want(tables)
		d.exec("ALTER TABLE keyless0 ADD PRIMARY KEY (id)")
		want(tables - 1)
		daemon.MustRun("pause", "db")
		d.exec("DROP TABLE keyless1")
		daemon.MustRun("resume", "db")
		want(tables - 2)
	})
}

func TestWaitLooksAgainBeforeItReportsAStop(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.exec("CREATE TABLE items (id int NOT NULL)", "INSERT INTO items VALUES (1)")
		daemon := rig.Start(d, d.config("tables: [{name: items}, {name: later}]"))
		wantStop := func(table string) {
			d.Helper()
			if err := daemon.TryWait(); err == nil || !strings.Contains(err.Error(), table+" has stopped") {
				d.Fatalf("wait gave %v", err)
			}
		}
		wantStop("")
		daemon.MustRun("resync", "db.items") // with their causes still there, both stop again
		daemon.MustRun("resync", "db.later")
		d.exec("ALTER TABLE items ADD PRIMARY KEY (id)")
		wantStop("db.later")
		// MySQL's log then says nothing of the fix, as with a GRANT that names no table.
		d.exec(d.pick("SELECT 1", "SET sql_log_bin = 0"), "CREATE TABLE later (id int PRIMARY KEY)")
		daemon.Wait()
		wantEqual(d, daemon, "items")
	})
}
