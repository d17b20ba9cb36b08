package kafka

import (
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/kafka/internal/message"
)

// table is one mirror's reader of one topic.
type table struct {
	name    source.Name
	config  *Table
	decoder *message.Decoder
	// place is where the table is, but for the cursors, which are in lanes.
	place place
	lanes []*lane
	// moved says that the stored place is out of date.
	moved   bool
	stopped bool
	// latest says to start at the end of the partitions that are found first.
	latest bool
	// former is the description from before a resync, until there is a new one.
	former *source.Table
}

// lane is a table's way through one partition.
type lane struct {
	cursor
	// queue holds the records that are not dealt with yet, and fetched is the offset after them.
	queue     []*kgo.Record
	fetched   int64
	fetchedAt time.Time
	// waiting is set while the first of them waits for the other half of its change of key.
	waiting *half
	// movedKey is the key that the last record began to change. Its tombstone comes next.
	movedKey []byte
}

func newLane(at cursor) *lane { return &lane{cursor: at, fetched: at.Next} }

func (l *lane) isReady() bool { return len(l.queue) > 0 && l.waiting == nil }

// pop is done with the first n records.
func (l *lane) pop(n int) {
	last := l.queue[n-1]
	l.Next, l.Epoch, l.waiting = last.Offset+1, last.LeaderEpoch, nil
	l.queue = l.queue[n:]
	if len(l.queue) == 0 {
		l.queue = nil // or the array would keep the whole fetch alive
	}
}

// restart drops what has been fetched and not dealt with.
func (l *lane) restart() { l.queue, l.fetched, l.waiting = nil, l.Next, nil }

func (t *table) restore(at *place) {
	t.place, t.lanes, t.moved = *at, nil, true
	for _, c := range at.Partitions {
		t.lanes = append(t.lanes, newLane(c))
	}
}

func (t *table) snapshot() *place {
	at := t.place
	at.Partitions = make([]cursor, len(t.lanes))
	for i, l := range t.lanes {
		at.Partitions[i] = l.cursor
	}
	return &at
}

// reached reports whether the table has dealt with everything before the ends.
func (t *table) reached(ends []extent) bool {
	for i, l := range t.lanes[:min(len(t.lanes), len(ends))] {
		if l.Next < ends[i].end {
			return false
		}
	}
	return true
}

// announce tells the receiver that the table's description is now shape.
func (s *session) announce(t *table, shape *source.Table) error {
	old := t.decoder.Table()
	t.decoder.Adopt(shape)
	s.uncommitted = true
	if old == nil {
		why := ""
		if t.former != nil {
			why, t.former = "its topic is read again", nil
		}
		return s.out.Define(shape, why)
	}
	if err := s.warnOfNewColumns(t, old, shape); err != nil {
		return err
	}
	return s.out.Alter(shape)
}

// warnOfNewColumns speaks up where old rows are about to show a value that no message gave them.
func (s *session) warnOfNewColumns(t *table, old, shape *source.Table) error {
	lastID := 0
	for _, c := range old.Columns {
		lastID = max(lastID, c.ID)
	}
	for _, c := range shape.Columns {
		var err error
		switch {
		case c.ID <= lastID:
		case len(t.config.Columns) > 0:
			err = s.warnOfRows(t, t.name.Table+": rows read before column "+c.Name+" was declared show its default", s.resyncFix(t, "to fill it from the topic"))
		case len(c.Missing) > 0:
			err = s.warnOfRows(t, t.name.Table+": rows older than column "+c.Name+" show the default in its schema",
				"if the database gave them other values, have them sent again, as Debezium's incremental snapshot does")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *session) halt(t *table, cause, fix string) error {
	t.stopped, s.reassign, s.uncommitted = true, true, true
	for _, l := range t.lanes {
		l.restart()
	}
	return s.out.Halt(t.name, cause, fix)
}

func (s *session) resyncFix(t *table, purpose string) string {
	return "run rmtsync resync on " + s.source.config.Selection.MirrorName(t.name) + " " + purpose
}
