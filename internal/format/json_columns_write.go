package format

import (
	"bytes"
	"fmt"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// maxColumnsBytes bounds a result by columns, none of which can be written until the last row is known.
const maxColumnsBytes = 64 << 20

// jsonColumns writes JSONColumns, or without names JSONCompactColumns.
type jsonColumns struct {
	jsonCells
	unframed
	// brackets are those around all the columns.
	brackets string
	lists    [][]byte
	size     int
}

func newJSONColumnsEncoder(brackets string) func(layout) encoder {
	return func(l layout) encoder {
		return &jsonColumns{jsonCells: jsonCells{layout: l}, brackets: brackets, lists: make([][]byte, len(l.columns))}
	}
}

func (e *jsonColumns) row(dst []byte, cells []row.Value) ([]byte, error) {
	for i, v := range cells {
		before := len(e.lists[i])
		e.lists[i] = append(e.appendCell(e.lists[i], &e.columns[i].Type, v), ", "...)
		e.size += len(e.lists[i]) - before
	}
	if e.size > maxColumnsBytes {
		return dst, fmt.Errorf("a result by columns can have %d bytes, which is the limit: use JSONEachRow, or add a LIMIT", maxColumnsBytes)
	}
	return dst, nil
}

func (e *jsonColumns) end(dst []byte, _ Statistics) ([]byte, error) {
	if e.size == 0 && e.brackets == "[]" { // as in ClickHouse
		return append(dst, "[\n\n]\n"...), nil
	}
	dst = append(dst, e.brackets[0])
	for i, list := range e.lists {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(dst, "\n\t"...)
		if e.brackets == "{}" {
			dst = append(e.appendString(dst, []byte(e.columns[i].Name)), ": "...)
		}
		dst = append(append(append(dst, '['), bytes.TrimSuffix(list, []byte(", "))...), ']')
	}
	return append(dst, '\n', e.brackets[1], '\n'), nil
}
