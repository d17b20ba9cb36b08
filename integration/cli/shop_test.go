//go:build servers

package cli

import (
	"fmt"
	"os"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

func TestMain(m *testing.M) {
	code := m.Run()
	pgserver.StopShared()
	os.Exit(code)
}

// newShop returns a database whose table orders has three rows.
func newShop(t *testing.T, more ...string) *pgserver.Database {
	return pgserver.Shared(t, 15).NewDatabase(t, append([]string{
		"CREATE TABLE orders (id int PRIMARY KEY, note text)", "INSERT INTO orders VALUES (1, 'a'), (2, 'b'), (3, 'c')",
	}, more...)...)
}

// sourceOf is an item of sources, named as its database is, since slots are the whole server's.
func sourceOf(db *pgserver.Database) string {
	return fmt.Sprintf("  - name: %s\n    postgres: {url: %q}\n", db.Name, db.URL())
}
