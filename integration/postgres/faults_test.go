//go:build servers

package postgres_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/internal/testbed/tcpproxy"
)

const (
	bump            = "UPDATE t SET b = b + 1 WHERE id = 1; DELETE FROM t WHERE id = (SELECT max(id) FROM t)"
	dropPublication = "DO $$ BEGIN EXECUTE format('DROP PUBLICATION %I', (SELECT pubname FROM pg_publication)); END $$"
	pastTheSlot     = "SELECT pg_switch_wal(), pg_logical_emit_message(true, 'test', '')"
)

func (m *mirror) expectCopies(want bool) {
	m.t.Helper()
	if got := m.copied("t") > 0; got != want {
		m.t.Errorf("copied again: %v, want %v", got, want)
	}
}

func TestGaps(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.New(t, pgserver.Options{Version: version}).NewDatabase(t, plainTable("t"), "INSERT INTO t SELECT generate_series(10, 30)")
		m := start(t, db, "slot: s", "")
		m.Wait()
		const drop = "SELECT pg_drop_replication_slot('s')"
		backup := t.TempDir() + "/backup"
		for _, c := range []struct {
			want string
			open func()
		}{
			{"no longer exists", func() { m.exec(drop) }},
			{"was made again", func() { m.exec(drop, "SELECT pg_create_logical_replication_slot('s', 'pgoutput')") }},
			{"read by another", func() { m.exec("SELECT pg_replication_slot_advance('s', pg_current_wal_lsn())") }},
			{"was dropped or replaced", func() { m.exec(dropPublication) }},
			{"has given up", func() {
				m.exec("ALTER SYSTEM SET max_slot_wal_keep_size = 0", "SELECT pg_reload_conf()")
				rig.Eventually(t, "the slot to be lost", func() bool {
					m.exec(pastTheSlot, "CHECKPOINT")
					return db.Value(t, "SELECT wal_status"+ourSlot) == "lost"
				})
				m.exec("ALTER SYSTEM RESET ALL", "SELECT pg_reload_conf()")
			}},
			{"restored from a backup", func() {
				must(t, exec.Command("cp", "-a", m.DataDir(), backup).Run())
				m.Restart()
				m.Wait()
				m.down()
				must(t, os.RemoveAll(m.DataDir()))
				must(t, exec.Command("cp", "-a", backup, m.DataDir()).Run())
			}},
		} {
			m.down()
			before, err := db.Dump("t")
			must(t, err)
			m.exec(bump)
			c.open()
			m.SetConfig(configuration(db.URL(), "slot: s", "on_gap: stop"))
			m.Restart()
			m.awaitStoppedSource(c.want)
			if got := strings.Count(m.Query("SELECT id FROM src.t"), "\n"); got != len(before)-1 {
				t.Errorf("%s: the stopped mirror has %d rows, and had %d", c.want, got, len(before)-1)
			}
			m.SetConfig(configuration(db.URL(), "slot: s", ""))
			m.Restart()
			m.equal("t")
			m.expectCopies(true)
		}

		// 15 fails at the next change, and 18 streams on with nothing.
		m.exec(dropPublication, bump)
		rig.Eventually(t, "a new copy", func() bool { return m.compare("t") == nil })
	})
}

func TestASecondReaderOfTheSlotWaits(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t, plainTable("t"))
	first := start(t, db, "", "")
	first.Wait()
	second := start(t, db, "", "")
	rig.Eventually(t, "the complaint", func() bool { return strings.Contains(second.Logs(), "is in use by server process") })
	first.exec(bump)
	first.equal("t")
	first.Terminate()
	first.exec(bump)
	second.equal("t")
}

func TestAnIdleMirrorHoldsNoLog(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		server := pgserver.New(t, pgserver.Options{Version: version})
		db := server.NewDatabase(t, plainTable("t"))
		m := start(t, db, "", "")
		m.Wait()
		busy := server.Database("postgres")
		busy.Exec(t, "CREATE TABLE noise AS SELECT generate_series(1, 10000)")
		written := busy.Value(t, "SELECT pg_current_wal_lsn()")
		rig.Eventually(t, "the slot to move", func() bool {
			busy.Exec(t, "CHECKPOINT") // which logs a place that decoding can restart from
			return db.Value(t, "SELECT restart_lsn >= '"+written+"'"+ourSlot) == "t"
		})
		// What was acknowledged had been stored, or this would be a gap.
		m.Restart()
		m.exec(bump)
		m.equal("t")

		must(t, server.Restart())
		m.exec(bump)
		m.equal("t")
		server.Crash()
		must(t, server.Up())
		m.exec(bump)
		m.equal("t")
		m.expectCopies(false)
	})
}

func TestCutAndStalledConnections(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 18).NewDatabase(t, plainTable("t"))
	proxy := tcpproxy.New(t, db.Server.Address())
	m := startAt(t, db, strings.Replace(db.URL(), db.Server.Address(), proxy.Addr(), 1), "timeout: 3s", "")
	m.Wait()
	before := m.copied("t")
	for _, fault := range []func(){proxy.Cut, proxy.Stall} {
		fault()
		m.exec(bump)
		rig.Eventually(t, "the change", func() bool { return m.compare("t") == nil })
	}
	if contains(t, m.Logs(), "has sent nothing for 3s"); m.copied("t") != before {
		t.Error("the table was copied again")
	}
}

