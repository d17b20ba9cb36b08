//go:build servers

package catalog

import (
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

func TestATableDroppedWhileTheCatalogIsReadIsNotTakenForForbidden(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.New(t, pgserver.Options{Version: version}).NewDatabase(t)
		db.Exec(t, "CREATE SCHEMA gone", "CREATE TABLE gone.a (id int PRIMARY KEY)", "CREATE TABLE b (id int PRIMARY KEY)")
		conn, err := pgx.Connect(t.Context(), db.URL())
		must(t, err)
		defer func() { must(t, conn.Close(t.Context())) }()
		tx, err := conn.BeginTx(t.Context(), pgx.TxOptions{IsoLevel: pgx.RepeatableRead})
		must(t, err)
		_, err = ReadVersion(t.Context(), tx)
		must(t, err)

		db.Exec(t, "DROP SCHEMA gone CASCADE", "DROP TABLE b")
		rows, err := wire.Collect[tableRow](t.Context(), tx, tablesSQL, 0, false)
		must(t, err)
		if len(rows) != 2 || !rows[0].Readable || !rows[1].Readable {
			t.Errorf("the snapshot should show two readable tables, and shows %+v", rows)
		}
	})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
