package format

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rmtsync/rmtsync/internal/format/records"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// lineReader reads TabSeparated and CSV.
type lineReader struct {
	textReader
	isCSV        bool
	nullText     string
	detectHeader bool
	// targets holds each field's column. It is nil until the header is read.
	targets []int
}

func newTabSeparatedReader(source io.Reader, l layout) Reader {
	return &lineReader{
		textReader: newTextReader(source, l, records.Tabbed{CarriageReturns: l.settings.crlfInput}),
		nullText:   nullText(l.settings.tsvNull), detectHeader: !l.settings.noTSVHeaderDetection,
	}
}

func newCSVReader(source io.Reader, l layout) Reader {
	if slices.ContainsFunc(l.columns, isTupleColumn) {
		return &tupleReader{Reader: newCSVReader(source, l.withoutTuples()), columns: l.columns}
	}
	return &lineReader{
		textReader: newTextReader(source, l, records.CSV{Delimiter: l.settings.delimiter()}),
		nullText:   nullText(l.settings.csvNull), detectHeader: !l.settings.noCSVHeaderDetection, isCSV: true,
	}
}

func (r *lineReader) Read() ([]row.Value, error) {
	fields, err := r.next()
	if err == nil && r.targets == nil {
		fields, err = r.readHeader(fields)
	}
	if err != nil {
		return nil, err
	}
	for i, column := range r.targets {
		if i == len(fields) {
			return nil, r.fail(column, errors.New("the row ends before this column: check the delimiter, or list the columns in the INSERT"))
		}
		if column == skipped {
			continue
		}
		if r.cells[column], err = r.cell(column, fields[i]); err != nil {
			return nil, r.fail(column, err)
		}
	}
	// ClickHouse lets a CSV line end in a delimiter.
	if rest := fields[len(r.targets):]; len(rest) > 1 || len(rest) == 1 && (!r.isCSV || rest[0].Quoted || len(rest[0].Text) > 0) {
		return nil, r.fail(skipped, fmt.Errorf("the row has more than the %d fields expected: the next is %s", len(r.targets), records.Excerpt(rest[0].Text)))
	}
	return r.cells, nil
}

// readHeader takes the first record, and returns the first that holds data.
func (r *lineReader) readHeader(fields []records.Field) (_ []records.Field, err error) {
	if last := fields[len(fields)-1]; !r.isCSV && bytes.HasSuffix(last.Text, []byte("\r")) {
		return nil, r.fail(skipped, errors.New("the line ends in CRLF: set input_format_tsv_crlf_end_of_line = 1, or load the file with rmtsync import"))
	}
	names := r.texts(fields)
	r.targets = r.inOrder()
	detected := r.header == noHeader && r.detectHeader && r.isHeader(names)
	if r.header == noHeader && !detected {
		return fields, nil
	}
	if !r.settings.ignoreHeader {
		if r.targets, err = r.findColumns(names); err != nil {
			return nil, r.fail(skipped, err)
		}
	}
	if fields, err = r.next(); err != nil {
		return nil, err
	}
	switch mismatch := r.checkTypes(r.targets, r.texts(fields)); {
	case r.header == withNamesAndTypes && mismatch != nil:
		return nil, mismatch
	case r.header == withNamesAndTypes, detected && mismatch == nil:
		return r.next()
	}
	return fields, nil
}

// isHeader is ClickHouse's test: the names are all columns, or hold all columns.
func (r *lineReader) isHeader(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return r.index(name) < 0 }) ||
		!slices.ContainsFunc(r.columns, func(c Column) bool { return !slices.Contains(names, c.Name) })
}

func (r *textReader) checkTypes(targets []int, types []string) error {
	if len(types) != len(targets) {
		return r.fail(skipped, fmt.Errorf("the header has %d types for %d columns", len(types), len(targets)))
	}
	for i, column := range targets {
		if column == skipped {
			continue
		}
		if t, err := row.ParseType(types[i]); err != nil || !t.Equal(r.columns[column].Type) {
			return r.fail(column, fmt.Errorf("the header says %q, but the column is %s", types[i], r.columns[column].Type))
		}
	}
	return nil
}

func (r *lineReader) texts(fields []records.Field) []string {
	texts := make([]string, len(fields))
	for i, f := range fields {
		if texts[i] = string(r.trimmed(f)); f.Escaped {
			texts[i] = string(r.unescape(f.Text))
		}
	}
	return texts
}

func (r *lineReader) trimmed(f records.Field) []byte {
	if r.isCSV && !f.Quoted && !r.settings.keepCSVSpace {
		return bytes.Trim(f.Text, " \t")
	}
	return f.Text
}

func (r *lineReader) cell(column int, f records.Field) (row.Value, error) {
	t := &r.columns[column].Type
	switch text := r.trimmed(f); {
	case !f.Quoted && string(text) == r.nullText:
		return r.null(t)
	case r.isCSV && !f.Quoted && len(text) == 0 && !r.settings.keepEmptyCSV:
		return row.Unchanged(), nil
	case f.Escaped && !isList(t):
		return r.parse(column, t, r.unescape(text))
	default:
		return r.parse(column, t, text)
	}
}
