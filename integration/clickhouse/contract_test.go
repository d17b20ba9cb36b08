//go:build servers

package clickhouse_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// TestSinkContract is what every sink must do.
func TestSinkContract(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*store){
		"the highest version wins, and then the last": replacesRows,
		"Current sees stored and unsent rows":         findsCurrentRows,
		"each partition has its own winner":           keepsPartitionsApart,
		"cells come back as the same bytes":           keepsCells,
		"readers see only promoted, ready tables":     hidesUnreadyTables,
		"a lost commit changes no table":              forgetsLostCommit,
		"columns change in place":                     altersColumns,
		"a late write misses the next generation":     fencesLateWrite,
		"another table's name is refused":             refusesTakenName,
		"a transaction can exceed memory":             takesLargeTransaction,
		"names stay data":                             quotesNames,
	} {
		for _, k := range []kind{inStore, onServer, clustered} {
			t.Run(name+"/"+string(k), func(t *testing.T) { test(newStore(t, k)) })
		}
	}
}

func replacesRows(s *store) {
	s.begin().replace(s.plain()).
		put("t", 5, "1|high", "2|first", "2|second", "3|first").put("t", 4, "1|low", "4|gone").remove("t", 6, "4|", "5|").end()
	s.begin().put("t", 5, "3|second").put("t", 0, "1|history", "4|history", "5|history", "6|history").end()
	s.restart()
	s.want("id|v", "1|high", "2|second", "3|second", "6|history")

	stop := errors.New("stop")
	if err := s.sink.Scan(s.t.Context(), s.tables["t"], func(row.Row) error { return stop }); !errors.Is(err, stop) {
		s.t.Errorf("Scan returned %v in place of its visitor's error", err)
	}
}

func findsCurrentRows(s *store) {
	s.begin().replace(s.plain()).put("t", 5, "1|a", "2|b", "3|c").wantCurrent("1|?", "1|a @5").end()
	s.begin().put("t", 5, "1|tie").remove("t", 6, "2|").put("t", 0, "4|history").end()
	s.begin().
		wantCurrent("1|?", "1|tie @5").wantCurrent("2|?", "2| @6 deleted").wantCurrent("4|?", "4|history @0").wantCurrent("9|?", "none").
		put("t", 4, "3|low").wantCurrent("3|?", "3|c @5").
		put("t", 5, "3|tie").wantCurrent("3|?", "3|tie @5").
		remove("t", 8, "3|").put("t", 7, "3|buried").wantCurrent("3|?", "3| @8 deleted").
		put("t", 7, "2|back").wantCurrent("2|?", "2|back @7").discard()
	s.begin().wantCurrent("3|?", "3|c @5")
}

func keepsPartitionsApart(s *store) {
	l := s.layout("t", "1|id|Int32", "2|p|Nullable(Int32)", "3|owner|Nullable(String)")
	l.OrderBy, l.PartitionBy, l.PartitionColumns = []int{2, 0}, "p % 10", []int{1}
	c := s.begin().replace(l).put("t", 1, "1|11|NULL", "2|NULL|x")
	c.remove("t", 2, "1|11|NULL").put("t", 3, "1|12|NULL").
		wantCurrent("1|21|NULL", "1|11|NULL @2 deleted").wantCurrent("1|22|NULL", "1|12|NULL @3").
		wantCurrent("1|13|NULL", "none").wantCurrent("2|NULL|x", "2|NULL|x @1").end()
	s.want("id|p|owner", "1|12|NULL", "2|NULL|x")
}

// samples has the edges of each type, in an order that makes a row of each position.
var samples = [][]string{
	{"Bool", "true", "false"},
	{"Int8", "-128", "127"}, {"Int16", "-32768", "32767"}, {"Int32", "-2147483648", "0"},
	{"Int64", "-9223372036854775808", "9223372036854775807"},
	{"UInt8", "0", "255"}, {"UInt16", "0", "65535"}, {"UInt32", "0", "4294967295"}, {"UInt64", "0", "18446744073709551615"},
	{"Float32", "0.1", "-inf", "nan"}, {"Nullable(Float64)", "-0", "5e-324", "1.7976931348623157e308", "NULL"},
	{"Decimal(9, 2)", "-9999999.99", "0.01"}, {"Decimal(38, 10)", "-1234567890123456789012345678.0123456789", "1"},
	{"Decimal(76, 0)", strings.Repeat("9", 76), "-" + strings.Repeat("9", 76)},
	{"String", "", "a'\\\x00\xff\n{x:Int8}", "Code: 241. DB::Exception: only data"},
	{"LowCardinality(Nullable(String))", "NULL", "é"}, {"FixedString(3)", "a\x00\x00", "\xffbc"},
	{"UUID", "00112233-4455-6677-8899-aabbccddeeff", "00000000-0000-0000-0000-000000000000"},
	{"Date", "1970-01-01", "2149-06-06"}, {"Date32", "1900-01-01", "2299-12-31"},
	{"DateTime('Europe/Paris')", "2024-10-27T00:30:00Z", "2024-10-27T01:30:00Z", "2106-02-07T06:28:15Z"},
	{"DateTime64(6, 'UTC')", "1900-01-01 00:00:00", "1969-12-31 23:59:59.25", "2299-12-31 23:59:59.999999"},
	{"Enum8('it\\'s' = -1, 'b' = 2)", "it's", "b"},
	{"Array(Nullable(String))", "[]", "['a',NULL]"}, {"Array(Array(Int32))", "[[],[1,2]]", "[[3]]"},
	{"Tuple(Int8, String)", "(1,'a')", "(2,'')"},
}

