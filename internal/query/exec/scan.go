package exec

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// minFilteredRows keeps batches from being tiny under a small LIMIT and a filter that lets few rows pass.
const minFilteredRows = 64

// sizes returns the rows of a batch and the number of pieces for a source. A reader that
// stops soon gets few of both, unless it has to look through unordered rows for those it wants.
func (r Runner) sizes(d demand, narrow bool) (rows, pieces int) {
	switch {
	case d.enough == 0 || d.filtered && !narrow:
		return r.BatchRows, d.pieces
	case d.filtered:
		d.enough = max(d.enough, minFilteredRows)
	}
	return int(min(d.enough, uint64(r.BatchRows))), 1
}

func (r Runner) scan(n *plan.Scan, d demand) (pieces []piece) {
	positions := make([]int, len(d.columns))
	for i, column := range d.columns {
		positions[i] = column.ID - n.Scope.First
	}
	slices.Sort(positions)
	rows, most := r.sizes(d, n.Options.Ordered || n.Seeks())
	for _, scans := range n.Split(most) {
		pieces = append(pieces, func(yield consumer) {
			reader := &tableReader{runner: r, node: n}
			for scan := range scans {
				scan.BatchRows = rows
				if !reader.read(scan, positions, yield) {
					return
				}
			}
		})
	}
	return pieces
}

// tableReader is the source of the batches of a stored table.
type tableReader struct {
	runner Runner
	node   *plan.Scan
	cursor *rmt.VectorCursor
	batch  batch.Batch
	whole  vector.Vector
	bytes  int
	// known is the dictionaries, by column, that were last found to hold no unknown cell.
	known map[int]*vector.Dictionary
}

// read reports whether more rows are wanted.
func (t *tableReader) read(scan rmt.Scan, positions []int, yield consumer) bool {
	t.cursor = t.node.Snapshot.ScanVectors(t.node.Table, scan, positions)
	defer t.cursor.Close() // for when yield raises
	more := t.runner.goesOn()
	for more {
		rows := t.cursor.Next()
		if rows == 0 {
			break
		}
		t.bytes = 0
		more = yield(t.batch.Set(t, rows)) && t.runner.goesOn()
		t.runner.countRead(rows, t.bytes)
	}
	catalog.Must(t.cursor.Close())
	return more
}

func (r Runner) countRead(rows, bytes int) {
	r.Budget.ReadRows.Add(int64(rows))
	r.Budget.ReadBytes.Add(int64(bytes))
}

func (t *tableReader) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	position := column - t.node.Scope.First
	if 2*len(rows) > t.batch.Len() { // decoding all is then quicker than finding each
		catalog.Must(t.cursor.Column(position, nil, &t.whole))
		batch.Gather(&t.whole, rows, spare)
	} else {
		catalog.Must(t.cursor.Column(position, rows, spare))
	}
	t.bytes += 8 * spare.Len()
	switch {
	case spare.Form == vector.Values:
		for _, v := range spare.Values {
			t.bytes += len(v.Bytes())
			if v.IsUnchanged() {
				t.refuseUnknown(position)
			}
		}
	case spare.Form == vector.Coded && t.known[position] != spare.Dictionary:
		t.checkCodes(position, spare)
	}
	return spare
}

func (t *tableReader) checkCodes(position int, v *vector.Vector) {
	values := v.Dictionary.Values
	if len(values) <= v.Len() && !slices.ContainsFunc(values, row.Value.IsUnchanged) {
		if t.known == nil {
			t.known = map[int]*vector.Dictionary{}
		}
		t.known[position] = v.Dictionary
		return
	}
	for _, code := range v.Codes {
		if values[code].IsUnchanged() {
			t.refuseUnknown(position)
		}
	}
}

func (t *tableReader) refuseUnknown(position int) {
	table := t.node.Table
	fault.NotReady.Raise("Table %s has a row whose value of column %s is not known yet; see `rmtsync status`",
		catalog.Quote(table.Name()), syntax.QuoteName(table.Schema().Columns[position].Name))
}
