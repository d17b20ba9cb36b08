//go:build servers

package postgres

import (
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

func TestATableDroppedWhileTheCatalogIsReadIsNotTakenForForbidden(t *testing.T) {
	eachVersion(t, func(t *testing.T, version int) {
		db := pgserver.Shared(t, version).NewDatabase(t)
		db.Exec(t, "CREATE SCHEMA gone", "CREATE TABLE gone.a (id int PRIMARY KEY)", "CREATE TABLE b (id int PRIMARY KEY)")
		conn, err := pgx.Connect(t.Context(), db.URL())
		must(t, err)
		defer func() { must(t, conn.Close(t.Context())) }()
		tx, err := conn.BeginTx(t.Context(), pgx.TxOptions{IsoLevel: pgx.RepeatableRead})
		must(t, err)
		_, err = readCatalogVersion(t.Context(), tx)
		must(t, err)

		db.Exec(t, "DROP SCHEMA gone CASCADE", "DROP TABLE b")
		rows, err := collect[tableRow](t.Context(), tx, tablesSQL, 0, false)
		must(t, err)
		if len(rows) != 2 || !rows[0].Readable || !rows[1].Readable {
			t.Errorf("the snapshot should show two readable tables, and shows %+v", rows)
		}
	})
}
