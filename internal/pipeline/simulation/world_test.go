package simulation

import (
	"bytes"
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/sink/embedded"
	"github.com/rmtsync/rmtsync/source"
)

// patience is how long anything may take, on the simulated clock.
const patience = 10 * time.Minute

// world is a source, a disk and a remote server, and the daemon that comes and goes between
// them. It belongs to the script's goroutine. Time passes only in [world.until].
type world struct {
	t        *testing.T
	setup    setup
	settings settings
	model    *model
	slot     *slot
	server   *remoteServer
	faults   *faults
	checker  *checker
	log      *slog.Logger

	process *process
	subject subject
	// running ends with the pipeline. jobs are the commands that it has yet to answer.
	running      context.Context
	stopPipeline func()
	jobs         []*job
}

// simulate runs play in a new world, and shows the daemon's log if that fails.
func simulate(t *testing.T, s setup, seed uint64, play func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		w := &world{
			t: t, setup: s, model: newModel(), slot: newSlot(t), faults: newFaults(seed),
			server: &remoteServer{tables: map[uint64]*serverTable{}}, log: newLogger(&log),
		}
		w.settings = settings{rules: map[string]source.Rule{}, keepDeleted: s.topics}
		w.checker = newChecker(t, s, w.model)
		w.checker.configure(w.settings)
		defer func() {
			w.stop()
			if lines := strings.SplitAfter(log.String(), "\n"); t.Failed() {
				t.Logf("the log ends:\n%s", strings.Join(lines[max(0, len(lines)-80):], ""))
			}
		}()
		play(w)
	})
}

func newLogger(out *bytes.Buffer) *slog.Logger {
	return slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.String(a.Key, a.Value.Time().Format("04:05.000"))
		}
		return a
	}}))
}

// start runs the daemon on the disk that the last one left.
func (w *world) start() {
	disk := vfs.NewCrashableMem()
	if last := w.process; last != nil {
		w.stop()
		if disk = last.disk; last.isDead() {
			disk = last.image
		}
	}
	w.log.Info("THE PROCESS STARTS")
	w.process = newProcess(w.faults, disk)
	db, err := rmt.Open("/data", rmt.Options{FS: w.process.files(), Memory: w.setup.memory, Logger: w.log})
	if err != nil {
		w.t.Fatalf("the store does not open: %v", err)
	}
	w.process.db = db
	w.startPipeline()
}

func (w *world) stop() {
	if w.process == nil || w.process.db == nil {
		return
	}
	if w.stopPipeline != nil {
		w.stopPipeline()
	}
	if err := w.process.db.Close(); err != nil {
		w.t.Errorf("the store does not close: %v", err)
	}
	w.process.db = nil
	w.process.end()
}

func (w *world) newSubject(s settings) subject {
	from := &fakeSource{setup: w.setup, model: w.model, slot: w.slot, process: w.process, selection: s.selection()}
	kind, to := "embedded", embedded.New(w.process.db, compileColumn)
	if w.setup.remote {
		kind, to = "remote", sink.Sink(remoteSink{server: w.server, process: w.process})
	}
	made, err := newSubject(w.process.db, from, to, kind, s, w.log)
	if err != nil {
		w.t.Fatalf("the pipeline does not open: %v", err)
	}
	return made
}

func (w *world) startPipeline() {
	made := w.newSubject(w.settings)
	ctx, cancel := context.WithCancel(w.process.life)
	var run sync.WaitGroup
	run.Go(func() { made.run(ctx) })
	w.subject, w.running = made, ctx
	w.stopPipeline = func() {
		cancel()
		run.Wait()
		for _, j := range w.jobs {
			<-j.done
		}
	}
}

// until lets time pass till done says so, and reports whether it did within limit. Whenever
// all is at rest it checks the mirrors, and it starts a daemon that has died again.
func (w *world) until(limit time.Duration, done func() bool) bool {
	deadline, tick, lastCalls := time.Now().Add(limit), time.Millisecond, -1
	for {
		synctest.Wait()
		w.finishJobs()
		if w.process == nil || w.process.isDead() {
			w.start()
			continue
		}
		calls, _ := w.faults.counts()
		if calls == lastCalls {
			tick = min(2*tick, time.Second)
		} else {
			tick, lastCalls = time.Millisecond, calls
			w.checkAtRest()
		}
		switch {
		case w.t.Failed():
			w.t.FailNow()
		case done():
			return true
		case !time.Now().Before(deadline):
			return false
		}
		time.Sleep(min(tick, time.Until(deadline)))
	}
}

func (w *world) sleep(d time.Duration) { w.until(d, func() bool { return false }) }

func (w *world) await(what string, done func() bool) {
	if !w.until(patience, done) {
		w.t.Fatalf("still waiting for %s after %v; the status is %v", what, patience, w.subject.status())
	}
}

func (w *world) checkAtRest() {
	if !w.setup.remote {
		w.checker.whole(w.mirrors(), w.subject.status())
	}
}

// mirrors returns what readers see. A job may call it too.
func (w *world) mirrors() map[string]contents {
	if w.setup.remote {
		return w.server.mirrors()
	}
	readable, err := w.process.mirrors()
	if err != nil {
		w.t.Errorf("the mirrors cannot be read: %v", err)
	}
	return readable
}

// job is a command to the pipeline.
type job struct {
	done chan struct{}
	err  error
	// void says that the process died before the answer, which nobody could then have heard.
	void bool
	// then is called on the script's goroutine, if the command succeeded.
	then func()
}

func (w *world) begin(command func(context.Context, subject) error, then func()) *job {
	w.sleep(0)
	j := &job{done: make(chan struct{}), then: then}
	ctx, subject, process := w.running, w.subject, w.process
	go func() {
		defer close(j.done)
		j.err = command(ctx, subject)
		j.void = process.isDead()
	}()
	w.jobs = append(w.jobs, j)
	return j
}

func (w *world) finishJobs() {
	w.jobs = slices.DeleteFunc(w.jobs, func(j *job) bool {
		select {
		case <-j.done:
		default:
			return false
		}
		if j.err == nil && !j.void && j.then != nil {
			j.then()
		}
		return true
	})
}

// do runs a command to its end. Like an operator, it tries again if a fault got in the way.
func (w *world) do(command func(context.Context, subject) error, then func()) error {
	for {
		_, before := w.faults.counts()
		j := w.begin(command, then)
		w.await("an answer", func() bool { return !slices.Contains(w.jobs, j) })
		if _, after := w.faults.counts(); !j.void && (j.err == nil || after == before) {
			return j.err
		}
	}
}
