package format

import (
	"bytes"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// totalsEncoder is an encoder whose format has a place for the row of WITH TOTALS.
type totalsEncoder interface {
	totalsRow(dst []byte, cells []row.Value) ([]byte, error)
}

// WriteTotals adds the row of WITH TOTALS, after the last of the others. As in
// ClickHouse, a format that could not tell it from them leaves it out.
func (w *Writer) WriteTotals(cells []row.Value) error {
	if e, ok := w.encoder.(totalsEncoder); ok && w.err == nil {
		w.buffer, w.err = e.totalsRow(w.buffer, cells)
	}
	return w.err
}

func (e *lineEncoder) totalsRow(dst []byte, cells []row.Value) ([]byte, error) {
	return e.row(append(dst, '\n'), cells)
}

func (e *tupleEncoder) totalsRow(dst []byte, cells []row.Value) ([]byte, error) {
	return e.row(append(dst, '\n'), cells)
}

func (e *prettyEncoder) totalsRow(dst []byte, cells []row.Value) ([]byte, error) {
	dst, err := e.end(dst, Statistics{})
	if err != nil {
		return dst, err
	}
	e.drawn = 0
	return e.row(append(dst, "\nTotals:\n"...), cells)
}

// totalsRow keeps the row for the end, one level further out than those of the data.
func (e *jsonDocument) totalsRow(dst []byte, cells []row.Value) ([]byte, error) {
	text, err := e.jsonRows.row(nil, cells)
	text = bytes.ReplaceAll(bytes.TrimLeft(text, "\t"), []byte("\n\t"), []byte("\n"))
	opening := "\t\"totals\": "
	if bytes.HasPrefix(text, []byte("{")) {
		opening = "\t\"totals\":\n\t"
	}
	e.totals = append(append([]byte(opening), text...), ",\n\n"...)
	return dst, err
}

func (e jsonEvents) totalsRow(dst []byte, cells []row.Value) ([]byte, error) {
	return newJSONRows(e.jsonCells, `{"totals":{`, ",", ":", e.after).row(dst, cells)
}
