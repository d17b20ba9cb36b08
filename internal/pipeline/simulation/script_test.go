package simulation

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// step runs one line of a script. testdata/README.md has the language.
func (w *world) step(line string) {
	w.log.Info("STEP " + line)
	line, refusal, refused := strings.Cut(line, " ! ")
	words := strings.Fields(line)
	verb, args := words[0], words[1:]
	switch {
	case commands[verb] != nil:
		err := commands[verb](w, args)
		if refused != (err != nil) || refused && !strings.Contains(err.Error(), refusal) {
			w.t.Errorf("%s returned: %v", verb, err)
		}
	case actions[verb] != nil:
		actions[verb](w, args)
	case slices.Contains([]fault{failure, crash, powerLoss, tornPowerLoss}, fault(verb)):
		w.inject(fault(verb), args)
	default:
		w.commit(line)
	}
	if w.t.Failed() {
		w.t.FailNow()
	}
}

// script is one case of a file.
type script struct {
	name   string
	setups []string
	steps  []string
}

func readScripts(t *testing.T, path string) (scripts []*script) {
	for line := range strings.Lines(string(must(os.ReadFile(path)))) {
		line = strings.TrimSpace(line)
		title, isTitle := strings.CutPrefix(line, "== ")
		setups, isSetup := strings.CutPrefix(line, "on ")
		switch {
		case line == "" || line[0] == '#':
		case isTitle:
			scripts = append(scripts, &script{name: title, setups: []string{"database embedded", "database remote", "database resyncing embedded"}})
		case scripts == nil:
			t.Fatalf("%s must begin with a title", path)
		case isSetup:
			scripts[len(scripts)-1].setups = strings.Split(setups, ", ")
		default:
			last := scripts[len(scripts)-1]
			last.steps = append(last.steps, line)
		}
	}
	return scripts
}

// TestScripts plays the files that SIMULATION_SCRIPTS matches, or else all in testdata.
func TestScripts(t *testing.T) {
	paths := must(filepath.Glob(cmp.Or(os.Getenv("SIMULATION_SCRIPTS"), "testdata/*.txt")))
	if len(paths) == 0 {
		t.Fatal("there are no scripts")
	}
	for _, path := range paths {
		for _, s := range readScripts(t, path) {
			for _, setup := range s.setups {
				t.Run(strings.TrimSuffix(filepath.Base(path), ".txt")+"/"+s.name+"/"+setup, func(t *testing.T) {
					simulate(t, parseSetup(setup), 1, s.play)
				})
			}
		}
	}
}

func (s *script) play(w *world) {
	for _, line := range s.steps {
		w.step(line)
	}
	w.faults.locked(func() {
		for _, t := range w.faults.traps {
			w.t.Errorf("the %s at %s never happened", t.fault, t.moment)
		}
	})
}