// keepsCells orders by every column, so that each type is also looked up.
func keepsCells(s *store) {
	columns := []string{"1|id|Int32"}
	for i, sample := range samples {
		columns = append(columns, fmt.Sprintf("%d|c%d|%s", i+2, i, sample[0]))
	}
	l := s.layout("t", columns...)
	for i := range samples {
		l.OrderBy = append(l.OrderBy, i+1)
	}
	c := s.begin().replace(l)
	var want []row.Row
	for n := range 4 {
		text := fmt.Sprint(n)
		for _, sample := range samples {
			text += "|" + sample[1+n%(len(sample)-1)]
		}
		want = append(want, s.cells(l, text))
		c.put("t", 1, text)
	}
	c.end()

	var got []row.Row
	s.must(s.sink.Scan(s.t.Context(), s.tables["t"], func(r row.Row) error { got = append(got, bytes.Clone(r)); return nil }))
	slices.SortFunc(got, func(a, b row.Row) int { return row.Compare(a.At(0), b.At(0)) })
	if !slices.EqualFunc(got, want, slices.Equal) {
		s.t.Errorf("Scan gives\n%q, want\n%q", got, want)
	}
	for _, cells := range want {
		if r, err := s.begin().tx.Current(s.t.Context(), s.tables["t"], cells); err != nil || !bytes.Equal(r.Cells, cells) {
			s.t.Errorf("Current gives %q, %v; want %q", r.Cells, err, cells)
		}
	}
}

func notReady(l *sink.Layout) *sink.Layout {
	l.NotReady, l.LoadingHistory = "copying", true
	return l
}

func hidesUnreadyTables(s *store) {
	s.begin().replace(notReady(s.plain())).put("t", 0, "1|first copy").end()
	s.restart()
	s.wantRead("t")
	s.begin().alter("t", s.plain()).end()
	s.want("id|v", "1|first copy")

	s.begin().create("shadow", notReady(s.plain())).put("shadow", 0, "2|second copy").end()
	s.restart()
	s.want("id|v", "1|first copy")
	s.begin().alter("shadow", s.plain()).promote("shadow", "t").end()
	s.want("id|v", "2|second copy")

	s.begin().put("t", 1, "3|x").replace(s.plain()).put("t", 2, "4|x").replace(s.plain()).put("t", 3, "5|kept").end()
	s.want("id|v", "5|kept")

	s.begin().replace(s.layout("renamed", "1|id|Int32")).put("t", 0, "6").end()
	s.wantRead("t")
	s.wantRead("renamed", "id", "6")
	s.begin().drop("t").end()
	s.wantRead("renamed")
	s.wantTables(0)
}

func forgetsLostCommit(s *store) {
	s.begin().replace(s.plain()).put("t", 1, "1|a").end()
	for _, lost := range []func(*commit) *commit{
		func(c *commit) *commit { return c.replace(s.plain()).put("t", 2, "2|b") },
		func(c *commit) *commit { return c.drop("t") },
		func(c *commit) *commit { return c.alter("t", s.layout("t", "1|id|Int32", "3|v|Int8|7", "4|w|Int8")) },
		func(c *commit) *commit {
			return c.alter("t", s.layout("t", "1|id|Int32", "2|renamed|Nullable(String)"))
		},
	} {
		c := lost(s.begin()).flush()
		s.must(c.err)
		c.discard()
		s.restart()
		s.want("id|v", "1|a")
	}
	s.begin().put("t", 3, "2|b").end()
	s.want("id|v", "1|a", "2|b")
}

