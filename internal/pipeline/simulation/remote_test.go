package simulation

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// An insert takes this many rows, so that a fault can leave part of a transaction behind.
const insertRows = 5

// remoteServer keeps replacing tables outside the process, and so keeps rows whose commit was lost.
type remoteServer struct {
	mu     sync.Mutex
	lastID uint64
	tables map[uint64]*serverTable
}

type serverTable struct {
	layout *sink.Layout
	shown  bool
	rows   map[string]serverRow // by the ordering columns
}

type serverRow struct {
	cells   map[int]row.Value // by column ID
	version uint64
	deleted bool
}

func (r serverRow) in(l *sink.Layout) sink.Row {
	out := sink.Row{Version: r.version, Deleted: r.deleted}
	for _, c := range l.Columns {
		if v, stored := r.cells[c.ID]; stored {
			out.Cells = out.Cells.Append(v)
		} else {
			out.Cells = append(out.Cells, c.Missing...)
		}
	}
	return out
}

func (t *serverTable) put(key string, r serverRow) {
	if r.version >= t.rows[key].version {
		t.rows[key] = r
	}
}

func (t *serverTable) liveRows(l *sink.Layout) (rows []row.Row) {
	for _, r := range t.rows {
		if !r.deleted {
			rows = append(rows, r.in(l).Cells)
		}
	}
	return rows
}

// setLayout also removes deleted rows as soon as it may, which is the worst that a merge could do.
func (t *serverTable) setLayout(l *sink.Layout) {
	t.layout = l
	if l.CleanDeleted && !l.LoadingHistory {
		maps.DeleteFunc(t.rows, func(_ string, r serverRow) bool { return r.deleted })
	}
}

func (s *remoteServer) mirrors() map[string]contents {
	s.mu.Lock()
	defer s.mu.Unlock()
	readable := map[string]contents{}
	for _, t := range s.tables {
		if l := t.layout; t.shown && l.NotReady == "" {
			readable[l.Name.Table] += contentsOf(l.TableColumns(), t.liveRows(l))
		}
	}
	return readable
}

type remoteTable struct {
	id     uint64
	layout *sink.Layout
}

func (t *remoteTable) ID() uint64           { return t.id }
func (t *remoteTable) Layout() *sink.Layout { return t.layout }

func (t *remoteTable) key(cells row.Row) string {
	var key []byte
	for _, i := range t.layout.OrderBy {
		key = row.AppendKey(key, cells.At(i))
	}
	return string(key)
}

// remoteSink splits its work around the local commit as the ClickHouse sink does. Rows and
// hidden tables come before it. Showing, altering and dropping come after it, or at the next Open.
type remoteSink struct {
	server  *remoteServer
	process *process
}

var (
	_ sink.Remote   = remoteSink{}
	_ sink.Paced    = remoteSink{}
	_ sink.Finisher = (*remoteTx)(nil)
)

func shownNote(id uint64) string { return "remote/shown/" + strconv.FormatUint(id, 10) }

// call runs f at the server. A failure at the first moment refuses the call, and one at the second loses its reply.
func (s remoteSink) call(ctx context.Context, before, after moment, f func() error) error {
	if err := s.process.reach(ctx, before); err != nil {
		return err
	}
	s.server.mu.Lock()
	err := f()
	s.server.mu.Unlock()
	if err != nil {
		return err
	}
	return s.process.reach(ctx, after)
}

func (s remoteSink) callTable(ctx context.Context, before, after moment, t sink.Table, f func(*serverTable)) error {
	return s.call(ctx, before, after, func() error {
		stored := s.server.tables[t.ID()]
		if stored == nil {
			return fmt.Errorf("table %s: %w", t.Layout().Name, rmt.ErrDropped)
		}
		f(stored)
		return nil
	})
}

func (s remoteSink) Open(ctx context.Context, known map[uint64]*sink.Layout) (_ map[uint64]sink.Table, err error) {
	snapshot := s.process.db.Snapshot()
	defer func() { err = errors.Join(err, snapshot.Close()) }()
	tables := map[uint64]sink.Table{}
	return tables, s.call(ctx, atDDL, atDDLDone, func() error {
		maps.DeleteFunc(s.server.tables, func(id uint64, _ *serverTable) bool { return known[id] == nil })
		for id, l := range known {
			stored := s.server.tables[id]
			if stored == nil {
				return fmt.Errorf("%w: the table of %s was dropped at the server", rmt.ErrDamaged, l.Name)
			}
			stored.setLayout(l)
			stored.shown = must(snapshot.Note(nil, shownNote(id))) != nil
			tables[id] = &remoteTable{id, l}
		}
		return nil
	})
}

func (s remoteSink) Scan(ctx context.Context, t sink.Table, visit func(row.Row) error) error {
	var rows []row.Row
	err := s.callTable(ctx, atSelect, atSelected, t, func(stored *serverTable) { rows = stored.liveRows(t.Layout()) })
	for i := 0; err == nil && i < len(rows); i++ {
		err = visit(rows[i])
	}
	return err
}

func (s remoteSink) Inspect(ctx context.Context, t sink.Table) (highest uint64, err error) {
	err = s.callTable(ctx, atSelect, atSelected, t, func(stored *serverTable) {
		for _, r := range stored.rows {
			highest = max(highest, r.version)
		}
	})
	return highest, err
}

