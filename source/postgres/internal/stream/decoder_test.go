package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/tracker"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

func message(fields ...any) (m []byte) {
	for _, field := range fields {
		if text, ok := field.(string); ok {
			m = append(m, text...)
		} else {
			m, _ = binary.Append(m, binary.BigEndian, field)
		}
	}
	return m
}

var (
	beginMessage    = message("B", uint64(100), int64(0), uint32(5))
	relationMessage = message("R", uint32(1), "public\x00t\x00d", uint16(2), "\x01id\x00", uint32(20), int32(-1), "\x00at\x00", uint32(1184), int32(-1))
	updateMessage   = message("U", uint32(1), "K", uint16(2), "t", uint32(1), "7", "n", "N", uint16(2), "t", uint32(1), "8", "t", uint32(22), "2024-01-02 03:04:05+00")
	commitMessage   = message("C\x00", uint64(100), uint64(140), int64(0))
)

type counter struct {
	source.Receiver
	changes int
}

func (c *counter) Change(source.Change) error { c.changes++; return nil }

func (c *counter) Commit(source.Position, time.Time) error { return nil }

var testShape = &schema.Shape{OID: 1, Key: []int{1}, Attributes: []schema.Attribute{
	{Name: "id", Type: schema.Type{OID: 20, Mirror: row.Type{Kind: row.Int64}}},
	{Name: "at", Type: schema.Type{OID: 1184, Mirror: row.Type{Kind: row.DateTime64, Scale: 6, Zone: "UTC"}}},
}}

// oneTable is a tracker of one table that never changes.
type oneTable struct {
	tracker.Tracker
	table tracker.Table
}

func (k *oneTable) Lookup(uint32, wire.LSN) (*tracker.Table, wire.LSN) {
	return &k.table, math.MaxUint64
}

func (k *oneTable) Cover(context.Context, uint32, wire.LSN) error { return nil }

// primed returns a decoder that has been given some messages about one table.
func primed(t testing.TB, messages ...[]byte) (*decoder, *counter) {
	out := &counter{}
	d := &decoder{router: newRouter(&oneTable{table: tracker.Table{Shape: testShape}}), delivered: &server.Deliveries{}}
	d.deliverTo(out)
	for _, m := range messages {
		must(t, d.decode(t.Context(), m))
	}
	return d, out
}

func TestAMessageCutShortIsAnError(t *testing.T) {
	stream := [][]byte{beginMessage, relationMessage, updateMessage, message("T", uint32(1), "\x00", uint32(1)), commitMessage}
	for i, whole := range stream {
		for size := range whole {
			d, out := primed(t, stream[:i]...)
			before := out.changes
			if err := d.decode(t.Context(), whole[:size]); !errors.Is(err, pgoutput.ErrMalformed) || out.changes != before {
				t.Errorf("%q: %v, and %d changes", whole[:size], err, out.changes-before)
			}
		}
	}
}

func TestAStrayStreamAbortIsPassedOver(t *testing.T) {
	abort := message("A", uint32(9), uint32(9))
	if d, out := primed(t, abort, beginMessage, relationMessage, updateMessage, commitMessage, abort); out.changes != 1 || d.reached != 140 {
		t.Errorf("%d changes up to %s", out.changes, d.reached)
	}
}

func TestAChangeAllocatesNothing(t *testing.T) {
	d, _ := primed(t, beginMessage, relationMessage, updateMessage)
	ctx := t.Context()
	if n := testing.AllocsPerRun(100, func() { _ = d.decode(ctx, updateMessage) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzRelationAndTuple(f *testing.F) {
	f.Add(relationMessage[1:], updateMessage[1:])
	f.Add(relationMessage[1:], slices.Concat(updateMessage[1:5], updateMessage[15:]))
	f.Fuzz(func(t *testing.T, relationBody, changeBody []byte) {
		described, err := pgoutput.ParseRelation(relationBody)
		if err != nil {
			return
		}
		r, change := newRelation(described), pgoutput.ParseChange(slices.Clone(changeBody))
		if r.fit(testShape) != "" {
			return
		}
		isOld := change.NextTuple(len(r.columns)) != pgoutput.NewRow
		if cells, why := r.appendTuple(nil, &change, isOld, nil); why == "" && change.Err() == nil && len(cells.Decode(nil)) != 2 {
			t.Errorf("a row of %d cells", len(cells.Decode(nil)))
		}
	})
}

func TestAStoredPositionKeepsItsForm(t *testing.T) {
	const stored = `{"lsn":140,"last":{"commit":100,"xid":5,"time":7},"system_id":"71","timeline":2,` +
		`"database":"shop","database_oid":16384,"publication_oid":16400,"gone":[{"schema":"public","table":"t"}]}`
	p, err := DecodePosition([]byte(stored))
	must(t, err)
	encoded, err := p.Encode()
	must(t, err)
	if string(encoded) != stored {
		t.Errorf("stored again as %s", encoded)
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
