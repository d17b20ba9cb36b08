//go:build servers

package format_test

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/rmt/row"
)

type oracle struct{ *chserver.Server }

func (o oracle) do(t *testing.T, r chserver.Request) []byte {
	t.Helper()
	output, err := o.Do(r)
	if err != nil {
		t.Fatalf("%.200s: %v", r.SQL, err)
	}
	return output
}

func (o oracle) create(t *testing.T, table string, columns []format.Column) {
	t.Helper()
	var definitions []string
	for _, c := range columns {
		definitions = append(definitions, c.Name+" "+c.Type.String())
	}
	o.Exec(t, fmt.Sprintf("CREATE OR REPLACE TABLE %s (%s) ENGINE = Memory", table, strings.Join(definitions, ", ")))
}

func TestAgainstClickHouse(t *testing.T) {
	o := oracle{chserver.New(t, chserver.Options{})}
	columns, rows, values := everyType(t)
	o.create(t, "every", columns)
	o.Exec(t, "INSERT INTO every VALUES "+values)
	want := o.Exec(t, "SELECT * FROM every")

	for _, f := range format.All() {
		t.Run(f.Name, func(t *testing.T) {
			settings, pairs := settingsOf(t, "output_format_write_statistics=0")
			theirs := o.do(t, chserver.Request{SQL: "SELECT * FROM every", Format: f.Name, Settings: pairs})
			ours := mustWrite(t, f.Name, columns, settings, rows)
			if !regexp.MustCompile("Parquet|Arrow|Pretty|Progress").MatchString(f.Name) {
				sameBytes(t, "the output", ours, theirs)
				none := o.do(t, chserver.Request{SQL: "SELECT * FROM every WHERE id > 100", Format: f.Name, Settings: pairs})
				sameBytes(t, "the output of no rows", mustWrite(t, f.Name, columns, settings, nil), none)
			}
			if !f.CanRead() {
				return
			}
			got, err := read(&f, columns, nil, iotest.OneByteReader(bytes.NewReader(theirs)))
			if err != nil {
				t.Fatal(err)
			}
			sameBytes(t, "what we read of ClickHouse's", []byte(show(columns, got)), []byte(show(columns, rows)))
			if !bytes.Equal(ours, theirs) {
				o.create(t, "loaded", columns)
				o.do(t, chserver.Request{SQL: "INSERT INTO loaded FORMAT " + f.Name, Data: ours})
				sameBytes(t, "what ClickHouse read of ours", []byte(o.Exec(t, "SELECT * FROM loaded")), []byte(want))
			}
		})
	}
	t.Run("defaults", func(t *testing.T) {
		for name, value := range format.Defaults() {
			if theirs := o.Exec(t, "SELECT value FROM system.settings WHERE name = '"+name+"' FORMAT TSVRaw"); theirs != value+"\n" && name != format.NearestSetting {
				t.Errorf("%s is %q by default, and %q in ClickHouse", name, value, theirs)
			}
		}
	})
	t.Run("output", func(t *testing.T) { testOutputCases(t, o) })
	t.Run("input", func(t *testing.T) { testInputCases(t, o) })
	t.Run("many blocks", func(t *testing.T) { testManyBlocks(t, o) })
}

func testOutputCases(t *testing.T, o oracle) {
	const (
		odd   = `SELECT nan AS a, -inf AS b, toFloat32(inf) AS c, -0. AS d, 'a\xff\xfeb\xe2\x80/' AS "e/""", NULL AS f, [] AS g, [NULL] AS h`
		wide  = "SELECT toInt64(number) AS i, number AS u, toDecimal64(1.5, 2) AS d, [number] AS a, if(number = 0, NULL, 'a;b') AS s FROM numbers(2)"
		table = "SELECT number * 500 AS n, toString(n) AS text, if(n = 0, NULL, 1.5) AS f, toDate('2020-01-01') AS d, [1, 2] AS a, true AS b, '日本é' AS u FROM numbers(11)"
	)
	for _, c := range []struct{ sql, formats, settings string }{
		{odd, "TSVWithNames CSVWithNames JSONEachRow JSON JSONCompact Values RowBinary Native", ""},
		{odd, "JSONEachRow", "output_format_json_quote_denormals=1 output_format_json_escape_forward_slashes=0"},
		{wide, "JSONEachRow JSON", "output_format_json_quote_64bit_integers=1 output_format_json_quote_decimals=1"},
		{wide, "CSVWithNames TSV", "format_csv_delimiter=; format_csv_null_representation=NULL format_tsv_null_representation="},
		{table, "Pretty PrettyCompact", ""},
		{table, "Pretty PrettyCompact", "output_format_pretty_row_numbers=0"},
	} {
		var structure []string
		header := strings.Split(o.Exec(t, c.sql+" FORMAT TSVRawWithNamesAndTypes"), "\n")
		for i, name := range strings.Split(header[0], "\t") {
			structure = append(structure, name+" "+strings.Split(header[1], "\t")[i])
		}
		columns := columnsOf(t, strings.Join(structure, "; "))
		rows, err := read(lookup(t, "RowBinary"), columns, nil, strings.NewReader(o.Exec(t, c.sql+" FORMAT RowBinary")))
		if err != nil {
			t.Fatal(err)
		}
		settings, pairs := settingsOf(t, c.settings+" output_format_write_statistics=0")
		for name := range strings.FieldsSeq(c.formats) {
			theirs := o.do(t, chserver.Request{SQL: c.sql, Format: name, Settings: pairs})
			sameBytes(t, name+" "+c.settings, mustWrite(t, name, columns, settings, rows), theirs)
		}
	}
}

