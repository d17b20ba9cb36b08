package format_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func TestNearestValues(t *testing.T) {
	verbatim := func(text string) row.Value { return row.Verbatim([]byte(text)) }
	settings, _ := settingsOf(t, format.NearestSetting+"=1")
	const all, narrow = "RowBinary Native Parquet Arrow ArrowStream", "RowBinary Native"
	for _, c := range []struct {
		formats, typeName string
		value             row.Value
		want              string
	}{
		{narrow, "Nullable(Array(Int8))", row.Null(), "[]"},
		{narrow, "Date32", row.Int(-100_000), "'1900-01-01'"},
		{all, "Date32", verbatim("0000-00-00"), "'1900-01-01'"},
		{all, "Nullable(Date32)", verbatim("2023-02-31"), "'2023-02-28'"},
		{all, "Date32", verbatim("1950-00-00"), "'1950-01-01'"},
		{all, "Date32", verbatim("0044-03-15 BC"), "'1900-01-01'"},
		{all, "DateTime64(6)", verbatim("0000-00-00 00:00:00.000000"), "'1900-01-01 00:00:00.000000'"},
		{all, "DateTime64(6)", verbatim("2024-05-00 10:20:30.000000"), "'2024-05-01 10:20:30.000000'"},
		{all, "DateTime64(6)", verbatim("infinity"), "'2299-12-31 23:59:59.999999'"},
		{all, "Array(Date32)", row.List(row.Of(row.Int(0), verbatim("-infinity"))), "['1970-01-01','1900-01-01']"},
		{all, "Nullable(Decimal(4, 1))", verbatim("NaN"), "NULL"},
		{all, "Decimal(4, 1)", verbatim("NaN"), "0"},
		{all, "Decimal(4, 1)", verbatim("-Infinity"), "-999.9"},
		{all, "Array(Int8)", verbatim("{{1},{2}}"), "[]"},
	} {
		columns, rows := columnsOf(t, "c "+c.typeName), []row.Row{row.Of(c.value)}
		for name := range strings.FieldsSeq(c.formats) {
			_, err := write(lookup(t, name), columns, nil, rows)
			if _, refused := errors.AsType[*format.UnrepresentableError](err); !refused {
				t.Errorf("%s of %s: by default the error is %v", name, show(columns, rows), err)
			}
			got, err := read(lookup(t, name), columns, nil, bytes.NewReader(mustWrite(t, name, columns, settings, rows)))
			if err != nil || show(columns, got) != "("+c.want+")" {
				t.Errorf("%s of %s: got %s, %v; want %s", name, show(columns, rows), show(columns, got), err, c.want)
			}
		}
	}
}