func TestADifferentServer(t *testing.T) {
	t.Parallel()
	db := pgserver.Shared(t, 15).NewDatabase(t, plainTable("t"))
	m := start(t, db, "", "")
	m.Wait()
	for _, other := range []*pgserver.Database{db.Server.NewDatabase(t), pgserver.Shared(t, 18).NewDatabase(t)} {
		other.Exec(t, plainTable("t"), bump)
		m.SetConfig(configuration(other.URL(), "", ""))
		m.Restart()
		m.awaitStoppedSource("a different server or database")
		must(t, m.compare("t"))
		if other.Value(t, "SELECT count(*) + (SELECT count(*) FROM pg_publication)"+ourSlot) != "0" {
			t.Error("something was made at the other server")
		}
	}
	m.SetConfig(configuration(db.URL(), "", ""))
	m.Restart()
	m.exec(bump)
	m.equal("t")
	m.expectCopies(false)
}

func TestADifferentServerAfterAGap(t *testing.T) {
	t.Parallel()
	db := pgserver.New(t, pgserver.Options{}).NewDatabase(t, plainTable("t"))
	m := start(t, db, "", "")
	m.Wait()
	m.down()
	m.exec("SELECT pg_drop_replication_slot(slot_name)" + ourSlot)
	// The new slot waits for this transaction, so the gap stays open.
	writer := db.Session(t)
	writer.Exec("BEGIN; SELECT pg_current_xact_id()")
	m.Restart()
	await(t, db, "SELECT count(*) = 1"+ourSlot)
	m.Terminate()
	writer.Exec("ROLLBACK")
	m.SetConfig(configuration(db.Server.NewDatabase(t, plainTable("t"), bump).URL(), "", ""))
	m.Restart()
	m.awaitStoppedSource("a different server or database")
	must(t, m.compare("t"))
}

// The copy of the server's files has its identity, its timeline and our slot.
func TestAServerRestoredFromItsFiles(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		version         int
		lost, meanwhile string
		want            string
	}{
		"behind us":                 {15, bump + ";" + pastTheSlot, "", "restored or promoted"},
		"past us, without a commit": {18, bump, pastTheSlot, "lacks the transaction"},
		"past us, with another one": {15, pastTheSlot, bump + " | " + pastTheSlot + " | " + pastTheSlot + " | " + pastTheSlot, "did not have before"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := pgserver.New(t, pgserver.Options{Version: c.version})
			db := server.NewDatabase(t, plainTable("t"))
			m := start(t, db, "", "on_gap: stop")
			m.Wait()
			m.down()
			restored, err := server.Clone()
			must(t, err)
			t.Cleanup(restored.Stop)
			m.Restart()
			m.exec(c.lost)
			m.Wait()
			m.down()
			m.db = restored.Database(db.Name)
			m.exec(each("t", c.meanwhile)...)
			m.SetConfig(configuration(m.db.URL(), "", "on_gap: stop"))
			for range 2 {
				m.Restart()
				m.awaitStoppedSource(c.want)
			}
			m.SetConfig(configuration(m.db.URL(), "", ""))
			m.Restart()
			m.equal("t")
		})
	}
}

func TestPromotion(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		version int
		// synced gives the standby our slot, and behind makes it miss a commit that the mirror has.
		synced, behind bool
		want           string
	}{
		"without the slot":        {version: 15, want: "no longer exists"},
		"with a failover slot":    {version: 18, synced: true},
		"without our last commit": {version: 18, synced: true, behind: true, want: "restored or promoted"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			primary := pgserver.New(t, pgserver.Options{Version: c.version})
			db := primary.NewDatabase(t, plainTable("t"), plainTable("ahead"), "CREATE SEQUENCE s; ALTER TABLE ahead ADD c regclass DEFAULT 's'")
			standby, err := primary.Standby()
			must(t, err)
			t.Cleanup(standby.Stop)
			promoted := standby.Database(db.Name)
			m := start(t, db, "", "")
			m.Wait()
			before := m.copied("t")
			m.exec(bump)
			m.Wait()
			rig.Eventually(t, "the slot to reach the standby", func() bool {
				db.Exec(t, "CHECKPOINT")
				must(t, standby.CatchUp(primary))
				if !c.synced {
					return true
				}
				rows, err := promoted.Rows("SELECT pg_sync_replication_slots()", "SELECT count(*) FROM pg_replication_slots WHERE synced AND NOT temporary")
				return err == nil && rows[0][0] == "1"
			})
			if c.behind {
				must(t, standby.Promote())
				m.exec(bump)
				m.Wait()
			} else {
				m.MustRun("pause", "src")
				m.exec(bump)
				must(t, standby.CatchUp(primary))
				must(t, standby.Promote())
			}
			// The rename changes cells behind the stream's back, as a copied commit that the standby lacks would.
			promoted.Exec(t, "UPDATE t SET a = 'after'", "ALTER SEQUENCE s RENAME TO renamed", pastTheSlot)
			must(t, standby.Replace(primary))
			m.MustRun("resume", "src")
			m.db = promoted
			m.equal("t", "ahead")
			if contains(t, m.Logs(), c.want); (m.copied("t") > before) != (c.want != "") {
				t.Errorf("%d rows were copied again", m.copied("t")-before)
			}
		})
	}
}
