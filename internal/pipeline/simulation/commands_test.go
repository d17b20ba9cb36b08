package simulation

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// commands are what a script can do to the daemon. An error fails the script unless it expects one.
var commands = map[string]func(w *world, args []string) error{
	"wait":    (*world).wait,
	"recover": (*world).recover,
	"verify":  func(w *world, args []string) error { return w.verify(args, false) },
	"repair":  func(w *world, args []string) error { return w.verify(args, true) },
	"pause": func(w *world, _ []string) error {
		return w.do(func(ctx context.Context, s subject) error { return s.pause(ctx) }, nil)
	},
	"resume": func(w *world, _ []string) error {
		return w.do(func(ctx context.Context, s subject) error { return s.resume(ctx) }, nil)
	},
	"resync": (*world).resync,
	"drop-mirror": func(w *world, args []string) error {
		return w.do(func(ctx context.Context, s subject) error { return s.dropMirror(ctx, args[0]) }, nil)
	},
}

// actions are the steps that cannot be refused.
var actions = map[string]func(w *world, args []string){
	"sleep":          func(w *world, args []string) { w.sleep(must(time.ParseDuration(args[0]))) },
	"restart":        func(w *world, _ []string) { w.start() },
	"reload":         (*world).reload,
	"refused-reload": (*world).refusedReload,
	"purge":          (*world).purge,
	"hold":           (*world).hold,
	"release":        func(w *world, args []string) { w.faults.release(args) },
	"disarm":         func(w *world, _ []string) { w.faults.locked(func() { w.faults.traps = nil }) },
	"join":           func(w *world, _ []string) { w.await("the commands", func() bool { return len(w.jobs) == 0 }) },

	"rows":       (*world).expectRows,
	"unreadable": func(w *world, args []string) { w.expectRows(args[:1]) },
	"state":      (*world).expectState,
	"reached":    (*world).expectReached,
}

func inBackground(args []string) bool { return slices.Contains(args, "&") }

func (w *world) wait(args []string) error {
	place := w.model.head()
	covered := func() {
		w.slot.await(place)
		w.checker.covered(place)
	}
	if inBackground(args) {
		w.begin(func(ctx context.Context, s subject) error { return s.wait(ctx) }, covered)
		return nil
	}
	var mirrors map[string]contents
	return w.do(func(ctx context.Context, s subject) error {
		err := s.wait(ctx)
		mirrors = w.mirrors() // at once, so that nothing can catch up first
		return err
	}, func() {
		w.checker.equal(mirrors)
		covered()
	})
}

// recover is wait for an operator who has removed the cause of every stop, and resyncs what has stopped.
func (w *world) recover([]string) error {
	err := w.wait(nil)
	// Each resync may meet one more of the causes that are still in the log.
	for range 20 {
		if err == nil || !strings.Contains(err.Error(), "has stopped") {
			break
		}
		w.sleep(time.Second)
		if err = w.resync(nil); err == nil {
			err = w.wait(nil)
		}
	}
	return err
}

func (w *world) resync(args []string) error {
	table := ""
	if len(args) > 0 {
		table = args[0]
	}
	command := func(ctx context.Context, s subject) error { return s.resync(ctx, table) }
	if inBackground(args) {
		w.begin(command, nil)
		return nil
	}
	return w.do(command, nil)
}

// verify checks that only tables with unlogged changes differ. Its arguments, if any, are what it must find.
func (w *world) verify(args []string, repair bool) error {
	place, unlogged := w.model.head(), maps.Clone(w.checker.unlogged)
	var found map[string]string
	command := func(ctx context.Context, s subject) (err error) {
		found, err = s.verify(ctx, repair)
		return err
	}
	noFalseAlarm := func() {
		for name, differences := range found {
			if !unlogged[name] && w.checker.lastUnlogged[name] <= place {
				w.t.Errorf("verify found %s in %s, whose changes were all logged", differences, name)
			}
		}
	}
	if inBackground(args) {
		w.begin(command, noFalseAlarm)
		return nil
	}
	if err := w.do(command, noFalseAlarm); err != nil {
		return err
	}
	if len(args) > 0 && found[args[0]] != strings.Join(args[1:], " ") {
		w.t.Errorf("verify found %v", found)
	}
	if repair {
		clear(w.checker.unlogged)
	}
	return nil
}

