// Package format reads and writes rows in ClickHouse's data formats.
//
// [Lookup] finds a [Format] by name. Its [Writer] gives the bytes that ClickHouse
// gives. Its [Reader] is exact: what a column's type cannot hold is an [InputError],
// where ClickHouse may wrap or round. Text formats print the values that only the
// embedded sink can hold; binary ones refuse them with an [UnrepresentableError].
package format

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/format/records"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Column is one column of the rows that are read or written.
type Column struct {
	Name string
	Type row.Type
}

// Format is one data format.
type Format struct {
	// Name is the format's name in ClickHouse.
	Name        string
	ContentType string
	// Binary tells that the bytes are not text.
	Binary bool

	alias  string
	header header
	// asStrings is for the JSON formats that write every value as its text.
	asStrings bool
	// roomy tells that a binary format holds NULL arrays, and dates outside ClickHouse's range.
	roomy      bool
	newEncoder func(layout) encoder
	newReader  func(io.Reader, layout) Reader
}

// header says which rows stand before the data.
type header uint8

const (
	noHeader header = iota
	withNames
	withNamesAndTypes
)

// layout is what encoders and readers are made from.
type layout struct {
	columns   []Column
	settings  *Settings
	header    header
	asStrings bool
}

const (
	plainText  = "text/plain; charset=UTF-8"
	jsonText   = "application/json; charset=UTF-8"
	jsonLines  = "application/x-ndjson; charset=UTF-8"
	binaryData = "application/octet-stream"
)

var formats = slices.Concat(
	withHeaders(Format{Name: "TabSeparated", alias: "TSV", ContentType: "text/tab-separated-values; charset=UTF-8", newEncoder: newTabSeparatedEncoder, newReader: newTabSeparatedReader}),
	withHeaders(Format{Name: "TabSeparatedRaw", alias: "TSVRaw", ContentType: "text/tab-separated-values; charset=UTF-8", newEncoder: newRawEncoder}),
	withHeaders(Format{Name: "CSV", ContentType: "text/csv; charset=UTF-8; header=absent", newEncoder: newCSVEncoder, newReader: newCSVReader}),
	withHeaders(Format{Name: "RowBinary", ContentType: binaryData, Binary: true, newEncoder: newRowBinaryEncoder, newReader: newRowBinaryReader}),
	withHeaders(Format{Name: "JSONCompactEachRow", ContentType: plainText, newEncoder: newJSONArraysEncoder, newReader: newJSONArraysReader}),
	withHeaders(Format{Name: "JSONCompactStringsEachRow", ContentType: plainText, asStrings: true, newEncoder: newJSONArraysEncoder, newReader: newJSONArraysReader}),
	[]Format{
		{Name: "JSONEachRow", alias: "NDJSON", ContentType: jsonLines, newEncoder: newJSONEachRowEncoder, newReader: newJSONReader},
		{Name: "JSON", ContentType: jsonText, newEncoder: newJSONEncoder, newReader: newJSONDocumentReader(records.JSONDocument{Row: "{}"})},
		{Name: "JSONCompact", ContentType: jsonText, newEncoder: newJSONCompactEncoder, newReader: newJSONDocumentReader(records.JSONDocument{Row: "[]"})},
		{Name: "JSONLines", alias: "JSONL", ContentType: jsonLines, newEncoder: newJSONEachRowEncoder, newReader: newJSONReader},
		{Name: "JSONStrings", ContentType: jsonText, asStrings: true, newEncoder: newJSONEncoder},
		{Name: "JSONCompactStrings", ContentType: jsonText, asStrings: true, newEncoder: newJSONCompactEncoder},
		{Name: "JSONStringsEachRow", ContentType: jsonLines, asStrings: true, newEncoder: newJSONEachRowEncoder, newReader: newJSONReader},
		{Name: "JSONObjectEachRow", ContentType: jsonText, newEncoder: newJSONNamedRowsEncoder, newReader: newJSONDocumentReader(records.JSONDocument{Row: "{}", Flat: true})},
		{Name: "JSONColumns", ContentType: jsonText, newEncoder: newJSONColumnsEncoder("{}")},
		{Name: "JSONCompactColumns", ContentType: jsonText, newEncoder: newJSONColumnsEncoder("[]")},
		{Name: "JSONEachRowWithProgress", ContentType: jsonText, newEncoder: newJSONEventsEncoder},
		{Name: "Values", ContentType: plainText, newEncoder: newValuesEncoder, newReader: newValuesReader},
		{Name: "Native", ContentType: binaryData, Binary: true, newEncoder: newNativeEncoder, newReader: newNativeReader},
		{Name: "Parquet", ContentType: binaryData, Binary: true, roomy: true, newEncoder: newParquetEncoder, newReader: newParquetReader},
		{Name: "Arrow", ContentType: binaryData, Binary: true, roomy: true, newEncoder: newArrowEncoder(true), newReader: newArrowReader(true)},
		{Name: "ArrowStream", ContentType: binaryData, Binary: true, roomy: true, newEncoder: newArrowEncoder(false), newReader: newArrowReader(false)},
		{Name: "Pretty", alias: "PrettyNoEscapes", ContentType: plainText, newEncoder: newPrettyEncoder},
		{Name: "PrettyCompact", alias: "PrettyCompactNoEscapes", ContentType: plainText, newEncoder: newPrettyCompactEncoder},
		{Name: "Null", ContentType: plainText, newEncoder: newNullEncoder},
	},
)

