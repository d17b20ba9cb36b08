package catalog

import (
	"bytes"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func listTables(l *Listing) {
	joined := func(parts []string, separator string) row.Value { return row.Text(strings.Join(parts, separator)) }
	for _, name := range l.names() {
		d := l.Describe(name)
		var rows, size row.Value
		if t := l.Snapshot.Table(name); t != nil {
			if l.Reads("total_rows") {
				rows, _ = l.count(t, nil)
			}
			if l.Reads("total_bytes") {
				size = l.diskBytes(t, nil)
			}
		}
		partitionKey := ""
		if d.partitionBy != nil {
			partitionKey = tupleText(d.partitionBy)
		}
		l.Yield(row.Text(name.Database), row.Text(name.Table), row.Text(d.Engine), flag(false), row.Text(d.Statement(false)),
			joined(d.engineClauses(), " "), row.Text(d.Query), row.Text(partitionKey), joined(d.orderBy, ", "), joined(d.primaryKey, ", "),
			rows, size, row.Text(d.Comment))
	}
}

func listColumns(l *Listing) {
	for _, name := range l.names() {
		d := l.Describe(name)
		if v := l.Objects.View(name); v != nil {
			d.Columns = l.ViewColumns(v)
		}
		var inPartition, inOrder, inPrimary []string
		if t := l.Snapshot.Table(name); t != nil {
			schema := t.Schema()
			inPartition, inOrder = l.usedBy(schema, schema.PartitionBy), l.usedBy(schema, schema.OrderBy)
			inPrimary = l.usedBy(schema, schema.OrderBy[:len(d.primaryKey)])
		}
		for i, c := range d.Columns {
			if c.Codec != "" {
				c.Codec = "CODEC(" + c.Codec + ")"
			}
			l.Yield(row.Text(name.Database), row.Text(name.Table), row.Text(c.Name), row.Text(c.Type.String()), row.Int(int64(i+1)),
				row.Text(c.Kind), row.Text(c.Expression), row.Text(c.Comment), flag(slices.Contains(inPartition, c.Name)),
				flag(slices.Contains(inOrder, c.Name)), flag(slices.Contains(inPrimary, c.Name)), row.Text(c.Codec))
		}
	}
}

// usedBy returns the names of the columns that a key reads.
func (l *Listing) usedBy(schema *rmt.Schema, key []string) (names []string) {
	for _, i := range expr.Columns(NewScope(l.Env, schema).Key(key)...) {
		names = append(names, schema.Columns[i].Name)
	}
	return names
}

func listParts(l *Listing) {
	for _, name := range l.names() {
		t := l.Snapshot.Table(name)
		if t == nil {
			continue
		}
		partitions, err := l.Snapshot.Partitions(t)
		Must(err)
		by := NewScope(l.Env, t.Schema()).Partitioning()
		for _, p := range partitions {
			rows, plainSize := row.Int(0), row.Int(0)
			if l.Reads("rows") || l.Reads("data_uncompressed_bytes") {
				rows, plainSize = l.count(t, &p)
			}
			values, size := by.Values(p.Key), l.diskBytes(t, &p)
			l.Yield(row.Text(name.Database), row.Text(name.Table), row.Text(by.Text(values)), row.Text(by.ID(values)),
				row.Text(by.ID(values)+partSuffix), flag(true), rows, size, size, plainSize, row.Text(tableEngine))
		}
	}
}

func (l *Listing) diskBytes(t *rmt.Table, p *rmt.Partition) row.Value {
	size, err := l.DB.DiskBytes(t, p)
	Must(err)
	return row.Uint(size)
}

// count scans the stored rows of a table, or of one partition.
func (l *Listing) count(t *rmt.Table, p *rmt.Partition) (rows, size row.Value) {
	scan := rmt.Scan{Mode: rmt.Stored}
	if p != nil {
		wanted := row.Of(p.Key...)
		scan.Partitions = func(key []row.Value) bool { return bytes.Equal(row.Of(key...), wanted) }
	}
	var n, total int64
	l.Scan(t, scan, func(r row.Row) bool {
		l.Env.Budget.Check()
		n, total = n+1, total+int64(len(r))
		return true
	})
	return row.Int(n), row.Int(total)
}
