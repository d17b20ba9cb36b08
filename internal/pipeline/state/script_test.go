package state

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

var orders = source.Name{Table: "orders"}

// script plays one case. testdata/README.md has the language.
type script struct {
	record Record
	policy Policy
	lastID uint64
}

func TestScripts(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	reached := map[State]bool{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, block := range strings.Split(string(text), "== ")[1:] {
			name, body, _ := strings.Cut(block, "\n")
			t.Run(name, func(t *testing.T) {
				s := newScript()
				for line := range strings.Lines(strings.TrimSpace(body)) {
					s.play(t, strings.TrimSpace(line))
					reached[s.record.State()] = true
				}
			})
		}
	}
	for _, want := range []State{New, Copying, Filling, Streaming, Suspect, Outdated, Halted, Stopped, Held, Dropped} {
		if !reached[want] {
			t.Errorf("no script reaches %s", want)
		}
	}
}

func newScript() *script {
	return &script{record: NewRecord(orders), policy: Policy{
		Database: "shop", Selection: source.Selection{Rules: []source.Rule{{Name: orders}}}, Traits: Traits{HasHistory: true}, SinkOpen: true,
	}}
}

func (s *script) play(t *testing.T, line string) {
	steps, want, expects := strings.Cut(line, "->")
	for step := range strings.SplitSeq(steps, ";") {
		words := strings.Fields(step)
		if words[0] == "with" {
			s.configure(words[1])
		} else {
			s.apply(t, s.event(words[0], words[1:]))
		}
	}
	want, text, _ := strings.Cut(want, "|")
	if got := s.summary(); expects && got != strings.TrimSpace(want) {
		t.Fatalf("%s\ngot %s", line, got)
	}
	said := fmt.Sprint(s.record.Detail(), " ", s.record.Problem())
	if shown := s.record.Shown(); shown.Layout != nil {
		said += " " + shown.Layout.NotReady
	}
	if !strings.Contains(said, strings.TrimSpace(text)) {
		t.Fatalf("%s\nit says: %s", line, said)
	}
}

// apply also plays the sink, and checks that Next leaves its argument alone.
func (s *script) apply(t *testing.T, e Event) {
	before := s.record
	unchanged := roundTrip(t, before)
	s.record = Next(before, e, s.policy)
	if !reflect.DeepEqual(roundTrip(t, before), unchanged) {
		t.Fatalf("%T changed the record that it was given", e)
	}
	if s.record.HasMirror() && s.record.Target().ID == 0 {
		s.lastID++
		s.record = Next(s.record, Created{ID: s.lastID}, s.policy)
	}
	if got := roundTrip(t, s.record).State(); got != s.record.State() {
		t.Fatalf("a record that is %s is read back as %s", s.record.State(), got)
	}
}

func (s *script) configure(setting string) {
	rule := &s.policy.Selection.Rules[0]
	switch key, value, _ := strings.Cut(setting, "="); key {
	case "topic":
		s.policy.Traits = Traits{KeepsPlace: true, Replays: true}
	case "on_schema_change":
		s.policy.StopOnSchemaChange = value == "stop"
	case "bootstrap":
		rule.Bootstrap = source.Bootstrap(value)
	case "partition_by":
		rule.PartitionBy = value
	default:
		panic("no such setting: " + setting)
	}
}

func (s *script) event(name string, args []string) Event {
	has := func(word string) bool { return slices.Contains(args, word) }
	problem := source.Problem{Cause: strings.Join(args, " ")}
	table, layout := &source.Table{Name: orders}, &sink.Layout{Name: rmt.Name{Database: "shop", Table: "orders"}}
	switch name {
	case "define":
		if has("unfit") {
			return Defined{Table: table, Problem: &problem}
		}
		return Defined{Table: table, Layout: layout, Why: "it was rewritten"}
	case "alter":
		table.Columns = s.record.Table().Columns
		if !has("state") {
			table.Columns = append(slices.Clip(table.Columns), source.Column{ID: len(table.Columns) + 1})
		}
		return Altered{Table: table, Layout: layout, InPlace: !has("key")}
	case "import":
		id, _ := strconv.ParseUint(args[0], 10, 64)
		return Imported{Generation: id, Last: has("last")}
	}
	e := map[string]Event{
		"start": Started{}, "open": Opened{}, "truncate": Truncated{}, "remove": Removed{Why: "it is gone"}, "lose": Lost{Why: "a gap"},
		"refuse": Refused{Problem: problem}, "fail": Failed{Problem: problem}, "resync": ResyncAsked{}, "suspect": Suspected{},
		"copied": Copied{UnknownCells: has("unknown")}, "omit": CellOmitted{}, "filled": Filled{}, "reconciled": Reconciled{},
	}[name]
	if e == nil {
		panic("no such event: " + name)
	}
	return e
}

func (s *script) summary() string {
	r := s.record
	words := []string{string(r.State())}
	if !r.HasMirror() {
		return words[0]
	}
	if r.Rebuilding() {
		words = append(words, fmt.Sprintf("%d>%d", r.Shown().ID, r.Target().ID))
	} else {
		words = append(words, fmt.Sprint(r.Target().ID))
	}
	if r.Shown().Layout.NotReady != "" {
		words = append(words, "unreadable")
	}
	if r.Target().Layout.LoadingHistory {
		words = append(words, "loading")
	}
	if r.Target().Truncated || r.Target().Recopied {
		words = append(words, "no-import")
	}
	return strings.Join(words, " ")
}
