//go:build servers

package clickhouse_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/sink/clickhouse"
	"github.com/rmtsync/rmtsync/sink/embedded"
	"github.com/rmtsync/rmtsync/source"
)

type kind string

const (
	inStore   kind = "embedded"
	onServer  kind = "server"
	clustered kind = "cluster"
)

// store drives a sink as the pipeline does.
type store struct {
	t      *testing.T
	kind   kind
	config clickhouse.Config
	db     *rmt.DB
	sink   sink.Sink
	// tables is the committed generations, by the labels that a test gives them.
	tables map[string]sink.Table
}

func newStore(t *testing.T, k kind) *store {
	t.Helper()
	db, err := rmt.Open("data", rmt.Options{FS: vfs.NewMem(), Memory: 8 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	name := newDatabaseName(string(k))
	s := &store{t: t, kind: k, db: db, config: clickhouse.Config{Name: name, URL: urlFor(name)}, tables: map[string]sink.Table{}}
	if k == clustered {
		s.config.Cluster = "main"
	}
	s.restart()
	return s
}

func (s *store) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// restart forgets all that is not durable.
func (s *store) restart() {
	s.t.Helper()
	s.must(s.tryRestart())
}

func (s *store) tryRestart() (err error) {
	if s.kind == inStore {
		s.sink = embedded.New(s.db, compileModulo)
	} else if s.sink, err = clickhouse.New(s.db, s.config); err != nil {
		return err
	}
	return s.open()
}

func (s *store) open() error {
	known := map[uint64]*sink.Layout{}
	for _, t := range s.tables {
		known[t.ID()] = t.Layout()
	}
	opened, err := s.sink.Open(s.t.Context(), known)
	if err != nil {
		return err
	}
	for label, t := range s.tables {
		s.tables[label] = opened[t.ID()]
	}
	return nil
}

func (s *store) remote() sink.Remote { return s.sink.(sink.Remote) }

// compileModulo compiles "COLUMN % 10", the one partition_by of these tests.
func compileModulo(text string, columns []rmt.Column) (*sink.Expression, error) {
	i := slices.IndexFunc(columns, func(c rmt.Column) bool { return c.Name+" % 10" == text })
	return &sink.Expression{Type: columns[i].Type, Columns: []int{i}, Eval: func(cells []row.Value) (row.Value, error) {
		if cells[i].IsNull() {
			return row.Null(), nil
		}
		return row.Int(cells[i].Int() % 10), nil
	}}, nil
}

// layout takes columns as "ID|name|type" or "ID|name|type|value in older rows". The first is the key.
func (s *store) layout(table string, columns ...string) *sink.Layout {
	s.t.Helper()
	l := &sink.Layout{Name: rmt.Name{Database: s.config.Name, Table: table}, Source: source.Name{Table: table}, Key: []int{0}, OrderBy: []int{0}}
	for _, text := range columns {
		parts := strings.Split(text, "|")
		id, idErr := strconv.Atoi(parts[0])
		typ, err := row.ParseType(parts[2])
		s.must(errors.Join(idErr, err))
		c := source.Column{ID: id, Name: parts[1], Type: typ}
		if len(parts) > 3 {
			c.Missing = row.Of(s.cell(&typ, parts[3]))
		}
		l.Columns = append(l.Columns, c)
	}
	return l
}

// plain is the layout that most tests use.
func (s *store) plain() *sink.Layout { return s.layout("t", "1|id|Int32", "2|v|String") }

// cell reads NULL, "?" for an unchanged cell, "!text" for a verbatim one, or a value's text.
func (s *store) cell(t *row.Type, text string) row.Value {
	s.t.Helper()
	switch {
	case text == "NULL":
		return row.Null()
	case text == "?":
		return row.Unchanged()
	case strings.HasPrefix(text, "!"):
		return row.Verbatim([]byte(text[1:]))
	}
	v, err := row.ParseText(t, []byte(text))
	s.must(err)
	return v
}

func (s *store) cells(l *sink.Layout, text string) (cells row.Row) {
	s.t.Helper()
	for i, part := range strings.Split(text, "|") {
		cells = cells.Append(s.cell(&l.Columns[i].Type, part))
	}
	return cells
}

// commit is one Tx. After a failure its methods do nothing.
type commit struct {
	*store
	ctx    context.Context
	cancel context.CancelFunc
	dead   atomic.Bool
	tx     sink.Tx
	batch  *rmt.Batch
	next   map[string]sink.Table
	err    error
	// durable says that the local batch has committed, whatever came after.
	durable bool
}

func (s *store) begin() *commit {
	c := &commit{store: s, batch: s.db.NewBatch(), next: maps.Clone(s.tables)}
	c.ctx, c.cancel = context.WithCancel(s.t.Context())
	c.tx = s.sink.Begin(c.batch)
	s.t.Cleanup(c.discard)
	return c
}

func (c *commit) discard() {
	c.tx.Discard()
	c.batch.Discard()
}

func (c *commit) do(f func() error) *commit {
	if c.err == nil {
		c.err = f()
	}
	return c
}

func (c *commit) create(label string, l *sink.Layout) *commit {
	return c.do(func() (err error) {
		c.next[label], err = c.tx.Create(c.ctx, l)
		return err
	})
}

// promote moves a generation to another label, in place of what has that.
func (c *commit) promote(from, to string) *commit {
	return c.do(func() (err error) {
		c.next[to], err = c.tx.Promote(c.ctx, c.next[from], c.next[to])
		delete(c.next, from)
		return err
	})
}

// replace is how a mirror starts, and how it is truncated. Its label is "t".
func (c *commit) replace(l *sink.Layout) *commit { return c.create("new", l).promote("new", "t") }

func (c *commit) alter(label string, l *sink.Layout) *commit {
	return c.do(func() (err error) {
		c.next[label], err = c.tx.Alter(c.ctx, c.next[label], l)
		return err
	})
}

func (c *commit) drop(label string) *commit {
	return c.do(func() error {
		defer delete(c.next, label)
		return c.tx.Drop(c.ctx, c.next[label])
	})
}

func (c *commit) write(label string, version uint64, deleted bool, rows []string) *commit {
	for _, text := range rows {
		c.do(func() error {
			t := c.next[label]
			return c.tx.Put(c.ctx, t, sink.Row{Cells: c.cells(t.Layout(), text), Version: version, Deleted: deleted})
		})
	}
	return c
}

func (c *commit) put(label string, version uint64, rows ...string) *commit {
	return c.write(label, version, false, rows)
}

func (c *commit) remove(label string, version uint64, rows ...string) *commit {
	return c.write(label, version, true, rows)
}

func (c *commit) flush() *commit { return c.do(func() error { return c.tx.Flush(c.ctx) }) }

func (c *commit) try() error {
	defer c.discard()
	if c.flush().do(c.batch.Commit); c.err != nil {
		return c.err
	}
	c.tables, c.durable = c.next, true
	if finisher, ok := c.tx.(sink.Finisher); ok {
		return finisher.Finish(c.ctx)
	}
	return nil
}

func (c *commit) end() {
	c.t.Helper()
	c.must(c.try())
}

// wantCurrent takes want as "cells @version", with " deleted" if so, or "none".
func (c *commit) wantCurrent(place, want string) *commit {
	c.t.Helper()
	c.must(c.err)
	t := c.next["t"]
	r, err := c.tx.Current(c.ctx, t, c.cells(t.Layout(), place))
	c.must(err)
	got := "none"
	if r.Cells != nil {
		got = fmt.Sprintf("%s @%d", rowText(t.Layout().TableColumns(), r.Cells), r.Version)
	}
	if r.Deleted {
		got += " deleted"
	}
	if got != want {
		c.t.Errorf("Current(%s) = %s, want %s", place, got, want)
	}
	return c
}

func rowText(columns []rmt.Column, cells row.Row) string {
	var parts []string
	for i := range columns {
		parts = append(parts, string(row.AppendText(nil, &columns[i].Type, cells.At(i))))
	}
	return strings.Join(parts, "|")
}

func (s *store) scan(label string) (rows []string, err error) {
	t := s.tables[label]
	err = s.sink.Scan(s.t.Context(), t, func(r row.Row) error {
		rows = append(rows, rowText(t.Layout().TableColumns(), r))
		return nil
	})
	slices.Sort(rows)
	return rows, err
}

// read returns what a reader sees under a name, without the sink: the column names
// and then the sorted rows, or nothing if the table cannot be read.
func (s *store) read(table string) (lines []string) {
	s.t.Helper()
	if s.kind == inStore {
		lines = s.readEmbedded(table)
	} else if s.sql("SELECT count() FROM system.tables WHERE database = '$db' AND name = unhex('"+fmt.Sprintf("%x", table)+"')") == "1\n" {
		name := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(table)
		text := s.sql(`SELECT * EXCEPT (_version, _is_deleted) FROM $db."` + name + `" FINAL FORMAT TSVRawWithNames`)
		lines = strings.Split(strings.NewReplacer("\t", "|", `\N`, "NULL").Replace(strings.TrimSuffix(text, "\n")), "\n")
	}
	if lines != nil {
		slices.Sort(lines[1:])
	}
	return lines
}

func (s *store) readEmbedded(table string) []string {
	snapshot := s.db.Snapshot()
	defer snapshot.Close()
	t := snapshot.Table(rmt.Name{Database: s.config.Name, Table: table})
	if t == nil || t.Schema().Properties[mirrorprops.NotReady] != "" {
		return nil
	}
	columns := t.Schema().Columns[:t.Schema().Index(sink.VersionColumn)]
	var names []string
	for _, c := range columns {
		names = append(names, c.Name)
	}
	lines := []string{strings.Join(names, "|")}
	cursor := snapshot.Scan(t, rmt.Scan{})
	for cursor.Next() {
		lines = append(lines, rowText(columns, cursor.Row()))
	}
	s.must(cursor.Close())
	return lines
}

// want checks the mirror "t" both as readers see it and as the sink scans it.
func (s *store) want(lines ...string) {
	s.t.Helper()
	s.wantRead("t", lines...)
	if got, err := s.scan("t"); err != nil || !slices.Equal(got, lines[1:]) {
		s.t.Fatalf("Scan gives %q, %v; want %q", got, err, lines[1:])
	}
}

func (s *store) wantRead(table string, lines ...string) {
	s.t.Helper()
	if got := s.read(table); !slices.Equal(got, lines) {
		s.t.Fatalf("readers of %s see %q, want %q", table, got, lines)
	}
}

// sql runs a statement on the engine, with the store's database for $db.
func (s *store) sql(statement string) string {
	s.t.Helper()
	return server.Exec(s.t, strings.ReplaceAll(statement, "$db", s.config.Name))
}

// wantTables counts the generations' tables, hidden ones too.
func (s *store) wantTables(n int) {
	s.t.Helper()
	if names := strings.Fields(s.sql("SELECT name FROM system.tables WHERE database = '$db' AND engine != 'Distributed'")); len(names) != n {
		s.t.Fatalf("the database has the tables %q, want %d", names, n)
	}
}

func wantProblem(t *testing.T, err error, table string, parts ...string) {
	t.Helper()
	problem, ok := errors.AsType[*source.Problem](err)
	if !ok || problem.Table.Table != table {
		t.Fatalf("got %v, want a Problem of table %q", err, table)
	}
	wantText(t, problem.Error(), parts...)
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q lacks %q", text, part)
		}
	}
}