// testInputCases gives both sides data that neither would write.
func testInputCases(t *testing.T, o oracle) {
	columns := columnsOf(t, "id Int32; s String; n Nullable(Int32)")
	for _, c := range []struct{ format, settings, data string }{
		{"TSV", "", "1\ta\\\nb\\x41\\q\t\\N\n2\t\\N\t3"},
		{"TSV", "", "\xef\xbb\xbf1\ta\t2\n"},
		{"TSV", "", "n\tid\ts\n1\t2\tx\n"},
		{"TSV", "", "id\ts\tn\nInt32\tString\tNullable(Int32)\n1\tx\t2\n"},
		{"TSV", "input_format_tsv_crlf_end_of_line=1", "1\ta\t2\r\n3\tb\t4\r\n"},
		{"TSVWithNames", "", "s\textra\tid\nx\ty\t1\n"},
		{"TSVWithNames", "input_format_with_names_use_header=0", "a\tb\tc\n1\tx\t2\n"},
		{"CSV", "", "1, a b ,\r\n\"2\", \"x\"\"\ny\" ,\"3\"\n,,\\N\n4,it's \"x\",5,\n"},
		{"CSV", "input_format_csv_trim_whitespaces=0", "1, a ,2\n"},
		{"CSV", "format_csv_delimiter=| format_csv_null_representation=nil", "1|a,b|nil\n"},
		{"CSV", "", "\"id\",\"s\",\"n\"\n1,x,2\n"},
		{"JSONEachRow", "", `{"n":"5","id":1,"other":{"a":[1,"]"]}} , {"s":"\u00e9\ud83d\ude00\/","id":null}` + "\n\n{}"},
		{"JSONEachRow", "", `[{"id":true,"s":12.50},{"s":{"a":[1]}},{"s":false}]`},
		{"JSONCompactEachRowWithNames", "", `["n","other","id"] [null,{"a":1},"7"],[2,0,3]`},
		{"JSONCompact", "", `{"meta":[{"name":"s","type":"String"},{"name":"id","type":"Int32"}],"data":[["a",1]],"rows":1}`},
		{"JSONObjectEachRow", "", `{"data":{"id":1},"b":{"s":"x"}}`},
		{"Values", "", "(1, 'it''s', null), ( 2 ,'\\x41\\n' , DEFAULT ,) (NULL,'),(',-3);"},
	} {
		settings, pairs := settingsOf(t, c.settings)
		o.create(t, "loaded", columns)
		o.do(t, chserver.Request{SQL: "INSERT INTO loaded FORMAT " + c.format, Data: []byte(c.data), Settings: pairs})
		rows, err := read(lookup(t, c.format), columns, settings, strings.NewReader(c.data))
		if err != nil {
			t.Errorf("%s %q: %v", c.format, c.data, err)
		}
		for i, r := range rows {
			cells := r.Decode(nil)
			for k, v := range cells {
				if v.IsUnchanged() {
					cells[k] = columns[k].Type.Zero()
				}
			}
			rows[i] = row.Of(cells...)
		}
		sameBytes(t, fmt.Sprintf("%s %q", c.format, c.data), mustWrite(t, "TSV", columns, nil, rows), []byte(o.Exec(t, "SELECT * FROM loaded")))
	}
}

// testManyBlocks crosses the ends of buffers, blocks and pages, with dictionaries too large for one-byte keys.
func testManyBlocks(t *testing.T, o oracle) {
	columns := columnsOf(t, "id UInt64; s LowCardinality(String); a Array(Nullable(String))")
	o.create(t, "many", columns)
	o.Exec(t, "INSERT INTO many SELECT number, toString(number % 1000), arrayMap(x -> nullIf(toString(x * number), '0'), range(number % 3)) FROM numbers(70000)")
	const digest = "SELECT count(), sum(cityHash64(toString(tuple(*)))) FROM "
	want := o.Exec(t, digest+"many")
	for _, name := range []string{"CSV", "Native", "Parquet", "Arrow", "JSONCompact"} {
		theirs := o.Exec(t, "SELECT * FROM many SETTINGS output_format_parquet_row_group_size = 30000 FORMAT "+name)
		rows, err := read(lookup(t, name), columns, nil, strings.NewReader(theirs))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		o.create(t, "loaded", columns)
		o.do(t, chserver.Request{SQL: "INSERT INTO loaded FORMAT " + name, Data: mustWrite(t, name, columns, nil, rows)})
		if got := o.Exec(t, digest+"loaded"); got != want {
			t.Errorf("%s: count and hash are %q, want %q", name, got, want)
		}
	}
}