func withHeaders(plain Format) []Format {
	all := []Format{plain}
	for i, suffix := range []string{"WithNames", "WithNamesAndTypes"} {
		f := plain
		f.Name, f.header = f.Name+suffix, withNames+header(i)
		f.ContentType = strings.Replace(f.ContentType, "header=absent", "header=present", 1)
		if f.alias != "" {
			f.alias += suffix
		}
		all = append(all, f)
	}
	return all
}

// Lookup finds a format by its name or alias, in any case. The error lists the formats.
func Lookup(name string) (*Format, error) {
	for i := range formats {
		if f := &formats[i]; strings.EqualFold(name, f.Name) || f.alias != "" && strings.EqualFold(name, f.alias) {
			return f, nil
		}
	}
	var names []string
	for _, f := range All() {
		if f.header == noHeader {
			names = append(names, f.Name)
		}
	}
	return nil, fmt.Errorf("unknown format %q: the formats are %s; TabSeparated, CSV, RowBinary and JSONCompactEachRow also come WithNames and WithNamesAndTypes",
		name, strings.Join(names, ", "))
}

// All returns every format. Do not change them.
func All() []Format { return formats }

// CanRead reports whether the format is one for input too.
func (f *Format) CanRead() bool { return f.newReader != nil }

// Reader reads rows.
type Reader interface {
	// Read returns one cell for each column, valid until the next call, or io.EOF
	// after the last row. A cell that the input lacks is [row.Unchanged], for the caller
	// to fill with its default. Bad data gives an [InputError]; the source's own errors
	// come as they are.
	Read() ([]row.Value, error)
	// Close frees buffers and temporary files. It does not close the source.
	Close() error
}

// NewReader returns a reader of rows with the given columns. Nil settings are the defaults.
func (f *Format) NewReader(source io.Reader, columns []Column, settings *Settings) (Reader, error) {
	if !f.CanRead() {
		return nil, fmt.Errorf("format %s is for output only", f.Name)
	}
	return f.newReader(source, f.layout(columns, settings)), nil
}

func (f *Format) layout(columns []Column, settings *Settings) layout {
	if settings == nil {
		settings = &Settings{}
	}
	return layout{columns: columns, settings: settings, header: f.header, asStrings: f.asStrings}
}
