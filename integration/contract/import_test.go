//go:build servers

package contract

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestImportCannotReviveRowsThatWentWithoutATrace(t *testing.T) {
	on(t, []target{mysqlTarget}, func(_ server, d *database) {
		d.exec("CREATE TABLE parent (id int PRIMARY KEY)", "INSERT INTO parent VALUES (1), (2)",
			"CREATE TABLE child (id int PRIMARY KEY, parent int, FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE)",
			"INSERT INTO child VALUES (1, 1), (2, 2)")
		export := writeFile(d, "child.csv", "id,parent\n1,1\n2,2\n")
		daemon := rig.Start(d, d.config("tables: [{name: child, bootstrap: import}]"))
		daemon.Wait()
		d.exec("DELETE FROM parent WHERE id = 1")
		daemon.Wait()
		daemon.MustRun("import", "db.child", export)
		wantEqual(d, daemon, "child")

		daemon.MustRun("resync", "db.child")
		daemon.Wait()
		if result := daemon.Run("import", "db.child", export); result.Code != 1 || !strings.Contains(result.Stderr, "copied again") {
			d.Errorf("an import after a second copy gave %v", result)
		}
		wantEqual(d, daemon, "child")
	})
}

func writeFile(d *database, name, text string) string {
	path := filepath.Join(d.TempDir(), name)
	d.must(os.WriteFile(path, []byte(text), 0o600))
	return path
}
