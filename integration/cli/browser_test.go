//go:build servers

package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

// browser is one tab of headless Chromium, driven by the DevTools protocol over a pipe.
type browser struct {
	t       *testing.T
	in      *os.File
	out     *bufio.Reader
	lastID  int
	session string
}

// openBrowser resolves other.test to loopback, and no other name at all.
func openBrowser(t *testing.T) *browser {
	theirIn, in, err := os.Pipe()
	noError(t, err)
	out, theirOut, err := os.Pipe()
	noError(t, err)
	profile, err := os.MkdirTemp("", "rmtsync-chromium-")
	noError(t, err)
	cmd := exec.Command("chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--remote-debugging-pipe",
		"--host-resolver-rules=MAP other.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir="+profile)
	cmd.Env, cmd.ExtraFiles = append(os.Environ(), "TMPDIR="+profile), []*os.File{theirIn, theirOut}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	noError(t, cmd.Start())
	theirIn.Close()
	theirOut.Close()
	t.Cleanup(func() {
		_, _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL), cmd.Wait()
		in.Close()
		out.Close()
		os.RemoveAll(profile)
	})
	noError(t, out.SetReadDeadline(time.Now().Add(3*rig.Patience)))
	b := &browser{t: t, in: in, out: bufio.NewReader(out)}
	target := b.call("Target.createTarget", map[string]any{"url": "about:blank"})
	b.session = b.call("Target.attachToTarget", map[string]any{"targetId": target.TargetID, "flatten": true}).SessionID
	return b
}

type devToolsResult struct {
	TargetID, SessionID, ErrorText string
	Result                         struct{ Value any }
	ExceptionDetails               json.RawMessage
}

func (b *browser) try(method string, params map[string]any) (devToolsResult, error) {
	b.lastID++
	request := map[string]any{"id": b.lastID, "method": method, "params": params}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	encoded, err := json.Marshal(request)
	noError(b.t, err)
	_, err = b.in.Write(append(encoded, 0))
	noError(b.t, err)
	for {
		message, err := b.out.ReadBytes(0)
		noError(b.t, err)
		var reply struct {
			ID     int
			Result devToolsResult
			Error  json.RawMessage
		}
		noError(b.t, json.Unmarshal(bytes.TrimSuffix(message, []byte{0}), &reply))
		if reply.ID != b.lastID {
			continue
		}
		if reply.Error != nil || reply.Result.ExceptionDetails != nil || reply.Result.ErrorText != "" {
			err = fmt.Errorf("%s %v: %s", method, params, message)
		}
		return reply.Result, err
	}
}

func (b *browser) call(method string, params map[string]any) devToolsResult {
	b.t.Helper()
	result, err := b.try(method, params)
	noError(b.t, err)
	return result
}

func evaluation(expression string) map[string]any {
	return map[string]any{"expression": expression, "awaitPromise": true, "returnByValue": true}
}

func (b *browser) eval(expression string) string {
	b.t.Helper()
	return fmt.Sprint(b.call("Runtime.evaluate", evaluation(expression)).Result.Value)
}

// await takes an error for "not yet", since the page may still be loading.
func (b *browser) await(expression string) {
	b.t.Helper()
	rig.Eventually(b.t, expression, func() bool {
		result, err := b.try("Runtime.evaluate", evaluation(expression))
		return err == nil && result.Result.Value == true
	})
}

func (b *browser) awaitText(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

func (b *browser) visit(url string) {
	b.t.Helper()
	b.call("Page.navigate", map[string]any{"url": url})
}
