package clickhouse

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// parallelInserts is how many tables one flush writes at once.
const parallelInserts = 4

// tx gathers rows, and sends them whenever they fill a batch and at Flush.
type tx struct {
	sink  *Sink
	local *rmt.Batch

	pending      map[*generation]*pendingRows
	recent       *pendingRows
	pendingBytes int
	cells        []row.Value

	// outcomes is what becomes of tables if the local batch commits, in order.
	outcomes []outcome
}

// outcome is a generation's next standing. Without a layout it is retired.
type outcome struct {
	generation *generation
	layout     *sink.Layout
	promoted   bool
}

func (x *tx) Create(ctx context.Context, l *sink.Layout) (sink.Table, error) {
	x.sink.changing.Lock()
	defer x.sink.changing.Unlock()
	g, err := x.sink.create(ctx, l)
	if err != nil {
		return nil, err
	}
	x.outcomes = append(x.outcomes, outcome{generation: g, layout: l})
	return g.in(l), nil
}

func (x *tx) Promote(ctx context.Context, t, old sink.Table) (sink.Table, error) {
	if old != nil {
		x.retire(old.(*table).generation)
	}
	s, g, l := x.sink, t.(*table).generation, t.Layout()
	s.changing.Lock()
	defer s.changing.Unlock()
	holder, err := s.tableNamed(ctx, l.Name)
	if err != nil {
		return nil, err
	}
	if holder != nil {
		if h := s.generationOf(holder); h == nil || h != g && !h.retired && !slices.Contains(x.outcomes, outcome{generation: h}) {
			return nil, nameTaken(l, "another table")
		}
	}
	x.outcomes = append(x.outcomes, outcome{generation: g, layout: l, promoted: true})
	return t, x.local.SetNote(nil, s.note(promotedNote, g), []byte{1})
}

func (x *tx) Alter(ctx context.Context, t sink.Table, l *sink.Layout) (sink.Table, error) {
	s, g := x.sink, t.(*table).generation
	if !l.Follows(t.Layout()) || !s.CanAlter(t, l) {
		return nil, problem(l, "ClickHouse cannot change the table "+l.Name.String()+" in place", resync(l))
	}
	s.changing.Lock()
	defer s.changing.Unlock()
	for _, c := range l.Columns {
		// A discarded Tx may have left a column of this ID, with another default.
		if t.Layout().Position(c.ID) < 0 && g.Columns[c.ID] != "" {
			if err := s.dropColumn(ctx, g, l, c.ID); err != nil {
				return nil, err
			}
		}
	}
	if err := s.extend(ctx, g, l, false); err != nil {
		return nil, err
	}
	x.outcomes = append(x.outcomes, outcome{generation: g, layout: l})
	return g.in(l), nil
}

func (x *tx) Drop(_ context.Context, t sink.Table) error {
	x.retire(t.(*table).generation)
	return nil
}

func (x *tx) retire(g *generation) {
	if p := x.pending[g]; p != nil {
		x.forgetRows(p)
	}
	x.outcomes = append(x.outcomes, outcome{generation: g})
}

// Finish does what had to wait for the commit.
func (x *tx) Finish(ctx context.Context) error {
	if len(x.outcomes) == 0 {
		return nil
	}
	s := x.sink
	s.changing.Lock()
	defer s.changing.Unlock()
	var changed []*generation
	for _, o := range x.outcomes {
		g := o.generation
		g.layout, g.retired, g.promoted = o.layout, o.layout == nil, g.promoted || o.promoted
		if !slices.Contains(changed, g) {
			changed = append(changed, g)
		}
	}
	x.outcomes = nil
	for _, g := range changed {
		if !g.retired {
			if err := s.applyLayout(ctx, g); err != nil {
				return err
			}
		}
	}
	return s.removeRetired(ctx)
}

func (x *tx) Put(ctx context.Context, t sink.Table, r sink.Row) error {
	l := t.Layout()
	x.cells = r.Cells.Decode(x.cells)
	if len(x.cells) != len(l.Columns) {
		return problem(l, fmt.Sprintf("a row has %d cells for %d columns", len(x.cells), len(l.Columns)), "report this as a bug")
	}
	substituted, err := x.sink.config.OnUnrepresentable.fit(l, x.cells, r.Deleted)
	if err != nil {
		return err
	}
	p, err := x.rowsOf(ctx, t.(*table))
	if err != nil {
		return err
	}
	if substituted > 0 {
		r.Cells = row.Of(x.cells...)
	}
	if !r.Deleted {
		p.substituted += int64(substituted)
	}
	x.pendingBytes += p.add(r)
	if x.pendingBytes < x.sink.db.BatchBytes() {
		return nil
	}
	return x.Flush(ctx)
}

// rowsOf returns t's unsent rows. Those of an earlier layout go first, to keep their order.
func (x *tx) rowsOf(ctx context.Context, t *table) (*pendingRows, error) {
	if x.recent != nil && x.recent.table == t {
		return x.recent, nil
	}
	p := x.pending[t.generation]
	if p != nil && p.table.layout != t.layout {
		if err := x.send(ctx, p); err != nil {
			return nil, err
		}
		p = nil
	}
	if p == nil {
		if p = (&pendingRows{table: t}); x.pending == nil {
			x.pending = map[*generation]*pendingRows{}
		}
		x.pending[t.generation] = p
	}
	x.recent = p
	return p, nil
}

func (x *tx) send(ctx context.Context, p *pendingRows) error {
	if err := x.sink.insert(ctx, p); err != nil {
		return err
	}
	x.forgetRows(p)
	return nil
}

func (x *tx) forgetRows(p *pendingRows) {
	delete(x.pending, p.table.generation)
	x.recent, x.pendingBytes = nil, x.pendingBytes-len(p.rows)
}

func (x *tx) Flush(ctx context.Context) error {
	inserts, ctx := errgroup.WithContext(ctx)
	inserts.SetLimit(parallelInserts)
	for _, p := range x.pending {
		inserts.Go(func() error { return x.sink.insert(ctx, p) })
	}
	if err := inserts.Wait(); err != nil {
		return err
	}
	x.pending, x.recent, x.pendingBytes, x.cells = nil, nil, 0, nil
	return nil
}

func (x *tx) Discard() { *x = tx{sink: x.sink, local: x.local} }
