package mysql

import (
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/cell"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
	"github.com/rmtsync/rmtsync/source/mysql/internal/stream"
)

// recording is a binlog file of Oracle MySQL's, and what that server had at either end.
// It stands in for the server. After End the file has one update, of a partial JSON value.
type recording struct {
	Dialect *schema.Dialect
	From    stream.Position
	Tables  []*source.Table
	Log     []byte
	End     binlog.Point
	Catalog []*schema.Table
	// Rows are what SELECT gave at End, in key order.
	Rows map[string][]row.Row
}

func recordingPath(name string) string { return "testdata/mysql-8.0-" + name + ".json.gz" }

func loadRecording(t testing.TB, name string) *recording {
	file, err := os.Open(recordingPath(name))
	must(t, err)
	defer file.Close()
	unpacked, err := gzip.NewReader(file)
	must(t, err)
	rec := new(recording)
	must(t, json.NewDecoder(unpacked).Decode(rec))
	return rec
}

func (rec *recording) Fingerprints(context.Context) ([]string, error) { return nil, nil }

func (rec *recording) List(context.Context) ([]source.Name, error) { return nil, nil }

func (rec *recording) Describe(_ context.Context, name source.Name, _ string, _ *binlog.Point) (*schema.Table, *binlog.Point, error) {
	return rec.Catalog[slices.IndexFunc(rec.Catalog, func(t *schema.Table) bool { return t.Name == name })], &rec.End, nil
}

func (rec *recording) Charset(_ context.Context, name string) (*cell.Charset, error) {
	c, _ := cell.Builtin(name)
	return c, nil
}

func (rec *recording) Reread(context.Context, binlog.Point, func(*binlog.Reader) error) error {
	return stream.ErrUnavailable
}

// events is a log as a server would send it. Each has its header and checksum.
type events [][]byte

func (rec *recording) events() events { return splitEvents(rec.Log) }

func splitEvents(file []byte) (list events) {
	for rest := file[4:]; len(rest) > 0; {
		size := binary.LittleEndian.Uint32(rest[9:])
		list, rest = append(list, slices.Clone(rest[:size])), rest[size:]
	}
	return list
}

func typeOf(event []byte) replication.EventType { return replication.EventType(event[4]) }

// sealed sets an event's size and checksum.
func sealed(event []byte) []byte {
	binary.LittleEndian.PutUint32(event[9:], uint32(len(event)))
	binary.LittleEndian.PutUint32(event[len(event)-4:], crc32.ChecksumIEEE(event[:len(event)-4]))
	return event
}

func (list *events) Await() (bool, error) { return true, nil }

func (list *events) ReadPacket() ([]byte, error) {
	if len(*list) == 0 {
		return nil, io.EOF
	}
	packet := append([]byte{0}, (*list)[0]...)
	*list = (*list)[1:]
	return packet, nil
}

// model is a receiver that keeps rows by their first cell.
type model struct {
	source.Receiver // a call that it does not have is a failure
	tables          map[string]*source.Table
	rows            map[string]map[int64]row.Row
	committed       source.Position
}

var errNotInPlace = errors.New("the stream had a table copied or compared")

func (m *model) Define(*source.Table, string) error { return errNotInPlace }
func (m *model) Suspect(source.Name) error          { return errNotInPlace }
func (m *model) Warn(source.Finding) error          { return nil }
func (m *model) Commit(p source.Position, _ time.Time) error {
	m.committed = p
	return nil
}

func (m *model) Change(c source.Change) error {
	rows := m.rows[c.Table.Table]
	if c.Op == source.Truncate {
		clear(rows)
	}
	if c.Old != nil {
		delete(rows, c.Old.At(0).Int())
	}
	if c.New != nil {
		rows[c.New.At(0).Int()] = slices.Clone(c.New)
	}
	return nil
}

func (m *model) Alter(t *source.Table) error {
	old := m.tables[t.Name.Table]
	for id, cells := range m.rows[t.Name.Table] {
		var altered row.Row
		for _, c := range t.Columns {
			if i := slices.IndexFunc(old.Columns, func(o source.Column) bool { return o.ID == c.ID }); i >= 0 {
				altered = altered.Append(cells.At(i))
			} else {
				altered = append(altered, c.Missing...)
			}
		}
		m.rows[t.Name.Table][id] = altered
	}
	m.tables[t.Name.Table] = t
	return nil
}

// replay streams a log, and returns why that ended.
func (rec *recording) replay(list events, holdAll *atomic.Bool) (*model, error) {
	m := &model{tables: map[string]*source.Table{}, rows: map[string]map[int64]row.Row{}}
	log, err := binlog.NewReader(&list)
	if err != nil {
		return m, err
	}
	log.File = rec.End.File
	config := stream.Config{
		Server: rec, Dialect: rec.Dialect, Log: log, ServerID: rec.From.Server, From: rec.From, HoldAll: holdAll,
		Selection: source.Selection{Rules: []source.Rule{{Name: source.Name{Schema: "*", Table: "*"}}}},
	}
	for _, t := range rec.Tables {
		m.tables[t.Name.Table], m.rows[t.Name.Table] = t, map[int64]row.Row{}
		config.Tables = append(config.Tables, source.Known{Table: t})
	}
	return m, stream.New(config).Run(context.Background(), m)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
