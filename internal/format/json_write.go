package format

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// jsonCells writes values as JSON.
type jsonCells struct {
	layout
	// validUTF8 replaces other bytes, as ClickHouse does in JSON and not in JSONEachRow.
	validUTF8 bool
	// indent, if above 0, is the tabs before a cell, and puts nested lists on lines of their own.
	indent  int
	scratch []byte
}

func (j *jsonCells) appendCell(dst []byte, t *row.Type, v row.Value) []byte {
	switch {
	case j.asStrings:
		return j.appendAsString(dst, t, v)
	case isNull(v):
		return append(dst, "null"...)
	case isString(t), v.IsVerbatim():
		return j.appendString(dst, v.Bytes())
	case isList(t):
		return j.appendList(dst, t, v.List())
	case isEnum(t):
		j.scratch = row.AppendText(j.scratch[:0], t, v)
		return j.appendString(dst, j.scratch)
	case t.Kind.IsFloat() && (math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0)):
		if !j.settings.quoteDenormals {
			return append(dst, "null"...)
		}
	case t.Kind == row.Decimal && j.settings.quoteDecimals:
	case (t.Kind == row.Int64 || t.Kind == row.UInt64) && j.settings.quote64BitIntegers:
	case isNumber(t):
		return row.AppendText(dst, t, v)
	}
	return append(row.AppendText(append(dst, '"'), t, v), '"')
}

func (j *jsonCells) appendList(dst []byte, t *row.Type, cells row.Row) []byte {
	spread := j.indent > 0 && len(cells) > 0 && (t.Kind == row.Tuple || isList(&t.Elems[0]))
	if dst = append(dst, '['); spread {
		j.indent++
	}
	for i := 0; len(cells) > 0; i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		if spread {
			dst = appendRepeated(append(dst, '\n'), "\t", j.indent)
		}
		var v row.Value
		v, cells = cells.Next()
		dst = j.appendCell(dst, element(t, i), v)
	}
	if spread {
		j.indent--
		dst = appendRepeated(append(dst, '\n'), "\t", j.indent)
	}
	return append(dst, ']')
}

// jsonSpecials marks the bytes that may need an escape. 0xe2 starts U+2028 and U+2029.
var jsonSpecials = func() (special [256]bool) {
	for c := range special {
		special[c] = c < ' ' || c == '"' || c == '\\' || c == '/' || c == 0xe2
	}
	return special
}()

func (j *jsonCells) appendString(dst, text []byte) []byte {
	if j.validUTF8 && !utf8.Valid(text) {
		text = bytes.ToValidUTF8(text, []byte(string(utf8.RuneError)))
	}
	dst = append(dst, '"')
	start := 0
	for i, c := range text {
		if !jsonSpecials[c] || c == '/' && j.settings.plainSlashes {
			continue
		}
		if c == 0xe2 {
			if r, size := utf8.DecodeRune(text[i:]); r == '\u2028' || r == '\u2029' {
				dst = strconv.AppendInt(append(append(dst, text[start:i]...), `\u`...), int64(r), 16)
				start = i + size
			}
			continue
		}
		dst, start = append(dst, text[start:i]...), i+1
		if k := strings.IndexByte("\"\\/\b\f\n\r\t", c); k >= 0 {
			dst = append(dst, '\\', `"\/bfnrt`[k])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', '0'+c>>4, "0123456789ABCDEF"[c&15])
		}
	}
	return append(append(dst, text[start:]...), '"')
}

// jsonRows writes rows as their cells, each after a fixed text.
type jsonRows struct {
	jsonCells
	unframed
	before [][]byte
	after  string
}

// newJSONRows takes what opens a row, parts its cells, follows a name and closes the row.
// Without a colon it writes no names.
func newJSONRows(cells jsonCells, opening, comma, colon, closing string) *jsonRows {
	e := &jsonRows{jsonCells: cells, before: make([][]byte, len(cells.columns)), after: closing}
	text := make([]byte, 0, 32*len(e.columns))
	for i, c := range e.columns {
		start := len(text)
		if text = append(text, opening...); colon != "" {
			text = append(e.appendString(text, []byte(c.Name)), colon...)
		}
		e.before[i], opening = text[start:], comma
	}
	return e
}

func newJSONEachRowEncoder(l layout) encoder {
	return newJSONRows(jsonCells{layout: l}, "{", ",", ":", "}\n")
}

func (e *jsonRows) row(dst []byte, cells []row.Value) ([]byte, error) {
	for i, v := range cells {
		dst = e.appendCell(append(dst, e.before[i]...), &e.columns[i].Type, v)
	}
	return append(dst, e.after...), nil
}

// jsonDocument writes one object with the columns, the rows and the statistics.
type jsonDocument struct {
	*jsonRows
	count int
	// totals is their field, with what follows it, or nil.
	totals []byte
}

func newJSONEncoder(l layout) encoder {
	return &jsonDocument{jsonRows: newJSONRows(jsonCells{layout: l, validUTF8: true, indent: 3}, "\t\t{\n\t\t\t", ",\n\t\t\t", ": ", "\n\t\t}")}
}

func newJSONCompactEncoder(l layout) encoder {
	return &jsonDocument{jsonRows: newJSONRows(jsonCells{layout: l, validUTF8: true}, "\t\t[", ", ", "", "]")}
}

func (e *jsonDocument) begin(dst []byte) []byte {
	dst = append(dst, "{\n\t\"meta\":\n\t[\n"...)
	for i, c := range e.columns {
		if i > 0 {
			dst = append(dst, ",\n"...)
		}
		dst = e.appendString(append(dst, "\t\t{\n\t\t\t\"name\": "...), []byte(c.Name))
		dst = e.appendString(append(dst, ",\n\t\t\t\"type\": "...), []byte(c.Type.String()))
		dst = append(dst, "\n\t\t}"...)
	}
	return append(dst, "\n\t],\n\n\t\"data\":\n\t[\n"...)
}

func (e *jsonDocument) row(dst []byte, cells []row.Value) ([]byte, error) {
	if e.count++; e.count > 1 {
		dst = append(dst, ",\n"...)
	}
	return e.jsonRows.row(dst, cells)
}

func (e *jsonDocument) end(dst []byte, s Statistics) ([]byte, error) {
	dst = fmt.Appendf(dst, "\n\t],\n\n%s\t\"rows\": %d", e.totals, e.count)
	if !e.settings.noStatistics {
		dst = fmt.Appendf(dst, ",\n\n\t\"statistics\":\n\t{\n\t\t\"elapsed\": %s,\n\t\t\"rows_read\": %d,\n\t\t\"bytes_read\": %d\n\t}",
			strconv.FormatFloat(s.Elapsed.Seconds(), 'f', -1, 64), s.RowsRead, s.BytesRead)
	}
	return append(dst, "\n}\n"...), nil
}