// reload replaces the pipeline within the process, as the daemon does. Before the first start it only configures.
func (w *world) reload(changes []string) {
	w.settings = w.settings.with(changes)
	if w.process != nil {
		w.stopPipeline()
		w.finishJobs()
		w.startPipeline()
	}
	w.checker.configure(w.settings)
}

// refusedReload makes a pipeline that never runs, as the daemon does when another source's section is refused.
func (w *world) refusedReload(changes []string) {
	w.stopPipeline()
	w.newSubject(w.settings.with(changes))
	w.startPipeline()
}

// purge has the source forget its whole log, read or not.
func (w *world) purge([]string) {
	w.model.update(func() { w.model.purged = len(w.model.log) - 1 })
	for name := range w.model.present() {
		// A topic that is read now lacks its early rows.
		w.checker.untraced[name] = w.checker.untraced[name] || w.setup.topics
	}
}

func (w *world) hold(args []string) {
	calls := math.MaxInt
	if len(args) > 1 {
		calls = number(args[1])
	}
	w.faults.hold(parseMoment(args[0]), calls)
}

// inject makes a fault happen now, or with "at MOMENT [COUNT]" when that moment has come so many times.
func (w *world) inject(f fault, args []string) {
	if len(args) == 0 && f != failure {
		w.sleep(0)
		w.faults.locked(func() {
			w.faults.fired++
			w.process.die(f)
		})
		return
	}
	t := &trap{fault: f, moment: parseMoment(args[1]), count: 1}
	if len(args) > 2 {
		t.count = number(args[2])
	}
	if f == failure && slices.Contains(instantMoments, t.moment) {
		panic(fmt.Sprintf("no call can fail at %s", t.moment))
	}
	w.faults.locked(func() { w.faults.traps = append(w.faults.traps, t) })
}

// commit runs statements as one transaction. The log has no rows of one that begins
// with "unlogged", and only a hint of one that begins with "cascade".
func (w *world) commit(line string) {
	tx := &transaction{tables: maps.Clone(w.model.present())}
	for statement := range strings.SplitSeq(line, ";") {
		words, logged := strings.Fields(statement), len(tx.events)
		if words[0] != "unlogged" && words[0] != "cascade" {
			tx.execute(words)
			continue
		}
		tx.execute(words[1:])
		name := words[2]
		tx.events, w.checker.untraced[name] = tx.events[:logged], true
		if words[0] == "cascade" {
			tx.events = append(tx.events, event{kind: eventCascade, table: name})
		} else {
			w.checker.unlogged[name], w.checker.lastUnlogged[name] = true, w.model.head()+1
		}
	}
	w.model.update(func() { w.model.log = append(w.model.log, tx) })
}

func (w *world) expectRows(args []string) {
	w.sleep(0)
	if got := w.mirrors()[args[0]]; string(got) != strings.Join(args[1:], " ") {
		w.t.Errorf("%s holds %q", args[0], got)
	}
}

// expectState waits for the source or a table to be in a state.
func (w *world) expectState(args []string) {
	w.await(strings.Join(args, " to be "), func() bool {
		s := w.subject.status()
		return args[0] == "source" && s.source == args[1] || s.tables[args[0]] == args[1]
	})
}

func (w *world) expectReached(args []string) {
	at := parseMoment(args[0])
	w.faults.locked(func() {
		if got := w.faults.reached[at]; got != number(args[1]) {
			w.t.Errorf("%s was reached %d times", at, got)
		}
	})
}
