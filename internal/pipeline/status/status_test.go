package status

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/pipeline/state"
	"github.com/rmtsync/rmtsync/source"
)

func TestWarningsLastAsLongAsTheirCausesAndAreAllCounted(t *testing.T) {
	var log bytes.Buffer
	tracker := NewTracker("shop", source.Selection{}, slog.New(slog.NewTextHandler(&log, nil)))
	want := func(shown, logged int) {
		t.Helper()
		if got, lines := len(tracker.Snapshot().Report().Warnings), strings.Count(log.String(), "\n"); got != shown || lines != logged {
			t.Fatalf("%d warnings are shown and %d logged, want %d and %d", got, lines, shown, logged)
		}
	}
	var leftOut []source.Finding
	for i := range 150 {
		leftOut = append(leftOut, source.Finding{Cause: fmt.Sprint("table ", i, " has no key")})
	}
	tracker.SetWarnings("tables", leftOut)
	want(150, 150)
	tracker.Warn(source.Finding{Cause: "an event"})
	tracker.Warn(source.Finding{Cause: "an event"})
	tracker.SetWarnings("tables", leftOut[1:])
	want(150, 151)
	tracker.SetWarnings("tables", nil)
	want(1, 151)
}

type heldMark chan struct{}

func (m heldMark) Mark() <-chan struct{} { return m }

// awaiting starts a wait. Its result gives the wait's error as text, or "waiting".
func awaiting(t *testing.T, tracker *Tracker) (result func() string) {
	answer := make(chan string, 1)
	go func() {
		answer <- fmt.Sprint(tracker.Await(t.Context(), func(source.Name) bool { return true }, func() {}))
	}()
	synctest.Wait()
	return func() string {
		synctest.Wait()
		if len(answer) == 0 {
			return "waiting"
		}
		return <-answer
	}
}

func TestWaitIgnoresTheFailureOfAnAttemptThatBeganBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tracker := NewTracker("shop", source.Selection{}, slog.New(slog.DiscardHandler))
		tracker.Attempting()
		result := awaiting(t, tracker)
		tracker.Failed(api.SourceStopped, &source.Problem{Cause: "the old cause"})
		if got := result(); got != "waiting" {
			t.Fatal(got)
		}
		tracker.Attempting()
		tracker.Failed(api.SourceStopped, &source.Problem{Cause: "a new cause"})
		if got := result(); got != "source shop has stopped: a new cause" {
			t.Fatal(got)
		}
	})
}

func TestWaitReportsAHaltOnlyOnceTheSourceHasLookedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tracker := NewTracker("shop", source.Selection{}, slog.New(slog.DiscardHandler))
		records := &state.Records{Tables: map[source.Name]state.Record{}}
		records.Apply(source.Name{Table: "a"}, state.Refused{Problem: source.Problem{Cause: "no key"}}, state.Policy{})
		tracker.Load(records)
		tracker.Attempting()
		mark := make(heldMark)
		tracker.Opened(mark)
		result := awaiting(t, tracker)
		if got := result(); got != "waiting" {
			t.Fatal(got)
		}
		close(mark)
		if got := result(); got != "table shop.a has stopped: no key" {
			t.Fatal(got)
		}
	})
}
