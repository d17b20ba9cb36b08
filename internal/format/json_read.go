package format

import (
	"errors"
	"fmt"
	"io"

	"github.com/rmtsync/rmtsync/internal/format/records"
	"github.com/rmtsync/rmtsync/rmt/row"
)

type jsonReader struct {
	textReader
	// syntax is nil unless the rows are objects, one after another.
	syntax *records.JSON
	// keys are those of the rows before, by place. Most rows repeat them.
	keys []jsonKey
	seen []bool
}

type jsonKey struct {
	name   string
	column int
}

func newJSONReader(source io.Reader, l layout) Reader {
	syntax := &records.JSON{}
	r := newJSONRecords(source, l, syntax)
	r.syntax = syntax
	return r
}

func newJSONRecords(source io.Reader, l layout, syntax records.Syntax) *jsonReader {
	return &jsonReader{textReader: newTextReader(source, l, syntax), seen: make([]bool, len(l.columns))}
}

func (r *jsonReader) Read() ([]row.Value, error) {
	fields, err := r.next()
	if errors.Is(err, io.EOF) && r.syntax.InArray() {
		return nil, r.fail(skipped, errors.New("the array of rows is not closed: the data is cut short"))
	}
	if err != nil {
		return nil, err
	}
	return r.object(fields)
}

// object fills the row from the members of an object.
func (r *jsonReader) object(fields []records.Field) ([]row.Value, error) {
	clear(r.seen)
	for i, f := range fields {
		column, err := r.columnOf(i, f.Name)
		switch {
		case err != nil:
			return nil, r.fail(skipped, err)
		case column == skipped:
			continue
		case r.seen[column]:
			return nil, r.fail(column, errors.New("the object has this key twice"))
		}
		r.seen[column] = true
		if r.cells[column], err = r.cell(column, &r.columns[column].Type, f); err != nil {
			return nil, r.fail(column, err)
		}
	}
	return r.cells, nil
}

// Line returns the line on which the last row began.
func (r *jsonReader) Line() int { return r.scanner.Line() }

func (r *jsonReader) columnOf(place int, name []byte) (int, error) {
	if place < len(r.keys) && r.keys[place].name == string(name) {
		return r.keys[place].column, nil
	}
	key := jsonKey{name: string(name)}
	var err error
	if key.column, err = r.findColumn(key.name); err != nil {
		return 0, err
	}
	if place == len(r.keys) {
		r.keys = append(r.keys, key)
	}
	r.keys[place] = key
	return key.column, nil
}

func (r *jsonReader) cell(column int, t *row.Type, f records.Field) (row.Value, error) {
	switch {
	case r.asStrings && t.Nullable && string(f.Text) == nullAsString:
		return row.Null(), nil
	case f.Quoted:
		return r.parse(column, t, f.Text)
	case string(f.Text) == "null":
		return r.null(t)
	case isList(t):
		return r.list(column, t, f.Text)
	case isNumber(t) && string(f.Text) == "true":
		return row.ParseText(t, []byte("1"))
	case isNumber(t) && string(f.Text) == "false":
		return row.ParseText(t, []byte("0"))
	}
	return row.ParseText(t, f.Text)
}

func (r *jsonReader) list(column int, t *row.Type, text []byte) (row.Value, error) {
	elements, err := records.JSONElements(text)
	if err != nil {
		return row.Value{}, err
	}
	if t.Kind == row.Tuple && len(elements) != len(t.Elems) {
		return row.Value{}, fmt.Errorf("cannot read %s as %s: it has %d elements", records.Excerpt(text), t, len(elements))
	}
	var cells row.Row
	for i, f := range elements {
		v, err := r.cell(column, element(t, i), f)
		if err != nil {
			return row.Value{}, err
		}
		if v.IsUnchanged() {
			v = element(t, i).Zero()
		}
		cells = cells.Append(v)
	}
	return row.List(cells), nil
}
