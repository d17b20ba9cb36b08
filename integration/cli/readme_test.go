//go:build servers

package cli

import (
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/mysqlserver"
	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// TestTheREADME runs each of its run commands against a real server, and then all its other commands.
func TestTheREADME(t *testing.T) {
	t.Parallel()
	shop := []string{
		"CREATE TABLE orders (id int PRIMARY KEY, customer int, status varchar(10), amount numeric(12,2))",
		"INSERT INTO orders VALUES (1, 7, 'paid', 10.25), (2, 8, 'paid', 2.50)",
	}
	postgres := pgserver.Shared(t, 15)
	postgres.Database("postgres").Exec(t, "CREATE DATABASE shop")
	postgres.Database("shop").Exec(t, shop...)
	mysql := mysqlserver.New(t, mysqlserver.Options{})
	mysql.MustExec(t, "", "CREATE DATABASE shop")
	mysql.MustExec(t, "shop", shop...)
	urls := map[string]string{"postgres": postgres.Database("shop").URL(), "mysql": mysql.URL("shop")}

	commands, daemons := commandsIn(readFile(t, root+"README.md")), 0
	for _, run := range commands {
		if run[0] != "run" {
			continue
		}
		scheme, _, _ := strings.Cut(run[len(run)-1], "://")
		if urls[scheme] == "" {
			t.Fatalf("rmtsync %q does not end with a source's URL, which this test would replace", run)
		}
		d := rig.StartWith(t, rig.Options{Args: append(slices.Clone(run[1:len(run)-1]), urls[scheme])})
		var output string
		for _, args := range commands {
			if args[0] != "run" && args[0] != "demo" { // the demo has a test of its own
				output += d.MustRun(args...)
			}
		}
		contains(t, output, "paid\t2\t12.75\n", "2 rows, equal")
		d.Terminate()
		daemons++
	}
	equal(t, daemons, len(urls))
}
