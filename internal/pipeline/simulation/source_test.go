package simulation

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/rmtsync/rmtsync/source"
)

const sourceName = "shop"

// position is a place in the log. A topic that is read again, or is stopped, has a place of its own.
type position struct {
	Log    int            `json:"log"`
	Behind map[string]int `json:"behind,omitempty"`
}

func (p position) Encode() ([]byte, error) { return json.Marshal(p) }
func (p position) String() string          { return string(must(p.Encode())) }

func parsePosition(encoded []byte) position {
	p := position{Behind: map[string]int{}}
	return must(p, json.Unmarshal(encoded, &p))
}

func (p position) of(table string) int {
	if place, behind := p.Behind[table]; behind {
		return place
	}
	return p.Log
}

// fakeSource reads the model for one pipeline.
type fakeSource struct {
	setup     setup
	model     *model
	slot      *slot
	process   *process
	selection source.Selection
}

func (*fakeSource) Check(context.Context) ([]*source.Table, []source.Finding, error) {
	return nil, nil, errors.ErrUnsupported
}

func (*fakeSource) Teardown(context.Context) ([]string, error) { return nil, errors.ErrUnsupported }

func (f *fakeSource) Open(ctx context.Context, from source.Resume) (source.Session, error) {
	if err := f.process.reach(ctx, atConnect); err != nil {
		return nil, err
	}
	s := &session{fakeSource: f, known: from.Tables, streaming: map[string]bool{}, marks: map[uint64]int{}}
	if from.Position == nil {
		s.at = position{Log: f.model.head(), Behind: map[string]int{}}
		f.slot.startOver()
	} else {
		s.at = parsePosition(from.Position)
		f.slot.resume(s.at.Log)
	}
	return s.withAbilities(), s.checkGap()
}

// withAbilities gives s the optional interfaces that the setup calls for.
func (s *session) withAbilities() source.Session {
	switch {
	case s.setup.topics && s.setup.resyncing:
		return struct {
			*session
			resyncer
		}{s, resyncer{s}}
	case s.setup.topics:
		return s
	case s.setup.resyncing:
		return struct {
			databaseSession
			resyncer
		}{databaseSession{s}, resyncer{s}}
	}
	return databaseSession{s}
}

type resyncer struct{ of *session }

func (r resyncer) Resync(name source.Name) {
	r.of.model.update(func() { r.of.resyncs = append(r.of.resyncs, name.Table) })
}

// session streams the log. As topics it has no history, and reads a table's log again in place of a copy.
type session struct {
	*fakeSource
	known []source.Known
	// These belong to Stream.
	at        position
	streaming map[string]bool
	// The model's lock guards these. marks has the head of the log at each open mark.
	marks   map[uint64]int
	resyncs []string
}

func (s *session) checkGap() error {
	if _, purged, _ := s.model.read(); s.at.Log < purged && !s.setup.topics {
		s.slot.reportGap(purged)
		return &source.Problem{Gap: true, Cause: "the log has been purged"}
	}
	return nil
}

func (s *session) Stream(ctx context.Context, out source.Receiver) error {
	err := s.introduce(ctx, out)
	for err == nil {
		err = s.step(ctx, out)
	}
	return err
}

// introduce brings the pipeline's tables in line with those at the session's first position.
func (s *session) introduce(ctx context.Context, out source.Receiver) error {
	tables := s.model.at(s.at.Log)
	fresh := map[string]bool{}
	for name := range tables {
		fresh[name] = s.rule(name) != nil
	}
	for _, k := range s.known {
		name := k.Table.Name.Table
		fresh[name] = k.Resync || tables[name] == nil || s.rule(name) == nil
		s.streaming[name] = !k.Stopped
		if k.Stopped && s.setup.topics {
			s.at.Behind[name] = s.at.of(name)
		}
	}
	maps.DeleteFunc(fresh, func(_ string, is bool) bool { return !is })
	return s.startOver(ctx, out, slices.Sorted(maps.Keys(fresh)))
}

