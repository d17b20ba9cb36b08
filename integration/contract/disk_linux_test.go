//go:build servers

package contract

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// A file size limit of 0 makes the kernel refuse every write, as a full disk does.
func TestMirroringResumesOnceTheDiskTakesWritesAgain(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		daemon := rig.Start(d, d.config())
		daemon.Wait()
		var usual unix.Rlimit
		d.must(unix.Prlimit(daemon.PID(), unix.RLIMIT_FSIZE, nil, &usual))
		d.must(unix.Prlimit(daemon.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Max: usual.Max}, nil))
		d.exec("DELETE FROM items WHERE id > 5")
		rig.Eventually(d, "the status blames the disk", func() bool {
			problem := daemon.Source("db").Problem
			return problem != nil && strings.Contains(problem.Fix, "disk")
		})
		wantAnswer(d, daemon, "SELECT n FROM db.items WHERE id = 1", "1\n")
		d.exec("UPDATE items SET n = 0")
		d.must(unix.Prlimit(daemon.PID(), unix.RLIMIT_FSIZE, &usual, nil))
		wantEqual(d, daemon, "items")
		daemon.Restart()
		wantEqual(d, daemon, "items")
	})
}
