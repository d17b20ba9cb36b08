package clickhouse

import (
	"bytes"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// pendingRows is one table's unsent rows. They are encoded for the server only when
// they are sent, since its columns may change until then.
type pendingRows struct {
	table *table
	// rows is each row's cells, version and deleted flag, end to end.
	rows        row.Row
	substituted int64

	// winners has the offset of the winning row of each key among the first indexed
	// bytes. Most streams never look a row up, so it is built on demand.
	winners map[string]int
	indexed int
	// stored has the server's version of each key that was looked up, so that a hot row
	// costs one query a batch. Other transactions write only version 0, so it holds.
	stored map[string]uint64
}

// add returns the bytes that r takes.
func (p *pendingRows) add(r sink.Row) int {
	var deleted uint64
	if r.Deleted {
		deleted = 1
	}
	before := len(p.rows)
	p.rows = append(p.rows, r.Cells...).Append(row.Uint(r.Version)).Append(row.Uint(deleted))
	return len(p.rows) - before
}

// at returns the row at an offset, which shares p's memory, and the offset of the next.
func (p *pendingRows) at(offset int) (r sink.Row, next int) {
	start := p.rows[offset:]
	rest := start.Skip(len(p.table.layout.Columns))
	r = sink.Row{Cells: start[:len(start)-len(rest)], Version: rest.At(0).Uint(), Deleted: rest.At(1).Uint() == 1}
	return r, len(p.rows) - len(rest.Skip(2))
}

// winner returns the winning row of a key. Its Cells are nil if there is none.
func (p *pendingRows) winner(wanted string) sink.Row {
	if p.winners == nil {
		p.winners, p.stored = map[string]int{}, map[string]uint64{}
	}
	var values []row.Value
	for p.indexed < len(p.rows) {
		r, next := p.at(p.indexed)
		values = r.Cells.Decode(values)
		key := p.key(values)
		if r.Version >= p.lookUp(key).Version {
			p.winners[key] = p.indexed
		}
		p.indexed = next
	}
	found := p.lookUp(wanted)
	found.Cells = bytes.Clone(found.Cells)
	return found
}

func (p *pendingRows) lookUp(key string) (r sink.Row) {
	if offset, ok := p.winners[key]; ok {
		r, _ = p.at(offset)
	}
	return r
}

func (p *pendingRows) key(cells []row.Value) string {
	var key []byte
	for _, i := range p.table.layout.OrderBy {
		key = row.AppendKey(key, cells[i])
	}
	return string(key)
}
