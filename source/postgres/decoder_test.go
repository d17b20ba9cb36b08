package postgres

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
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

// primed returns a decoder that has been given some messages about one table.
func primed(t testing.TB, messages ...[]byte) (*decoder, *counter) {
	shape := &shape{OID: 1, Key: []int{1}, Attributes: []attribute{
		{Name: "id", Type: columnType{OID: 20, Mirror: row.Type{Kind: row.Int64}}},
		{Name: "at", Type: columnType{OID: 1184, Mirror: scalarTypes[1184]}},
	}}
	tables := &tracker{tables: map[source.Name]*table{{Table: "t"}: {shape: shape}}, checked: snapshot{next: 6}}
	tables.reindex()
	out := &counter{}
	d := &decoder{out: out, tables: tables, delivered: &deliveries{}, relations: map[uint32]*relation{}}
	for _, m := range messages {
		must(t, d.decode(t.Context(), m))
	}
	return d, out
}

func TestAMessageCutShortIsAnError(t *testing.T) {
	stream := [][]byte{beginMessage, relationMessage, updateMessage, message("T", uint32(1), "\x00", uint32(1)), commitMessage[:len(commitMessage)-8]}
	for i, whole := range stream {
		for size := range whole {
			d, out := primed(t, stream[:i]...)
			before := out.changes
			if err := d.decode(t.Context(), whole[:size]); !errors.Is(err, errMalformed) || out.changes != before {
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
	f.Add(relationMessage[1:], updateMessage[16:])
	f.Fuzz(func(t *testing.T, described, tuple []byte) {
		d, _ := primed(t)
		r, w := readRelation(&wire{rest: described}), &wire{rest: slices.Clone(tuple)}
		if r.fit(d.tables.byOID[1].shape) != "" {
			return
		}
		if cells, why := r.appendTuple(nil, w, false, nil); why == "" && !w.short && len(cells.Decode(nil)) != 2 {
			t.Errorf("a row of %d cells", len(cells.Decode(nil)))
		}
	})
}

func TestSnapshotsAcrossWraparound(t *testing.T) {
	var s snapshot
	must(t, s.Scan("4294967290:4294967300:4294967290,4294967299"))
	for xid, want := range map[uint32]bool{4294967289: true, 4294967290: false, 4294967295: true, 3: false, 4: false, 5: false} {
		if s.sees(xid) != want {
			t.Errorf("sees(%d) is not %v", xid, want)
		}
	}
}

func TestReleasesThatLoseChangesAreWarnedOf(t *testing.T) {
	for release, want := range map[server]int{{Version: 15, Minor: 12}: 1, {Version: 15, Minor: 13}: 0, {Version: 17, Minor: 4}: 1, {Version: 18}: 0} {
		if got := release.cautions(); len(got) != want {
			t.Errorf("%d.%d: %v", release.Version, release.Minor, got)
		}
	}
}

func TestNewRefusesWithoutShowingThePassword(t *testing.T) {
	const url = "postgres://u:hunter2@127.0.0.1/db"
	for want, config := range map[string]Config{
		"no name":         {URL: url},
		"lower-case":      {Name: "n", URL: url, Slot: "x; DROP"},
		"63 bytes":        {Name: "n", URL: url, Publication: strings.Repeat("p", 64)},
		"from 1s":         {Name: "n", URL: url, Timeout: time.Millisecond},
		"positive":        {Name: "n", URL: url, ChunkBytes: -1},
		"percent-encoded": {Name: "n", URL: "postgres://u:hunter2/%zz@127.0.0.1/db"},
		"cannot be read":  {Name: "n", URL: url + "?sslmode=verify-full&sslrootcert=" + t.TempDir() + "/absent"},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestDefaultNamesAreValidAndDistinct(t *testing.T) {
	long := strings.Repeat("é", 100)
	seen := map[string]bool{}
	for _, pair := range [][2]string{{"shop", "a"}, {"shop", "b"}, {"Shop", "a"}, {"a-b", "a"}, {"a_b", "a"}, {long + "1", "a"}, {long + "2", "a"}} {
		name := defaultName(pair[0], pair[1])
		if seen[name] || !slotName.MatchString(name) {
			t.Errorf("%q gives %q", pair, name)
		}
		seen[name] = true
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
