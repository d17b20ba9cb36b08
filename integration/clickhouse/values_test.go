//go:build servers

package clickhouse_test

import (
	"fmt"
	"testing"

	"github.com/rmtsync/rmtsync/sink/clickhouse"
	"github.com/rmtsync/rmtsync/source"
)

func TestUnrepresentableValues(t *testing.T) {
	t.Parallel()
	const stops = "stops"
	const stamp = "Nullable(DateTime64(6, 'UTC'))"
	cases := []struct{ typ, value, clamp, null string }{
		{"Nullable(Date32)", "9999-12-31", "2299-12-31", "NULL"},
		{"Nullable(Date32)", "1899-12-31", "1900-01-01", "NULL"},
		{"Date32", "!0000-00-00", "1900-01-01", stops},
		{"Nullable(Date32)", "!2021-02-31", stops, "NULL"},
		{"Nullable(Date32)", "!10000-01-01", "2299-12-31", "NULL"},
		{stamp, "2300-01-01 00:00:00", "2299-12-31 23:59:59.999999", "NULL"},
		{stamp, "!infinity", "2299-12-31 23:59:59.999999", "NULL"},
		{stamp, "!0044-03-15 00:00:00 BC", "1900-01-01 00:00:00.000000", "NULL"},
		{"Nullable(Decimal(4, 2))", "!NaN", stops, "NULL"},
		{"Decimal(4, 2)", "!-Infinity", "-99.99", stops},
		{"Nullable(Array(Nullable(Int8)))", "NULL", "[]", "[]"},
		{"Nullable(Array(Nullable(Int8)))", "!{{1},{2}}", stops, "[]"},
		{"Array(Nullable(Date32))", "['2020-01-01','9999-12-31']", "['2020-01-01','2299-12-31']", "['2020-01-01',NULL]"},
	}
	for _, policy := range []clickhouse.Policy{clickhouse.Stop, clickhouse.Clamp, clickhouse.Null} {
		s := newStore(t, onServer)
		s.config.OnUnrepresentable = policy
		s.restart()
		columns, plain, header := []string{"1|id|Int32"}, []string{}, "id"
		for i, c := range cases {
			columns, header = append(columns, fmt.Sprintf("%d|c%d|%s", i+2, i, c.typ)), fmt.Sprintf("%s|c%d", header, i)
			plain = append(plain, map[string]string{"Date32": "2020-01-01", "Decimal(4, 2)": "1", "Nullable(Array(Nullable(Int8)))": "[1]", "Array(Nullable(Date32))": "[]"}[c.typ])
		}
		l := s.layout("t", columns...)
		rowWith := func(i int, value string) string {
			text := fmt.Sprint(i + 10)
			for j, cell := range plain {
				if j == i {
					cell = value
				} else if cell == "" {
					cell = "NULL"
				}
				text += "|" + cell
			}
			return text
		}
		c, want := s.begin().replace(l), []string{header}
		for i, test := range cases {
			given := rowWith(i, test.value)
			stored := map[clickhouse.Policy]string{clickhouse.Stop: stops, clickhouse.Clamp: test.clamp, clickhouse.Null: test.null}[policy]
			if c.put("t", 1, given); stored == stops {
				wantProblem(t, c.err, "t", fmt.Sprintf(`column "c%d"`, i), fmt.Sprintf("key id=%d", i+10), "types:", "on_unrepresentable")
				c.err = nil
				c.remove("t", 2, given)
				continue
			}
			want = append(want, rowWith(i, stored))
			if got := rowText(l.TableColumns(), s.remote().AsStored(c.next["t"], s.cells(l, given))); got != rowWith(i, stored) {
				t.Errorf("%s: AsStored gives %s for %s", policy, got, given)
			}
		}
		c.end()
		s.want(want...)
		if got := s.remote().Substituted(l.Name); got != int64(len(want)-1) {
			t.Errorf("%s: %d values are counted, of %d", policy, got, len(want)-1)
		}

		dated := s.layout("dated", "1|day|Nullable(Date32)", "2|v|String")
		wantProblem(t, s.begin().create("d", dated).put("d", 1, "9999-12-31|x").err, "dated", `types: {day: "Nullable(String)"}`)
		wantProblem(t, s.begin().create("d", dated).put("d", 1, "2020-01-01|?").err, "dated", `omits column "v"`, "REPLICA IDENTITY FULL")
	}
}

func TestUnrepresentableDefault(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.begin().replace(s.plain()).put("t", 1, "1|a").end()
	l := s.layout("t", "1|id|Int32", "2|v|String", "3|until|Date32|9999-12-31")
	wantProblem(t, s.begin().alter("t", l).try(), "t", `column "until"`, "9999-12-31", "on_unrepresentable: clamp")
	s.config.OnUnrepresentable = clickhouse.Clamp
	s.restart()
	s.begin().alter("t", l).end()
	s.want("id|v|until", "1|a|2299-12-31")
}

func TestOmittedValuesNeedTheOldRow(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	l := s.plain()
	from := &source.Table{IdentityFix: "ALTER TABLE t REPLICA IDENTITY FULL"}
	l.Columns[0].MayBeOmitted, l.Columns[1].MayBeOmitted = true, true
	wantProblem(t, s.remote().Admit(from, l), "t", `TOAST value of "v",`, from.IdentityFix)
	l.Columns[1].Identity = true
	s.must(s.remote().Admit(from, l))
}
