package kafka_test

import (
	"bufio"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	temporary := t.TempDir()
	cmd, err := rig.Command(t.Context(), []string{"TMPDIR=" + temporary}, "demo", "--listen", "127.0.0.1:0")
	must(t, err)
	var printed, logged strings.Builder
	cmd.Stderr = &logged
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	for lines := bufio.NewScanner(stdout); !strings.Contains(printed.String(), "Ctrl-C") && lines.Scan(); {
		printed.WriteString(lines.Text() + "\n")
	}
	tour := printed.String()
	for _, want := range []string{`41 │ refunded +│ +\S+ │ +[1-9]`, `42 │ delivered │ +\S+ │ +0 │`, `42 │ returned +│ +\S+ │ +[1-9]`, `(?s)│ Hugo +│ +1 │.*│ Ines +│ +1 │`, `found[^\n]*\n[^\n]*│ +0 │`, `42 │ +\d+ │ +1 │`} {
		if !regexp.MustCompile(want).MatchString(tour) {
			t.Fatalf("nothing matches %s in:\n%s", want, tour)
		}
	}

	url := regexp.MustCompile(`--url (\S+)`).FindStringSubmatch(tour)[1]
	statements := regexp.MustCompile(`'(SELECT [^']+)'`).FindAllStringSubmatch(tour, -1)
	if len(statements) != 3 {
		t.Fatalf("there are %d queries to try in:\n%s", len(statements), tour)
	}
	for _, statement := range statements {
		if result := rig.Run(t, "query", "--url", url, statement[1]); result.Code != 0 || result.Stdout == "" {
			t.Errorf("%s: %s", statement[1], result)
		}
	}
	rig.Eventually(t, "new orders", func() bool {
		return rig.Run(t, "query", "--url", url, "SELECT count() > 3 FROM shop.orders WHERE id > 50000").Stdout == "1\n"
	})

	must(t, cmd.Process.Signal(syscall.SIGINT))
	if err := cmd.Wait(); err != nil || logged.Len() > 0 {
		t.Fatalf("the demo ended with %v, and logged: %s", err, &logged)
	}
	if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Fatalf("the demo left %v (%v)", left, err)
	}
}

func TestDemoEndsByItself(t *testing.T) {
	t.Parallel()
	result := rig.Run(t, "demo", "--duration", "1ms", "--listen", "127.0.0.1:0")
	if result.Code != 0 || !strings.Contains(result.Stdout, "/ui") {
		t.Fatal(result)
	}
}
