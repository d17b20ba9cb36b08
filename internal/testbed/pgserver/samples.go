package pgserver

import "strings"

const timeType = "DateTime64(6, 'UTC')"

// Sample is a column type, its type in a mirror, and awkward values of it as text.
type Sample struct {
	Type, Mirror string
	// Key says that it can be indexed.
	Key    bool
	Values []string
}

// Samples has every built-in type that a column can have, and those of [SampleTypes].
var Samples = []Sample{
	{"bool", "Bool", true, []string{"t", "f"}},
	{"int2", "Int16", true, []string{"-32768", "0", "32767"}},
	{"int4", "Int32", true, []string{"-2147483648", "2147483647"}},
	{"int8", "Int64", true, []string{"-9223372036854775808", "9007199254740993", "9223372036854775807"}},
	{"oid", "UInt32", true, []string{"0", "4294967295"}},
	{"float4", "Float32", true, []string{"0.1", "-0", "1e-45", "3.4028235e38", "1.2345678", "NaN", "Infinity", "-Infinity"}},
	{"float8", "Float64", true, []string{"0.30000000000000004", "-0", "5e-324", "1.7976931348623157e308", "NaN", "Infinity", "-Infinity"}},
	{"numeric(12,2)", "Decimal(12, 2)", true, []string{"0", "-0.01", "9999999999.99", "100", "NaN"}},
	{"numeric(76,38)", "Decimal(76, 38)", true, []string{"-" + strings.Repeat("9", 38) + "." + strings.Repeat("9", 38), "1e-38"}},
	{"numeric(5,5)", "Decimal(5, 5)", true, []string{"0.99999", "-0.00001"}},
	{"numeric(77,0)", "String", true, []string{strings.Repeat("9", 77)}},
	{"numeric(3,-2)", "String", true, []string{"12300"}},
	{"numeric(2,5)", "String", true, []string{"0.00012"}},
	{"numeric", "String", true, []string{"1.500", "1e200", "-1e-200", "NaN", "Infinity", "-Infinity"}},
	{"money", "String", true, []string{"-92233720368547758.08", "1234.5"}},
	{"text", "String", true, []string{"", " ", "NULL", `\N`, `\.`, `\x41`, "a\tb\nc\rd\be\ff\vg\\h'i\"j", "{a,b}", "é漢😀", strings.Repeat("long", 300)}},
	{"varchar(5)", "String", true, []string{"ab ", "ééééé"}},
	{"char(5)", "String", true, []string{"", "ab"}},
	{`"char"`, "String", true, []string{"", "a", `\377`}},
	{"name", "String", true, []string{"a name"}},
	{"bytea", "String", true, []string{`\x`, `\x00`, `\x5c4e`, `\xff0a095c7800`}},
	{"uuid", "UUID", true, []string{"00000000-0000-0000-0000-000000000000", "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"}},
	{"date", "Date32", true, []string{"1969-12-31", "2024-02-03", "0001-01-01", "9999-12-31", "10000-01-01", "5874897-12-31", "4713-01-01 BC", "0001-12-31 BC", "infinity", "-infinity"}},
	{"timestamp", timeType, true, []string{"1969-12-31 23:59:59.999999", "2024-02-03 04:05:06.7", "0001-01-01", "9999-12-31 23:59:59.999999", "294276-12-31 23:59:59", "0044-03-15 12:00 BC", "infinity", "-infinity"}},
	{"timestamptz", timeType, true, []string{"2024-03-10 02:30:00-08", "1883-01-01 00:00:00+05:53:28", "12000-01-01 00:00Z", "0044-03-15 12:00Z BC", "infinity", "-infinity"}},
	{"timestamp(0)", timeType, true, []string{"2024-02-03 04:05:06"}},
	{"time", "String", true, []string{"00:00", "24:00:00", "12:34:56.789012"}},
	{"timetz", "String", true, []string{"24:00:00-15:59", "01:02:03+05:45"}},
	{"interval", "String", true, []string{"0", "-1 year 2 mons -3 days 04:05:06.000007", "178000000 years"}},
	{"json", "String", false, []string{`{"a":  1, "a": "\n\u0041"}`, "null"}},
	{"jsonb", "String", true, []string{`{"b": [1.10, 9007199254740993], "a": "\t"}`, "null"}},
	{"jsonpath", "String", false, []string{`$.a[*] ? (@ > 2)`}},
	{"xml", "String", false, []string{"<a b=\"c\">\n</a>"}},
	{"inet", "String", true, []string{"10.0.0.1", "::1/64"}},
	{"cidr", "String", true, []string{"10.0.0.0/8"}},
	{"macaddr", "String", true, []string{"08:00:2b:01:02:03"}},
	{"macaddr8", "String", true, []string{"08:00:2b:01:02:03:04:05"}},
	{"bit(3)", "String", true, []string{"010"}},
	{"varbit", "String", true, []string{"", "00101"}},
	{"point", "String", false, []string{"(0.30000000000000004,NaN)"}},
	{"line", "String", false, []string{"{1,2,3}"}},
	{"lseg", "String", false, []string{"[(0,0),(1,1)]"}},
	{"box", "String", false, []string{"(1,1),(0,0)", "(3,3),(2,2)"}},
	{"path", "String", false, []string{"[(0,0),(1,1)]"}},
	{"polygon", "String", false, []string{"((0,0),(1,1),(1,0))"}},
	{"circle", "String", false, []string{"<(0,0),1>"}},
	{"tsvector", "String", true, []string{"'a b':1A c"}},
	{"tsquery", "String", true, []string{"a & !b"}},
	{"int4range", "String", true, []string{"empty", "[1,)"}},
	{"int8range", "String", true, []string{"(1,5]"}},
	{"numrange", "String", true, []string{"(1.10,2]"}},
	{"daterange", "String", true, []string{"[2024-02-03,infinity)"}},
	{"tsrange", "String", true, []string{"[2024-02-03 04:05,)"}},
	{"tstzrange", "String", true, []string{"[2024-02-03 04:05+01,)"}},
	{"int4multirange", "String", true, []string{"{}", "{[1,2),[4,5)}"}},
	{"int8multirange", "String", true, []string{"{[1,2)}"}},
	{"nummultirange", "String", true, []string{"{[1.5,2)}"}},
	{"datemultirange", "String", true, []string{"{[2024-02-03,)}"}},
	{"tsmultirange", "String", true, []string{"{[2024-02-03,)}"}},
	{"tstzmultirange", "String", true, []string{"{[2024-02-03 00:00+01,)}"}},
	{"pg_lsn", "String", true, []string{"FFFFFFFF/1"}},
	{"pg_snapshot", "String", false, []string{"10:20:10,14"}},
	{"txid_snapshot", "String", false, []string{"10:20:"}},
	{"tid", "String", true, []string{"(1,2)"}},
	{"xid", "String", false, []string{"7"}},
	{"xid8", "String", true, []string{"18446744073709551615"}},
	{"cid", "String", false, []string{"7"}},
	{"int2vector", "String", false, []string{"1 2"}},
	{"oidvector", "String", true, []string{"1 2"}},
	{"aclitem", "String", false, []string{"postgres=r/postgres"}},
	{"refcursor", "String", false, []string{"c"}},
	{"regclass", "String", true, []string{"pg_class"}},
	{"regcollation", "String", true, []string{`"C"`}},
	{"regconfig", "String", true, []string{"english"}},
	{"regdictionary", "String", true, []string{"simple"}},
	{"regnamespace", "String", true, []string{"public"}},
	{"regoper", "String", true, []string{"||/"}},
	{"regoperator", "String", true, []string{"+(int4,int4)"}},
	{"regproc", "String", true, []string{"now"}},
	{"regprocedure", "String", true, []string{"abs(int4)"}},
	{"regrole", "String", true, []string{"postgres"}},
	{"regtype", "String", true, []string{"int4"}},
	{"mood", "String", true, []string{"sad", "so so", "NULL"}},
	{"price", "Decimal(6, 2)", true, []string{"1.50"}},
	{"blob", "String", true, []string{`\x00ff`}},
	{"pair", "String", true, []string{`("a ""b""",2024-02-03)`, "(,)"}},
	{"citext", "String", true, []string{"a", "B", "c"}},
}

// SampleTypes creates the types of [Samples] that are not built in.
const SampleTypes = `
CREATE TYPE mood AS ENUM ('so so', 'sad', 'NULL'); CREATE DOMAIN price AS numeric(6,2); CREATE DOMAIN blob AS bytea;
CREATE TYPE pair AS (a text, b date); CREATE EXTENSION citext`
