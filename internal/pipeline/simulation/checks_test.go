package simulation

import (
	"slices"
	"sync"
	"testing"

	"github.com/rmtsync/rmtsync/source"
)

// slot is what the source remembers of its reader. It forgets the log that has been
// acknowledged, so a reader that asks for it again has broken Once.
type slot struct {
	t  *testing.T
	mu sync.Mutex
	// acknowledged is the reader's word, and awaited what a wait has covered.
	acknowledged, awaited int
	// gapEnd is where the log began when the reader was last told of a gap.
	gapEnd int
}

func newSlot(t *testing.T) *slot { return &slot{t: t, acknowledged: -1} }

func (s *slot) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

func (s *slot) acknowledge(place int) {
	s.locked(func() {
		if place < s.acknowledged {
			s.t.Errorf("Once: %d was acknowledged after %d", place, s.acknowledged)
		}
		s.acknowledged = place
	})
}

func (s *slot) lastAcknowledged() (place int) {
	s.locked(func() { place = s.acknowledged })
	return place
}

func (s *slot) await(place int)   { s.locked(func() { s.awaited = max(s.awaited, place) }) }
func (s *slot) reportGap(end int) { s.locked(func() { s.gapEnd = end }) }

func (s *slot) resume(place int) {
	s.locked(func() {
		if place < s.acknowledged {
			s.t.Errorf("Once: %d was acknowledged before it was durable; the stored position is %d", s.acknowledged, place)
		} else if place < s.awaited {
			s.t.Errorf("Once: wait covered %d before it was durable; the stored position is %d", s.awaited, place)
		}
	})
}

func (s *slot) startOver() {
	s.locked(func() {
		if s.acknowledged >= s.gapEnd {
			s.t.Errorf("Once: %d was acknowledged, and now no position is stored", s.acknowledged)
		}
	})
}

// checker holds the mirrors to the model, as docs/guarantees.md promises.
type checker struct {
	t     *testing.T
	setup setup
	model *model
	// configured has all the settings so far, since a frozen mirror keeps its old options. The last is in force.
	configured []settings
	// untraced has the tables that changed without rows in the log, until they are seen to be equal again.
	untraced map[string]bool
	// unlogged has those of them that only a repair makes equal, and lastUnlogged the place of each one's last such change.
	unlogged     map[string]bool
	lastUnlogged map[string]int
	// awaited is the place that a wait has covered for each table. Its mirror never shows an older one.
	awaited map[string]int
	// frozen saves searching the log again for a mirror that has not changed.
	frozen map[string]contents
}

func newChecker(t *testing.T, s setup, m *model) *checker {
	return &checker{
		t: t, setup: s, model: m, untraced: map[string]bool{}, unlogged: map[string]bool{}, lastUnlogged: map[string]int{},
		awaited: map[string]int{}, frozen: map[string]contents{},
	}
}

func (c *checker) configure(s settings) { c.configured = append(c.configured, s) }

func (c *checker) rule(table string) *source.Rule {
	return c.configured[len(c.configured)-1].rule(table)
}

// equal checks the mirrors as they were when wait returned. The source has not changed since its call.
func (c *checker) equal(mirrors map[string]contents) {
	for name, t := range c.model.present() {
		rule := c.rule(name)
		if rule == nil || c.unlogged[name] {
			continue
		}
		if want := t.mirrored(rule); mirrors[name] != want {
			c.t.Errorf("Equal: wait has returned, and %s differs\n got: %s\nwant: %s", name, mirrors[name], want)
		}
		delete(c.untraced, name)
	}
}

// covered notes that a wait, called at the given place, has returned.
func (c *checker) covered(place int) {
	log, _, _ := c.model.read()
	for name := range log[place].tables {
		gone := slices.ContainsFunc(log[place:], func(tx *transaction) bool { return tx.tables[name] == nil })
		if !gone && c.rule(name) != nil {
			c.awaited[name] = max(c.awaited[name], place)
			delete(c.frozen, name)
		}
	}
}

// whole checks one snapshot of the embedded mirrors. Each shows its table as of one
// transaction. For all that are ready this is the same one (Whole), and it is the
// one at the position (Once).
func (c *checker) whole(mirrors map[string]contents, s status) {
	var ready []string
	for name, state := range s.tables {
		if _, readable := mirrors[name]; !readable && state == "ready" {
			c.t.Errorf("%s is ready, and cannot be read", name)
		}
	}
	for name, got := range mirrors {
		switch {
		case c.untraced[name]:
		case s.tables[name] == "ready" && (s.position != "" || !c.setup.topics):
			ready = append(ready, name)
		case c.frozen[name] == got:
		case c.showSomePlace(mirrors, name):
			c.frozen[name] = got
		default:
			c.t.Errorf("Whole: %s is %s, and shows no transaction from %d on\n got: %s", name, s.tables[name], c.awaited[name], got)
		}
	}
	if s.position == "" {
		if !c.showSomePlace(mirrors, ready...) {
			c.t.Errorf("Whole: %v are ready, and show no one transaction\n got: %v", ready, mirrors)
		}
		return
	}
	at := parsePosition([]byte(s.position))
	for _, name := range ready {
		if c.shows(mirrors[name], name, at.of(name)) {
			continue
		}
		promise := "Whole"
		if c.showSomePlace(mirrors, ready...) {
			promise = "Once"
		}
		c.t.Errorf("%s: %s is ready, and not as of the position %s; wait has covered %d\n got: %s", promise, name, at, c.awaited[name], mirrors[name])
		if t := c.model.at(at.of(name))[name]; t != nil {
			c.t.Logf("the source had: %s", t.mirrored(new(source.Rule)))
		}
	}
}

func (c *checker) showSomePlace(mirrors map[string]contents, names ...string) bool {
	for place := c.model.head(); place >= 0; place-- {
		if !slices.ContainsFunc(names, func(name string) bool { return !c.shows(mirrors[name], name, place) }) {
			return true
		}
	}
	return false
}

func (c *checker) shows(got contents, name string, place int) bool {
	t := c.model.at(place)[name]
	if t == nil || place < c.awaited[name] {
		return false
	}
	for _, s := range slices.Backward(c.configured) {
		if rule := s.rule(name); rule != nil && t.mirrored(rule) == got {
			return true
		}
	}
	return false
}
