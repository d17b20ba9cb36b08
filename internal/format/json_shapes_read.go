package format

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/rmtsync/rmtsync/internal/format/records"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// array fills the row from the elements of an array, which are for the targets' columns.
func (r *jsonReader) array(fields []records.Field, targets []int) (_ []row.Value, err error) {
	if len(fields) != len(targets) {
		return nil, r.fail(skipped, fmt.Errorf("the row has %d values for %d columns: list the columns in the INSERT", len(fields), len(targets)))
	}
	for i, column := range targets {
		if column == skipped {
			continue
		}
		if r.cells[column], err = r.cell(column, &r.columns[column].Type, fields[i]); err != nil {
			return nil, r.fail(column, err)
		}
	}
	return r.cells, nil
}

// jsonArraysReader reads JSONCompactEachRow.
type jsonArraysReader struct {
	*jsonReader
	// targets holds each element's column. It is nil until the header is read.
	targets []int
}

func newJSONArraysReader(source io.Reader, l layout) Reader {
	return &jsonArraysReader{jsonReader: newJSONRecords(source, l, records.JSONArrays{})}
}

func (r *jsonArraysReader) Read() ([]row.Value, error) {
	if r.targets == nil {
		if err := r.readHeader(); err != nil {
			return nil, err
		}
	}
	fields, err := r.next()
	if err != nil {
		return nil, err
	}
	return r.array(fields, r.targets)
}

func (r *jsonArraysReader) readHeader() error {
	r.targets = r.inOrder()
	for line := withNames; line <= r.header; line++ {
		fields, err := r.next()
		if err != nil {
			return err
		}
		texts := make([]string, len(fields))
		for i, f := range fields {
			texts[i] = string(f.Text)
		}
		if line == withNamesAndTypes {
			return r.checkTypes(r.targets, texts)
		}
		if !r.settings.ignoreHeader {
			if r.targets, err = r.findColumns(texts); err != nil {
				return r.fail(skipped, err)
			}
		}
	}
	return nil
}

// jsonDocumentReader reads JSON, JSONCompact and JSONObjectEachRow, a row at a time.
type jsonDocumentReader struct {
	*jsonReader
	document *records.JSONDocument
	// targets holds the column of each element of a row that is an array.
	targets []int
	// hasData is false as long as all members have been passed over.
	hasData, hasOthers bool
}

func newJSONDocumentReader(shape records.JSONDocument) func(io.Reader, layout) Reader {
	return func(source io.Reader, l layout) Reader {
		document := new(shape)
		r := &jsonDocumentReader{jsonReader: newJSONRecords(source, l, document), document: document}
		r.targets = r.inOrder()
		return r
	}
}

func (r *jsonDocumentReader) Read() ([]row.Value, error) {
	for {
		fields, err := r.next()
		switch {
		case errors.Is(err, io.EOF) && r.document.IsOpen():
			return nil, r.fail(skipped, errors.New("the JSON object is not closed: the data is cut short"))
		case errors.Is(err, io.EOF) && r.hasOthers && !r.hasData:
			return nil, r.fail(skipped, errors.New(`the JSON object has no "meta" and no rows in "data": for plain objects use JSONEachRow`))
		case err != nil:
			return nil, err
		case r.document.AtRow():
			r.hasData = true
			if r.document.Row == "[]" {
				return r.array(fields, r.targets)
			}
			return r.object(fields)
		case len(fields) == 1 && string(fields[0].Name) == "meta":
			if err := r.readMeta(fields[0].Text); err != nil {
				return nil, r.fail(skipped, err)
			}
		case len(fields) == 1:
			r.hasOthers = true
		}
	}
}

func (r *jsonDocumentReader) readMeta(text []byte) (err error) {
	if r.hasData && r.document.Row == "[]" {
		return errors.New(`"meta" must come before the rows, whose columns it names`)
	}
	r.hasData = true
	var meta []struct {
		Name string `json:"name"`
	}
	if err := json.Unmarshal(text, &meta); err != nil {
		return fmt.Errorf(`"meta" is not a list of columns: %w`, err)
	}
	if len(meta) == 0 {
		return nil
	}
	names := make([]string, len(meta))
	for i, column := range meta {
		names[i] = column.Name
	}
	r.targets, err = r.findColumns(names)
	return err
}
