//go:build servers

package sql_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A column has few values, so that keys collide and conditions hit them exactly.
type column struct {
	name, typ string
	values    []string
}

var columns = []column{
	{"i", "Int32", []string{"-2147483648", "-3", "0", "1", "2", "300"}},
	{"u", "UInt64", []string{"0", "1", "2", "256", "9223372036854775808", "18446744073709551615"}},
	{"n", "Nullable(Int8)", []string{"NULL", "-128", "-1", "0", "2"}},
	{"s", "String", []string{"''", "'a'", "'A'", "'ab'", `'a\0'`, "'b%'", "'é'"}},
	{"l", "LowCardinality(Nullable(String))", []string{"NULL", "''", "'a'", "'b'"}},
	{"x", "FixedString(2)", []string{"''", "'a'", "'ab'", "'b'"}},
	{"e", "Enum8('z' = -1, 'a' = 2, 'm' = 3)", []string{"'z'", "'a'", "'m'"}},
	{"b", "Bool", []string{"true", "false"}},
	{"f", "Float64", []string{"-1.5", "0", "0.25", "2", "1024"}},
	{"m", "Decimal(12, 2)", []string{"-1.5", "0", "0.25", "2", "99.75"}},
	{"d", "Date", []string{"'2023-12-31'", "'2024-01-01'", "'2024-01-31'", "'2024-02-01'", "'2024-02-29'"}},
	{"t", "DateTime64(3, 'Europe/Paris')", []string{"'2023-12-31 23:59:59.999'", "'2024-01-01 00:00:00'", "'2024-01-01 00:30:00.5'", "'2024-03-31 03:00:00'"}},
	{"id", "UUID", []string{"'00000000-0000-0001-0000-000000000002'", "'00000000-0000-0002-0000-000000000001'", "'ffffffff-0000-0000-0000-000000000001'"}},
}

// keyExpressions are by the column that they read.
var keyExpressions = map[string][]string{
	"i": {"intDiv(i, 2)", "i % 2"}, "u": {"u % 3"}, "s": {"lower(s)", "length(s)"},
	"d": {"toYYYYMM(d)", "toMonday(d)", "toStartOfMonth(d)"}, "t": {"toYYYYMM(t)", "toDate(t)", "toYear(t)"},
}

// table is a random table, and the source of all further choices.
type table struct {
	*rand.Rand
	key       []column
	orderBy   []string
	partition *column
	// spread says that one key can be in several partitions. Versions then never tie
	// and nothing is cleaned, since there the engines differ on purpose.
	spread  bool
	engine  int // how many of ver and del it names
	clauses string
	written int
}

func pick[T any](t *table, from ...T) T { return from[t.IntN(len(from))] }

func newTable(seed uint64) *table {
	t := &table{Rand: rand.New(rand.NewPCG(seed, 0))}
	t.engine = t.IntN(3)
	for _, i := range t.Perm(len(columns))[:2+t.IntN(2)] {
		c := columns[i]
		t.key, t.orderBy = append(t.key, c), append(t.orderBy, pick(t, append([]string{c.name, c.name, c.name, c.name}, keyExpressions[c.name]...)...))
	}
	if c := columns[pick(t, 0, 1, 3, 6, 10, 10, 11, 11)]; t.IntN(4) > 0 {
		t.partition, t.spread = &c, !slices.Contains(t.orderBy, c.name)
		t.clauses = " PARTITION BY " + pick(t, append([]string{c.name}, keyExpressions[c.name]...)...)
	}
	if t.spread {
		t.engine = 1 + t.IntN(2)
	}
	return t
}

func (t *table) create() string {
	var definitions []string
	for _, c := range columns {
		definitions = append(definitions, c.name+" "+c.typ)
	}
	return fmt.Sprintf("CREATE TABLE r (%s, serial UInt32, ver Int32, del UInt8) ENGINE = ReplacingMergeTree(%s)%s ORDER BY (%s) "+
		"SETTINGS allow_nullable_key = 1, allow_experimental_replacing_merge_with_cleanup = 1",
		strings.Join(definitions, ", "), strings.Join([]string{"ver", "del"}[:t.engine], ", "), t.clauses, strings.Join(t.orderBy, ", "))
}

func (t *table) insert() string {
	rows := make([]string, 1+t.IntN(40))
	for i := range rows {
		var cells []string
		for _, c := range columns {
			cells = append(cells, pick(t, c.values...))
		}
		t.written++
		version := t.IntN(4) - 1
		if t.spread {
			version = version*10_000 + t.written
		}
		rows[i] = fmt.Sprintf("(%s, %d, %d, %d)", strings.Join(cells, ", "), t.written, version, t.IntN(5)/4)
	}
	return "INSERT INTO r VALUES " + strings.Join(rows, ", ")
}
