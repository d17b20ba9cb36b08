package stream

import (
	"slices"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

const (
	// maxHeldBytes bounds the events in memory. A transaction that does not fit is read from the server again.
	maxHeldBytes  = 16 << 20
	eventOverhead = 64
)

// held is the part of a transaction whose outcome is not known yet. What is stored of
// it says only where it is in the log.
type held struct {
	XID   string       `json:"xid"`
	Start binlog.Point `json:"start"`
	GTID  binlog.GTID  `json:"gtid"`
	// It is the transaction's content from event First up to End, less the Undone ranges.
	First  int      `json:"first"`
	End    int      `json:"end"`
	Undone [][2]int `json:"undone,omitempty"`

	events   []binlog.Event
	bytes    int
	complete bool // whether events has them all
}

// heldMemory counts the bytes of all held events, and keeps them within maxHeldBytes.
type heldMemory struct{ bytes int }

func (m *heldMemory) keep(h *held, e *binlog.Event) {
	size := len(e.Body) + eventOverhead
	if m.bytes+size > maxHeldBytes {
		m.release(h)
	}
	if h.complete {
		h.events = append(h.events, binlog.Event{EventHeader: e.EventHeader, Body: slices.Clone(e.Body)})
		h.bytes, m.bytes = h.bytes+size, m.bytes+size
	}
}

func (m *heldMemory) release(h *held) {
	if h != nil {
		m.bytes -= h.bytes
		h.events, h.bytes, h.complete = nil, 0, false
	}
}