// CanAlter refuses a change of type, so that the pipeline's other way is taken too.
func (remoteSink) CanAlter(t sink.Table, l *sink.Layout) bool {
	return !slices.ContainsFunc(l.Columns, func(c source.Column) bool {
		i := t.Layout().Position(c.ID)
		return i >= 0 && !c.Type.Equal(t.Layout().Columns[i].Type)
	})
}

func (remoteSink) Check(context.Context, []*sink.Layout) ([]source.Finding, error) { return nil, nil }
func (remoteSink) Admit(*source.Table, *sink.Layout) error                         { return nil }
func (remoteSink) AsStored(_ sink.Table, cells row.Row) row.Row                    { return cells }
func (remoteSink) Substituted(rmt.Name) int64                                      { return 0 }
func (remoteSink) CommitInterval() time.Duration                                   { return 20 * time.Millisecond }
func (s remoteSink) Begin(local *rmt.Batch) sink.Tx                                { return &remoteTx{sink: s, local: local} }

type remoteTx struct {
	sink    remoteSink
	local   *rmt.Batch
	pending []pendingRow
	// outcomes are run at the server once the local batch has committed.
	outcomes []func(tables map[uint64]*serverTable)
}

type pendingRow struct {
	table *remoteTable
	key   string
	row   serverRow
}

func (x *remoteTx) Create(ctx context.Context, l *sink.Layout) (sink.Table, error) {
	t, server := &remoteTable{layout: l}, x.sink.server
	return t, x.sink.call(ctx, atDDL, atDDLDone, func() error {
		server.lastID++
		t.id = server.lastID
		server.tables[t.id] = &serverTable{layout: l, rows: map[string]serverRow{}}
		return nil
	})
}

func (x *remoteTx) Promote(ctx context.Context, t, old sink.Table) (sink.Table, error) {
	x.outcomes = append(x.outcomes, func(tables map[uint64]*serverTable) { tables[t.ID()].shown = true })
	err := x.local.SetNote(nil, shownNote(t.ID()), []byte{1})
	if old != nil {
		err = errors.Join(err, x.Drop(ctx, old))
	}
	return t, err
}

func (x *remoteTx) Alter(_ context.Context, t sink.Table, l *sink.Layout) (sink.Table, error) {
	if !l.Follows(t.Layout()) || !x.sink.CanAlter(t, l) {
		return nil, &source.Problem{Table: l.Source, Cause: "the table cannot be changed in place"}
	}
	x.outcomes = append(x.outcomes, func(tables map[uint64]*serverTable) { tables[t.ID()].setLayout(l) })
	return &remoteTable{t.ID(), l}, nil
}

func (x *remoteTx) Drop(_ context.Context, t sink.Table) error {
	x.pending = slices.DeleteFunc(x.pending, func(p pendingRow) bool { return p.table.id == t.ID() })
	x.outcomes = append(x.outcomes, func(tables map[uint64]*serverTable) { delete(tables, t.ID()) })
	return nil
}

func (x *remoteTx) Put(ctx context.Context, t sink.Table, r sink.Row) error {
	l, stored := t.Layout(), serverRow{cells: map[int]row.Value{}, version: r.Version, deleted: r.Deleted}
	for i, v := range r.Cells.Decode(nil) {
		if v.IsUnchanged() {
			return &source.Problem{Table: l.Source, Cause: "the sink takes only whole rows"}
		}
		stored.cells[l.Columns[i].ID] = v.Clone()
	}
	table := t.(*remoteTable)
	x.pending = append(x.pending, pendingRow{table, table.key(r.Cells), stored})
	if len(x.pending) < 4*insertRows {
		return nil
	}
	return x.Flush(ctx)
}

func (x *remoteTx) Current(ctx context.Context, t sink.Table, cells row.Row) (sink.Row, error) {
	key := t.(*remoteTable).key(cells)
	var winner serverRow
	err := x.sink.callTable(ctx, atSelect, atSelected, t, func(stored *serverTable) { winner = stored.rows[key] })
	for _, p := range x.pending {
		if p.table.id == t.ID() && p.key == key && p.row.version >= winner.version {
			winner = p.row
		}
	}
	if err != nil || winner.cells == nil {
		return sink.Row{}, err
	}
	return winner.in(t.Layout()), nil
}

func (x *remoteTx) Flush(ctx context.Context) error {
	for len(x.pending) > 0 {
		table, n := x.pending[0].table, 1
		for n < min(insertRows, len(x.pending)) && x.pending[n].table == table {
			n++
		}
		err := x.sink.callTable(ctx, atInsert, atInserted, table, func(stored *serverTable) {
			for _, p := range x.pending[:n] {
				stored.put(p.key, p.row)
			}
		})
		if err != nil {
			return err
		}
		x.pending = x.pending[n:]
	}
	return nil
}

func (x *remoteTx) Finish(ctx context.Context) error {
	outcomes := x.outcomes
	x.outcomes = nil
	if len(outcomes) == 0 {
		return nil
	}
	return x.sink.call(ctx, atFinish, atFinished, func() error {
		for _, apply := range outcomes {
			apply(x.sink.server.tables)
		}
		return nil
	})
}

func (x *remoteTx) Discard() { x.pending, x.outcomes = nil, nil }
