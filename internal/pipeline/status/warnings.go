package status

import (
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/source"
)

// pastEvents is the subject of warnings about something that has happened, which nothing can take back.
const pastEvents = ""

// Warn shows a warning for as long as the pipeline runs.
func (t *Tracker) Warn(f source.Finding) {
	t.editWarnings(pastEvents, func(old []source.Finding) []source.Finding {
		if slices.Contains(old, f) {
			return old
		}
		return append(slices.Clip(old), f)
	})
}

// SetWarnings replaces the warnings about a subject.
func (t *Tracker) SetWarnings(subject string, findings []source.Finding) {
	t.editWarnings(subject, func([]source.Finding) []source.Finding { return slices.Clone(findings) })
}

// editWarnings logs each warning when it appears.
func (t *Tracker) editWarnings(subject string, edit func([]source.Finding) []source.Finding) {
	t.mu.Lock()
	old := t.warnings[subject]
	next := edit(old)
	if slices.Equal(old, next) {
		t.mu.Unlock()
		return
	}
	t.warnings[subject] = next
	if len(next) == 0 {
		delete(t.warnings, subject)
	}
	t.source.warnings = distinctWarnings(t.warnings)
	t.mu.Unlock()

	logged := make(map[source.Finding]bool, len(old))
	for _, f := range old {
		logged[f] = true
	}
	for _, f := range next {
		if !logged[f] {
			t.log.Warn("the source needs attention", "cause", f.Cause, "fix", f.Fix)
		}
	}
}

func distinctWarnings(bySubject map[string][]source.Finding) (all []source.Finding) {
	seen := map[source.Finding]bool{}
	for _, subject := range slices.Sorted(maps.Keys(bySubject)) {
		for _, f := range bySubject[subject] {
			if !seen[f] {
				seen[f] = true
				all = append(all, f)
			}
		}
	}
	return all
}
