package stream

import (
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

// cursor is the stream's place in the log, and what the receiver has been told of it.
type cursor struct {
	log      *binlog.Reader
	serverID string
	out      source.Receiver

	// at is the place after the last whole transaction.
	at  Position
	txn transaction
	// delivered is the last position that out was told. It alone is read by other goroutines.
	delivered       atomic.Pointer[Position]
	deliveredSecond uint32
	// dirty says that out has been given something since the last commit.
	dirty bool
}

// transaction is the one that is being read, if it is open, and otherwise the last.
type transaction struct {
	open      bool
	tentative bool
	gtid      binlog.GTID
	start     binlog.Point
	time      time.Time
	second    uint32
	// fromXA says that the rows being applied were logged by an earlier XA PREPARE.
	fromXA    bool
	suspected []*table
}

// here returns the reader's place, with the GTIDs of the last whole transaction.
func (c *cursor) here() binlog.Point {
	log := c.log
	return binlog.Point{Server: c.serverID, File: log.File, Created: log.Created, Offset: log.Offset, GTIDs: c.at.GTIDs}
}

// reached goes by offset, even with GTIDs, since a server's set can grow without an event.
func (c *cursor) reached(p *binlog.Point) bool {
	here := c.here()
	return !here.Before(p)
}

// before returns the place where the event that was just read begins.
func (c *cursor) before(e *binlog.Event) binlog.Point {
	p := c.here()
	if e.LogPos != 0 {
		p.Offset -= uint64(e.EventSize)
	}
	return p
}

// covered reports whether the present transaction is before a table's horizon.
func (c *cursor) covered(t *table) bool {
	if t.horizon == nil {
		return false
	}
	if t.horizon.Covers(&c.txn.start, c.txn.gtid) {
		return true
	}
	if c.txn.start.Reaches(t.horizon) {
		t.horizon = nil
	}
	return false
}

// begin opens a transaction at its first event.
func (c *cursor) begin(e *binlog.Event, start *binlog.Start) {
	c.txn = transaction{
		open: true, tentative: start.Tentative, gtid: start.GTID, start: c.before(e), time: start.Time, second: e.Timestamp,
		suspected: c.txn.suspected[:0],
	}
}

// end moves the position past the transaction. Where that touched no mirror, out is
// told once a second, since each commit costs it a write.
func (c *cursor) end(mariaDB bool) error {
	txn := &c.txn
	txn.open = false
	if mariaDB {
		c.at.Last = Transaction{GTID: txn.gtid, Time: txn.time, Before: c.at.GTIDs}
	}
	c.at.Point = c.here()
	c.at.GTIDs = c.at.GTIDs.With(txn.gtid)
	if c.dirty {
		return c.commit(txn.time)
	}
	if txn.second == c.deliveredSecond {
		return nil
	}
	c.deliveredSecond = txn.second
	return c.commit(time.Time{})
}

// idle moves the position past what is not a transaction, so that old files can be purged.
func (c *cursor) idle() error {
	if here := c.here(); here.Server != c.at.Server || c.at.Before(&here) {
		c.at.Point = here
	}
	if last := c.delivered.Load(); last.Server == c.at.Server && last.File == c.at.File && last.Offset == c.at.Offset {
		return nil
	}
	return c.commit(time.Time{})
}

func (c *cursor) commit(at time.Time) error {
	position := c.at
	c.delivered.Store(&position)
	c.dirty = false
	return c.out.Commit(&position, at)
}

// receiver returns out, to be given something that needs a commit.
func (c *cursor) receiver() source.Receiver {
	c.dirty = true
	return c.out
}
