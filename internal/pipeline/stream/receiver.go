package stream

import (
	"bytes"
	"time"

	"github.com/rmtsync/rmtsync/source"
)

// The methods here run on the source's goroutine, and only add to the queue.
var (
	_ source.Receiver      = (*queue)(nil)
	_ source.WarningKeeper = (*queue)(nil)
)

func (q *queue) call(f func(*tables) error) error {
	return q.add(&event{kind: eventCall, call: f}, nil, nil, 0)
}

// lend has a huge change applied from the source's own buffers, and its transaction
// committed before the source reads on, so that few copies of the row exist at once.
func (q *queue) lend(c source.Change) error {
	q.lent = true
	return q.add(&event{kind: eventCall, done: make(chan struct{}), call: func(t *tables) error { return t.change(&c) }}, nil, nil, 0)
}

func (q *queue) Change(c source.Change) error {
	if len(c.Old)+len(c.New) > q.hugeBytes {
		return q.lend(c)
	}
	e := event{op: c.Op, table: c.Table, number: c.Version, oldLen: uint32(len(c.Old)), newLen: uint32(len(c.New))}
	return q.add(&e, c.Old, c.New, 0)
}

func (q *queue) Commit(p source.Position, at time.Time) error {
	e := event{kind: eventCommit, position: p}
	if !at.IsZero() {
		e.number = uint64(at.UnixNano())
	}
	if q.lent {
		q.lent, e.done = false, make(chan struct{})
	}
	return q.add(&e, nil, nil, 0)
}

func (q *queue) Marked(id uint64) error {
	defer signal(q.urgent)
	return q.add(&event{kind: eventMarked, number: id}, nil, nil, 0)
}

func (q *queue) Define(table *source.Table, why string) error {
	return q.call(func(t *tables) error { return t.define(table, why) })
}

func (q *queue) Alter(table *source.Table) error {
	return q.call(func(t *tables) error { return t.alter(table) })
}

func (q *queue) Drop(name source.Name, why string) error {
	return q.call(func(t *tables) error { return t.drop(name, why) })
}

func (q *queue) Halt(name source.Name, cause, fix string) error {
	return q.call(func(t *tables) error { return t.halt(name, cause, fix) })
}

func (q *queue) Suspect(name source.Name) error {
	return q.call(func(t *tables) error { return t.suspect(name) })
}

func (q *queue) Warn(f source.Finding) error {
	q.status.Warn(f)
	return nil
}

func (q *queue) SetWarnings(subject string, findings []source.Finding) error {
	q.status.SetWarnings(subject, findings)
	return nil
}

func (q *queue) DeadLetter(d source.DeadLetter) error {
	d.Key, d.Value = bytes.Clone(d.Key), bytes.Clone(d.Value)
	e := event{kind: eventCall, call: func(t *tables) error { return t.deadLetter(&d) }}
	return q.add(&e, nil, nil, len(d.Key)+len(d.Value)+len(d.Reason))
}
