package format

import (
	"fmt"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// nullAsString is how the JSON formats with Strings in their names write NULL.
const nullAsString = "ᴺᵁᴸᴸ"

// appendAsString writes any value as its text.
func (j *jsonCells) appendAsString(dst []byte, t *row.Type, v row.Value) []byte {
	if isNull(v) {
		return j.appendString(dst, []byte(nullAsString))
	}
	j.scratch = row.AppendText(j.scratch[:0], t, v)
	return j.appendString(dst, j.scratch)
}

// jsonArrays writes JSONCompactEachRow.
type jsonArrays struct{ *jsonRows }

func newJSONArraysEncoder(l layout) encoder {
	return jsonArrays{newJSONRows(jsonCells{layout: l}, "[", ", ", "", "]\n")}
}

func (e jsonArrays) begin(dst []byte) []byte {
	for _, texts := range e.headerRows(row.Type.String) {
		for i, text := range texts {
			dst = e.appendString(append(dst, e.before[i]...), []byte(text))
		}
		dst = append(dst, e.after...)
	}
	return dst
}

// jsonNamedRows writes JSONObjectEachRow.
type jsonNamedRows struct {
	*jsonRows
	count int
}

func newJSONNamedRowsEncoder(l layout) encoder {
	return &jsonNamedRows{jsonRows: newJSONRows(jsonCells{layout: l}, "{", ",", ":", "}")}
}

func (*jsonNamedRows) begin(dst []byte) []byte { return append(dst, "{\n"...) }

func (e *jsonNamedRows) row(dst []byte, cells []row.Value) ([]byte, error) {
	e.count++
	if e.count > 1 {
		dst = append(dst, ",\n"...)
	}
	return e.jsonRows.row(fmt.Appendf(dst, "\t\"row_%d\": ", e.count), cells)
}

func (*jsonNamedRows) end(dst []byte, _ Statistics) ([]byte, error) {
	return append(dst, "\n}\n"...), nil
}

// jsonEvents writes JSONEachRowWithProgress. It reports progress once, at the end.
type jsonEvents struct{ *jsonRows }

func newJSONEventsEncoder(l layout) encoder {
	return jsonEvents{newJSONRows(jsonCells{layout: l}, `{"row":{`, ",", ":", "}}\n")}
}

func (e jsonEvents) begin(dst []byte) []byte {
	opening := `{"meta":[{"name":`
	for _, c := range e.columns {
		dst = e.appendString(append(dst, opening...), []byte(c.Name))
		dst = e.appendString(append(dst, `,"type":`...), []byte(c.Type.String()))
		opening = `},{"name":`
	}
	return append(dst, "}]}\n"...)
}

func (jsonEvents) end(dst []byte, s Statistics) ([]byte, error) {
	return fmt.Appendf(dst, `{"progress":{"read_rows":"%d","read_bytes":"%d","elapsed_ns":"%d"}}`+"\n", s.RowsRead, s.BytesRead, s.Elapsed.Nanoseconds()), nil
}
