//go:build servers

package cli

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// terminal is rmtsync query on a pseudo-terminal.
type terminal struct {
	t       *testing.T
	keys    *os.File
	process *exec.Cmd

	mu     sync.Mutex
	unread string
}

func openPrompt(t *testing.T, env []string) *terminal {
	keys, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	noError(t, err)
	t.Cleanup(func() { _ = keys.Close() })
	noError(t, unix.IoctlSetPointerInt(int(keys.Fd()), unix.TIOCSPTLCK, 0))
	noError(t, unix.IoctlSetWinsize(int(keys.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: 50, Col: 200}))
	number, err := unix.IoctlGetInt(int(keys.Fd()), unix.TIOCGPTN)
	noError(t, err)
	screen, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	noError(t, err)
	defer screen.Close()

	process, err := rig.Command(t.Context(), append(env, "TERM=xterm"), "query")
	noError(t, err)
	process.Stdin, process.Stdout, process.Stderr = screen, screen, screen
	process.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true, Pdeathsig: syscall.SIGKILL}
	noError(t, process.Start())
	term := &terminal{t: t, keys: keys, process: process}
	go term.watch()
	term.send("", "rmtsync> ")
	return term
}

func (term *terminal) watch() {
	buffer := make([]byte, 64<<10)
	for {
		n, err := term.keys.Read(buffer)
		if err != nil {
			return
		}
		term.mu.Lock()
		term.unread += string(buffer[:n])
		term.mu.Unlock()
	}
}

// send types keys, and waits for the texts in turn.
func (term *terminal) send(keys string, texts ...string) {
	term.t.Helper()
	_, err := term.keys.WriteString(keys)
	noError(term.t, err)
	for _, text := range texts {
		rig.Eventually(term.t, fmt.Sprintf("%q after %q", text, keys), func() bool {
			term.mu.Lock()
			defer term.mu.Unlock()
			_, rest, found := strings.Cut(term.unread, text)
			if found {
				term.unread = rest
			}
			return found
		})
	}
}

func TestPrompt(t *testing.T) {
	t.Parallel()
	d := rig.Start(t, "")
	d.Query("CREATE TABLE visits (duration UInt8) ENGINE = ReplacingMergeTree ORDER BY duration")
	history := filepath.Join(t.TempDir(), "history")
	env := append(d.Env(), "RMTSYNC_HISTORY="+history)
	const ready, up, interrupt = "rmtsync> ", "\x1b[A", "\x03"

	term := openPrompt(t, env)
	term.send("INSERT INTO visits VALUES (40), (2);\r", "Rows: 2 written in ", ready)
	term.send("SELE\t uniqEx\t(dura\t) * 111 -- both;\r", "-> ")
	term.send("FROM default.visi\t;\r", "222", "Rows: 1, from 2 read, in ", ready)
	term.send("SELECT nothing;\r", "UNKNOWN_IDENTIFIER", ready)
	term.send("SELECT never", "never")
	term.send(interrupt, "^C", ready)
	for range 2 {
		term.send("SELECT toString(number) || repeat('-', 999) FROM system.numbers WHERE number < 2000 OR bitAnd(number, 1) = 2 FORMAT TSV;\r", "500---")
		term.send(interrupt, "Cancelled after", ready)
	}
	term.send("\x04")
	noError(t, term.process.Wait())
	contains(t, readFile(t, history), "\nSELECT uniqExact(duration) * 111 FROM default.visits;\nSELECT nothing;\nSELECT toString")

	term = openPrompt(t, env)
	term.send(up+up+up+"\r", "222", ready)
	term.send("SELECT 1; SELECT * FROM numbers(3);\r", "Rows: 1,", "Rows: 3,", ready)
	term.send("exit\r")
	noError(t, term.process.Wait())
}
