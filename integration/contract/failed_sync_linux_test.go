//go:build servers && torture

package contract

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// failSyncsOfTheLog has the kernel refuse to sync the daemon's present write-ahead logs.
// It needs the right to trace a process, so it is not part of make test.
func failSyncsOfTheLog(d *database, daemon *rig.Daemon) (stop func()) {
	logs, err := filepath.Glob(filepath.Join(daemon.DataDir(), "*", "*.log"))
	d.must(err)
	args := []string{"-f", "-o", os.DevNull, "-p", strconv.Itoa(daemon.PID()), "-e", "inject=fsync,fdatasync:error=EIO"}
	for _, log := range logs {
		args = append(args, "-P", log)
	}
	tracer := exec.CommandContext(d.Context(), "strace", args...)
	said, err := tracer.StderrPipe()
	d.must(err)
	d.must(tracer.Start())
	if line, _ := bufio.NewReader(said).ReadString('\n'); len(logs) == 0 || !strings.Contains(line, "attached") {
		d.Fatalf("cannot trace the syncs of %v: %s", logs, line)
	}
	return func() {
		d.must(tracer.Process.Signal(os.Interrupt))
		_ = tracer.Wait() // reports the signal
	}
}

func TestTortureWithAFailedSync(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		d.createItems("items", 10)
		port, err := host.ReservePort() // the daemon must come back on the same one
		d.must(err)
		daemon := rig.StartWith(d, rig.Options{Config: d.config(), Args: []string{"--listen", fmt.Sprint("127.0.0.1:", port)}})
		daemon.Wait()
		stop := failSyncsOfTheLog(d, daemon)
		d.exec("DELETE FROM items WHERE id > 5")
		rig.Eventually(d, "the daemon blames the disk, and listens again", func() bool {
			_, after, _ := strings.Cut(daemon.Logs(), "the disk failed a sync")
			return strings.Contains(after, "listening")
		})
		stop()
		d.exec("UPDATE items SET n = 0")
		wantEqual(d, daemon, "items")
	})
}