func altersColumns(s *store) {
	s.begin().replace(s.layout("t", "1|id|Int32", "2|a|Int8", "3|b|String", "4|c|Float32")).put("t", 1, "1|2|x|0.5").end()
	first := s.tables["t"]
	// a and b swap names and places, c is dropped and added anew, and four more are added.
	s.begin().put("t", 2, "2|3|y|1.5").
		alter("t", s.layout("t", "1|id|Int32", "3|a|String", "2|b|Nullable(Int64)", "5|c|Date32|2001-02-03", "6|zero|Int8", "7|none|Nullable(Int8)", "8|f|Float32|0.1", "10|n|Nullable(Int8)|4")).
		put("t", 3, "3|z|NULL|2020-01-01|1|1|1|NULL").end()
	s.want("id|a|b|c|zero|none|f|n", "1|x|2|2001-02-03|0|NULL|0.1|4", "2|y|3|2001-02-03|0|NULL|0.1|4", "3|z|NULL|2020-01-01|1|1|1|NULL")

	late := s.begin()
	late.next["first"] = first
	late.put("first", 0, "4|5|late|2.5").flush().do(late.batch.Commit)
	s.must(late.err)
	last := s.layout("t", "9|front|String|it's", "1|id|Int32", "6|zero|Nullable(Int16)", "8|f|Float64", "3|a|String")
	last.Key, last.OrderBy = []int{1}, []int{1}
	s.begin().alter("t", last).end()
	s.restart()
	const widened = "0.10000000149011612"
	s.want("front|id|zero|f|a", "it's|1|0|"+widened+"|x", "it's|2|0|"+widened+"|y", "it's|3|1|1|z", "it's|4|0|"+widened+"|late")
}

func fencesLateWrite(s *store) {
	s.begin().replace(s.plain()).end()
	worker := s.begin().put("t", 0, "1|ghost")
	s.begin().replace(s.plain()).put("t", 1, "2|b").end()
	if worker.flush().do(worker.batch.Commit); !errors.Is(worker.err, rmt.ErrDropped) {
		s.t.Errorf("the late write ended in %v", worker.err)
	}
	s.want("id|v", "2|b")
}

func refusesTakenName(s *store) {
	c := s.begin().create("new", s.plain())
	if s.kind == inStore {
		b := s.db.NewBatch()
		_, err := b.Create(s.plain().Name, rmt.Schema{Columns: s.plain().TableColumns()})
		s.must(errors.Join(err, b.Commit()))
	} else {
		s.sql("CREATE TABLE $db.t (id Int32) ENGINE Memory")
	}
	wantProblem(s.t, c.promote("new", "t").try(), "t", "another name with as:")
}

func takesLargeTransaction(s *store) {
	const rows = 1500
	c, text := s.begin().replace(s.plain()), strings.Repeat("x", 1000)
	for i := range rows {
		c.put("t", 1, fmt.Sprintf("%d|%s", i, text))
	}
	if s.kind != inStore {
		if sent := s.sql("SELECT sum(rows) > 1000 FROM system.parts WHERE database = '$db' AND active"); sent != "1\n" {
			s.t.Error("rows past the batch size are still in memory")
		}
	}
	c.wantCurrent("0|?", "0|"+text+" @1").end()
	if got, err := s.scan("t"); err != nil || len(got) != rows {
		s.t.Errorf("got %d rows, %v", len(got), err)
	}
}

func quotesNames(s *store) {
	const table = "a`b'c\\d \"e\"; FORMAT é"
	s.begin().replace(s.layout(table, "1|k`, \\|Int32", "2|select 'x'|String")).put("t", 1, "1|a").end()
	s.begin().alter("t", s.layout(table, "1|k`, \\|Int32", "2|{p:Int8}|String", "3|a.b|Int8")).wantCurrent("1|?|?", "1|a|0 @1").end()
	s.restart()
	s.wantRead(table, "k`, \\|{p:Int8}|a.b", "1|a|0")
}

func TestHotRowTakesOneLookupABatch(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.begin().replace(s.plain()).put("t", 5, "1|stored").end()
	var lookups atomic.Int32
	inject(s.config.Name, func(r *chserver.Request) chserver.Fault {
		if strings.Contains(r.SQL, " FINAL ") {
			lookups.Add(1)
		}
		return chserver.NoFault
	})
	c := s.begin().wantCurrent("1|?", "1|stored @5").
		put("t", 6, "1|a").wantCurrent("1|?", "1|a @6").
		remove("t", 7, "1|").wantCurrent("1|?", "1| @7 deleted")
	if n := lookups.Load(); n != 1 {
		t.Errorf("one key took %d lookups in a batch", n)
	}
	c.flush().put("t", 6, "1|late").wantCurrent("1|?", "1| @7 deleted").wantCurrent("1|?", "1| @7 deleted").end()
}
