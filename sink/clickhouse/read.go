package clickhouse

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// reading is how to select a table's cells, version and deleted flag.
type reading struct {
	from   string
	names  []string
	fields []field
}

// reading fails if the table has gone, or has lost one of t's columns.
func (t *table) reading() (reading, error) {
	g := t.generation
	g.mu.RLock()
	defer g.mu.RUnlock()
	r := reading{from: g.quoted(g.place)}
	_, columns := g.columnsFor(t)
	if g.place == "" || len(columns) != len(t.layout.Columns)+len(versionColumns) {
		return r, g.errMisplaced()
	}
	for _, c := range columns {
		r.names, r.fields = append(r.names, c.name), append(r.fields, field{quoteName(c.name), c.typ})
	}
	return r, nil
}

// Scan reads t with FINAL. It takes no lock, and so fails if t was replaced or altered meanwhile.
func (s *Sink) Scan(ctx context.Context, t sink.Table, visit func(row.Row) error) error {
	before, err := t.(*table).reading()
	if err != nil {
		return err
	}
	var encoded row.Row
	clauses := "FROM " + before.from + " FINAL WHERE _is_deleted = 0 SETTINGS do_not_merge_across_partitions_select_final = 0, optimize_move_to_prewhere_if_final = 0"
	err = s.client.scan(ctx, before.fields[:len(t.Layout().Columns)], clauses, func(cells []row.Value) error {
		encoded = encoded[:0]
		for _, v := range cells {
			encoded = encoded.Append(v)
		}
		return visit(encoded)
	})
	if err != nil {
		return err
	}
	after, err := t.(*table).reading()
	if err == nil && (after.from != before.from || !slices.Equal(after.names, before.names)) {
		err = t.(*table).generation.errMisplaced()
	}
	return err
}

func (x *tx) Current(ctx context.Context, t sink.Table, cells row.Row) (sink.Row, error) {
	l, values := t.Layout(), cells.Decode(nil)
	if _, unstorable := x.sink.config.OnUnrepresentable.fit(l, values, true); unstorable != nil {
		return sink.Row{}, nil // no stored row can be in such a place
	}
	p, err := x.rowsOf(ctx, t.(*table))
	if err != nil {
		return sink.Row{}, err
	}
	// Only the server can tell which partition a row is in.
	if spansPartitions(l) {
		if err := x.send(ctx, p); err != nil {
			return sink.Row{}, err
		}
		stored, err := x.sink.lookUp(ctx, t.(*table), values)
		return stored, stopIfRefused(l, err)
	}
	key := p.key(values)
	unsent := p.winner(key)
	if version, asked := p.stored[key]; asked && unsent.Cells != nil && unsent.Version >= version {
		return unsent, nil
	}
	stored, err := x.sink.lookUp(ctx, t.(*table), values)
	if err != nil {
		return sink.Row{}, stopIfRefused(l, err)
	}
	p.stored[key] = stored.Version
	if unsent.Cells != nil && unsent.Version >= stored.Version {
		return unsent, nil
	}
	return stored, nil
}

// spansPartitions reports whether rows with the same ordering values can be in different partitions.
func spansPartitions(l *sink.Layout) bool {
	return slices.ContainsFunc(l.PartitionColumns, func(i int) bool { return !slices.Contains(l.OrderBy, i) })
}

// lookUp needs two reads, since FINAL alone can break a tie and does not show a deleted winner.
func (s *Sink) lookUp(ctx context.Context, t *table, cells []row.Value) (found sink.Row, err error) {
	r, err := t.reading()
	if err != nil {
		return found, err
	}
	var all []string
	for _, f := range r.fields {
		all = append(all, f.expression)
	}
	clauses := fmt.Sprintf("FROM (SELECT %[1]s FROM %[2]s FINAL WHERE %[3]s AND _is_deleted = 0 UNION ALL "+
		"(SELECT %[1]s FROM %[2]s WHERE %[3]s AND _is_deleted = 1 ORDER BY _version DESC LIMIT 1)) ORDER BY _is_deleted LIMIT 1 "+
		"SETTINGS do_not_merge_across_partitions_select_final = 1, optimize_move_to_prewhere_if_final = 0",
		strings.Join(all, ", "), r.from, placeCondition(t.layout, r.names, cells))
	err = s.client.query(ctx, r.fields, clauses, func(cells []row.Value) error {
		n := len(t.layout.Columns)
		found = sink.Row{Cells: row.Of(cells[:n]...), Version: cells[n].Uint(), Deleted: cells[n+1].Uint() == 1}
		return nil
	})
	return found, err
}

func placeCondition(l *sink.Layout, names []string, cells []row.Value) string {
	var conditions, inputs []string
	for _, i := range l.OrderBy {
		conditions = append(conditions, equals(names[i], &l.Columns[i].Type, cells[i]))
	}
	if spansPartitions(l) {
		for _, i := range l.PartitionColumns {
			inputs = append(inputs, literal(&l.Columns[i].Type, cells[i])+" AS "+quoteName(names[i]))
		}
		// As text, so that NULL equals NULL.
		partition := "toString(tuple(" + partitionKey(l) + "))"
		conditions = append(conditions, partition+" = (SELECT "+partition+" FROM (SELECT "+strings.Join(inputs, ", ")+"))")
	}
	return strings.Join(conditions, " AND ")
}
