package kafka

import (
	"slices"
	"sync"

	"github.com/rmtsync/rmtsync/source"
)

// The subjects of warnings. That of a table's rows ends in the table's name.
const (
	aboutTopics = "topics"
	aboutGroup  = "group"
	aboutRows   = "rows of "
)

// setWarnings tells the receiver all that is wrong with a subject, unless it has been told just that.
func (s *session) setWarnings(subject string, findings []source.Finding) error {
	if told, ok := s.warned[subject]; ok && slices.Equal(told, findings) {
		return nil
	}
	s.warned[subject], s.uncommitted = findings, true
	return source.SetWarnings(s.out, subject, findings...)
}

// warnOfRows adds a warning that lasts until the table is read again.
func (s *session) warnOfRows(t *table, cause, fix string) error {
	all := s.source.rowWarnings.add(t.name, source.Finding{Level: source.Warning, Cause: cause, Fix: fix})
	return s.setWarnings(aboutRows+t.name.Table, all)
}

func (s *session) withdrawRowWarnings(name source.Name) error {
	s.source.rowWarnings.forget(name)
	return s.setWarnings(aboutRows+name.Table, nil)
}

// rowWarnings holds what is in doubt about each table's rows, which outlasts a session. It is safe for concurrent use.
type rowWarnings struct {
	mu      sync.Mutex
	byTable map[source.Name][]source.Finding
}

// add returns all the table's warnings.
func (w *rowWarnings) add(name source.Name, f source.Finding) []source.Finding {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byTable == nil {
		w.byTable = map[source.Name][]source.Finding{}
	}
	if !slices.Contains(w.byTable[name], f) {
		w.byTable[name] = append(w.byTable[name], f)
	}
	return w.byTable[name]
}

func (w *rowWarnings) forget(name source.Name) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.byTable, name)
}