// startOver says what the named tables are at the session's position, whatever was said of them before.
func (s *session) startOver(ctx context.Context, out source.Receiver, names []string) error {
	log, purged, _ := s.model.read()
	var events []event
	for _, name := range names {
		switch t := log[s.at.Log].tables[name]; {
		case t == nil || s.rule(name) == nil:
			events = append(events, event{kind: eventDrop, table: name})
			delete(s.at.Behind, name)
		case s.setup.topics:
			s.at.Behind[name], s.streaming[name] = min(purged, s.at.Log), true
			if first := log[s.at.Behind[name]].tables[name]; first != nil {
				events = append(events, event{kind: eventCreate, table: name, columns: first.columns})
			}
		case t.revoked:
			events = append(events, event{kind: eventRevoke, table: name})
		default:
			events = append(events, event{kind: eventCreate, table: name, columns: t.columns})
		}
	}
	return s.deliver(ctx, out, s.at.Log, events, func(string) bool { return true })
}

func (s *session) takeResyncs() []string {
	s.model.mu.Lock()
	defer s.model.mu.Unlock()
	names := s.resyncs
	s.resyncs = nil
	return names
}

// step delivers one transaction, or else waits for one.
func (s *session) step(ctx context.Context, out source.Receiver) error {
	log, _, changed := s.model.read()
	if names := s.takeResyncs(); len(names) > 0 {
		return s.startOver(ctx, out, names)
	}
	for _, name := range slices.Sorted(maps.Keys(s.at.Behind)) {
		if s.streaming[name] {
			return s.replay(ctx, out, log, name)
		}
	}
	if err := s.answerMarks(ctx, out); err != nil {
		return err
	}
	if s.at.Log == len(log)-1 {
		select {
		case <-changed:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	if err := s.checkGap(); err != nil {
		return err
	}
	s.at.Log++
	return s.deliver(ctx, out, s.at.Log, log[s.at.Log].events, func(name string) bool { return s.rule(name) != nil })
}

// replay delivers the next transaction of a topic that is behind the others.
func (s *session) replay(ctx context.Context, out source.Receiver, log []*transaction, name string) error {
	place := s.at.Behind[name]
	var events []event
	for place < s.at.Log && !slices.ContainsFunc(events, func(e event) bool { return e.table == name }) {
		place++
		events = log[place].events
	}
	if s.at.Behind[name] = place; place == s.at.Log {
		delete(s.at.Behind, name)
	}
	return s.deliver(ctx, out, place, events, func(table string) bool { return table == name })
}

func (s *session) answerMarks(ctx context.Context, out source.Receiver) error {
	s.model.mu.Lock()
	var due []uint64
	for id, head := range s.marks {
		if head <= s.at.Log && len(s.resyncs) == 0 {
			due = append(due, id)
			delete(s.marks, id)
		}
	}
	s.model.mu.Unlock()
	for _, id := range due {
		if err := s.process.reach(ctx, atMarked); err != nil {
			return err
		}
		if err := out.Marked(id); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) deliver(ctx context.Context, out source.Receiver, place int, events []event, wanted func(table string) bool) error {
	if err := s.process.reach(ctx, atBegin); err != nil {
		return err
	}
	for i, e := range events {
		if !wanted(e.table) {
			continue
		}
		if err := s.process.reach(ctx, atChange); err != nil {
			return err
		}
		// Versions leave room for a move and for a delete, which each take the next one.
		if err := s.send(out, e, uint64(place<<20+i*4)); err != nil {
			return err
		}
	}
	if err := s.process.reach(ctx, atCommit); err != nil {
		return err
	}
	return out.Commit(position{Log: s.at.Log, Behind: maps.Clone(s.at.Behind)}, time.Now())
}

func (s *session) Acknowledge(p source.Position) {
	if !s.process.isDead() {
		s.slot.acknowledge(p.(position).Log)
		s.process.pass(atAcknowledged)
	}
}

func (s *session) Mark(ctx context.Context, id uint64) error {
	if err := s.process.reach(ctx, atMark); err != nil {
		return err
	}
	s.model.update(func() { s.marks[id] = len(s.model.log) - 1 })
	return nil
}

func (s *session) Lag(context.Context) (source.Lag, error) {
	return source.Lag{Bytes: int64(s.model.head() - s.slot.lastAcknowledged())}, nil
}

func (*session) Close() error { return nil }
