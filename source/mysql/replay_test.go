package mysql

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"
	"github.com/klauspost/compress/zstd"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/stream"
)

func (rec *recording) mustReplay(t *testing.T) { rec.mustReplayAs(t, rec.events(), new(atomic.Bool)) }

func (rec *recording) mustReplayAs(t *testing.T, list events, holdAll *atomic.Bool) {
	t.Helper()
	m, err := rec.replay(list, holdAll)
	if problem, ok := errors.AsType[*source.Problem](err); !ok || problem.Table.Table != "t" || !strings.Contains(problem.Cause, "partial JSON") {
		t.Fatalf("the stream ended with: %v", err)
	}
	if got := m.committed.(*stream.Position); got.String() != rec.End.String() || got.Offset != rec.End.Offset || len(got.Prepared) > 0 {
		t.Errorf("the position is %+v, want %+v", got, rec.End)
	}
	for table, rows := range m.rows {
		ids := slices.Sorted(maps.Keys(rows))
		if len(ids) != len(rec.Rows[table]) {
			t.Fatalf("%s has the keys %v, and %d rows at the source", table, ids, len(rec.Rows[table]))
		}
		for i, want := range rec.Rows[table] {
			if got := rows[ids[i]]; !bytes.Equal(got, want) {
				t.Errorf("%s: streamed %.2000q\nselected %.2000q", table, got, want)
			}
		}
	}
}

func TestRecordingsOfOracleMySQL(t *testing.T) {
	for _, name := range []string{"gtid", "anonymous"} {
		t.Run(name, loadRecording(t, name).mustReplay)
	}
}

// MySQL 8.0.20 and later can put all that follows a transaction's GTID into one compressed event.
func TestCompressedTransactions(t *testing.T) {
	rec := loadRecording(t, "gtid")
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	must(t, err)
	field := func(kind byte, value int) []byte {
		packed := gomysql.PutLengthEncodedInt(uint64(value))
		return append([]byte{kind, byte(len(packed))}, packed...)
	}
	var list events
	var inner []byte
	for _, e := range rec.events() {
		if inner == nil && !bytes.HasSuffix(e[:len(e)-4], []byte("BEGIN")) {
			list = append(list, e)
			continue
		}
		header := slices.Clone(e[:replication.EventHeaderSize])
		binary.LittleEndian.PutUint64(e[9:], uint64(len(e)-4)) // its size, and no position
		if inner = append(inner, e[:len(e)-4]...); typeOf(e) == replication.XID_EVENT {
			packed := encoder.EncodeAll(inner, nil)
			header[4] = byte(replication.TRANSACTION_PAYLOAD_EVENT)
			list = append(list, sealed(slices.Concat(header, field(replication.OTW_PAYLOAD_COMPRESSION_TYPE_FIELD, replication.ZSTD),
				field(replication.OTW_PAYLOAD_UNCOMPRESSED_SIZE_FIELD, len(inner)), field(replication.OTW_PAYLOAD_SIZE_FIELD, len(packed)), []byte{0}, packed, make([]byte, 4))))
			inner = nil
		}
	}
	rec.mustReplayAs(t, list, new(atomic.Bool))
}

func TestEventsThatCannotBeReadStopBeforeTheirTransaction(t *testing.T) {
	rec := loadRecording(t, "gtid")
	at := slices.IndexFunc(rec.events(), func(e []byte) bool { return typeOf(e) == replication.WRITE_ROWS_EVENTv2 })
	for want, damage := range map[string]func(e []byte) []byte{
		"unknown type 99": func(e []byte) []byte { e[4] = 99; return sealed(e) },
		"incident":        func(e []byte) []byte { e[4] = byte(replication.INCIDENT_EVENT); return sealed(e) },
		"wrong checksum":  func(e []byte) []byte { e[len(e)/2]++; return e },
		"malformed":       func(e []byte) []byte { return sealed(e[:len(e)-1]) },
	} {
		list := rec.events()
		list[at] = damage(list[at])
		m, err := rec.replay(list, new(atomic.Bool))
		problem, ok := errors.AsType[*source.Problem](err)
		if !ok || !strings.Contains(problem.Cause, want) || problem.Gap != (want == "incident") || m.committed.String() != rec.From.String() {
			t.Errorf("%s: at %s: %v", want, m.committed, err)
		}
	}

	list := rec.events()
	ignorable := slices.Clone(list[at])
	ignorable[4], ignorable[17] = 99, byte(replication.LOG_EVENT_IGNORABLE_F)
	rec.mustReplayAs(t, slices.Insert(list, at, sealed(ignorable)), new(atomic.Bool))
}

func TestATransactionThatACrashCutShortIsForgotten(t *testing.T) {
	rec := loadRecording(t, "anonymous")
	torn := func() events {
		list := rec.events()
		first := slices.IndexFunc(list, func(e []byte) bool { return typeOf(e) == replication.ANONYMOUS_GTID_EVENT })
		commit := slices.IndexFunc(list, func(e []byte) bool { return typeOf(e) == replication.XID_EVENT })
		// The first transaction again, after the TRUNCATE that follows it, and without its commit.
		return slices.Insert(list, commit+3, rec.events()[first:commit]...)
	}
	holdAll := new(atomic.Bool)
	if _, err := rec.replay(torn(), holdAll); !holdAll.Load() || !strings.Contains(err.Error(), "reading it again") {
		t.Fatalf("its rows were not taken back: %v", err)
	}
	rec.mustReplayAs(t, torn(), holdAll)
}

func FuzzDamagedEvents(f *testing.F) {
	rec := loadRecording(f, "gtid")
	for i := range 12 {
		f.Add(uint(5*i), uint(8+3*i), []byte{0xff, byte(i)})
	}
	f.Fuzz(func(t *testing.T, event, offset uint, patch []byte) {
		list := rec.events()
		e := list[1+event%uint(len(list)-1)]
		body := e[replication.EventHeaderSize:]
		copy(body[offset%uint(len(body)):], patch)
		sealed(e)
		if _, err := rec.replay(list, new(atomic.Bool)); err == nil {
			t.Error("the stream ended without a reason")
		}
	})
}
