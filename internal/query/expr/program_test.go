package expr

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// The tame values of a column come first. A batch has only those, or all.
var testColumns = []struct {
	name, typ string
	tame      int
	values    string
}{
	{"i", "Int64", 4, "1 2 7 300 0 -3 9223372036854775807 -9223372036854775808 9007199254740993"},
	{"b", "Nullable(Int8)", 3, "1 2 NULL -128 127 0"},
	{"u", "UInt64", 3, "0 1 255 4294967296 18446744073709551615"},
	{"w", "UInt32", 2, "3 10 4294967295 0"},
	{"m", "Nullable(Decimal(9, 2))", 4, "0.05 1 -2.5 NULL 9999999.99 0 ~NaN"},
	{"n", "Decimal(38, 10)", 2, "0.5 3 -922337203.6854775808 1e27"},
	{"f", "Nullable(Float64)", 3, "0.05 2 NULL -0 nan inf 9007199254740992"},
	{"d", "Nullable(Date32)", 3, "1969-12-31 1970-01-01 NULL 2024-02-29 ~infinity"},
	{"t", "DateTime64(3)", 3, "1969-12-31T23:59:59.999Z 1970-01-01T00:00:00Z 1970-01-02T01:00:00.5Z 2024-02-29T10:00:00Z"},
	{"s", "Nullable(String)", 3, "a ab NULL ba"},
}

var testForms = map[string][]string{
	"number": strings.Split("i;b;u;w;m;n;f;2;-1;0.05;toDecimal32(1.5, 1);({number} + {number});({number} - {number});({number} * {number});"+
		"({number} / {number});intDiv({number}, {number});({number} % {number});toInt16({number});toUInt8({number});toFloat64({number});"+
		"toDecimal64({number}, 3);if({truth}, {number}, {number});multiIf({truth}, b, {truth}, NULL, w);coalesce(b, {number}, 0);"+
		"toYear({time});toDayOfMonth({time});toHour(t);length(s);{truth}", ";"),
	"time": strings.Split("d;t;toDate32({time});toStartOfMonth({time});date_trunc('hour', t);(d + 1)", ";"),
	"truth": strings.Split("(b IS NULL);(s LIKE '%a%b');(s IN ('a', 'ba'));({number} < {number});({number} >= {number});({number} = {number});"+
		"({number} != {number});({time} <= {time});({number} NOT IN (1, 2));({truth} AND {truth} AND b);({truth} OR {truth});(NOT {truth})", ";"),
}

var testPlaceholder = regexp.MustCompile(`\{\w+\}`)

func randomExpression(random *rand.Rand, form string, depth int) string {
	return testPlaceholder.ReplaceAllStringFunc(form, func(name string) string {
		for forms := testForms[strings.Trim(name, "{}")]; ; {
			if next := forms[random.IntN(len(forms))]; depth > 0 || !strings.Contains(next, "{") {
				return randomExpression(random, next, depth-1)
			}
		}
	})
}

type vectors []vector.Vector

func (s vectors) Load(column int, rows []int32, spare *vector.Vector) *vector.Vector {
	return batch.Gather(&s[column], rows, spare)
}

func testDictionary(t *testing.T, typ row.Type, texts string) *vector.Dictionary {
	dictionary := new(vector.Dictionary)
	for text := range strings.FieldsSeq(texts) {
		v, err := row.ParseText(&typ, []byte(text))
		if text == "NULL" {
			v = row.Null()
		} else if text[0] == '~' {
			v = row.Verbatim([]byte(text[1:]))
		} else if err != nil {
			t.Fatal(err)
		}
		dictionary.Values = append(dictionary.Values, v)
	}
	return dictionary
}

func TestVectorKernelsAgreeWithRowKernels(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	columns := map[string]*Node{}
	var dictionaries []*vector.Dictionary
	for i, c := range testColumns {
		columns[c.name] = Column(i, syntax.ParseType(c.typ))
		dictionaries = append(dictionaries, testDictionary(t, columns[c.name].Type, c.values))
	}
	randomBatch := func(rows int) vectors {
		source := make(vectors, len(testColumns))
		for i, c := range testColumns {
			v, choices := &source[i], []int{c.tame, c.tame, len(dictionaries[i].Values)}[random.IntN(3)]
			v.Reset(vector.Coded, rows)
			v.Dictionary = dictionaries[i]
			cells := make([]row.Value, rows)
			for at := range cells {
				v.Codes[at] = uint16(random.IntN(choices))
				cells[at] = v.At(at)
			}
			if random.IntN(4) > 0 {
				v.Fill(columns[c.name].Type, cells)
			}
		}
		return source
	}
	compared := 0
	for range 4000 {
		text := randomExpression(random, "{number}", 1+random.IntN(3))
		var n *Node
		binder := &Binder{Env: &Env{MaxDepth: 100}, Column: func(_ []string, name string) *Node { return columns[name] }}
		if fault.Catch(func() { n = binder.Bind(syntax.ParseExpr(text, syntax.Stored)) }) != nil {
			continue
		}
		program, eval := NewMachine(nil).Program(n), NewMachine(nil).Compile(n)
		for range 4 {
			source := randomBatch(1 + random.IntN(40))
			same, problem := compareKernels(source, program, eval)
			if problem != "" {
				t.Fatalf("%s: %s", text, problem)
			} else if same {
				compared++
			}
		}
	}
	if compared < 8000 {
		t.Errorf("only %d batches were compared", compared)
	}
}

// compareKernels reports whether both had values. A program may fail where no row does, on an argument beside a NULL.
func compareKernels(source vectors, program Program, eval Eval) (compared bool, problem string) {
	rows := source[0].Len()
	var got *vector.Vector
	if err := fault.Catch(func() { got = program(new(batch.Batch).Set(source, rows)) }); err != nil {
		if fault.Internal.Wrap(err).Stack != nil {
			return false, err.Error()
		}
		return false, ""
	}
	if got.Len() != rows || got.Form == vector.Ints && (slices.Min(got.Ints) < got.Min || slices.Max(got.Ints) > got.Max) {
		return false, fmt.Sprintf("%d rows gave %v, said to be within %d and %d", rows, got.Ints, got.Min, got.Max)
	}
	cells := make([]row.Value, len(source))
	for at := range rows {
		for i := range cells {
			cells[i] = source[i].At(at)
		}
		var want row.Value
		if err := fault.Catch(func() { want = eval(cells) }); err != nil || !bytes.Equal(row.Of(want), row.Of(got.At(at))) {
			return false, fmt.Sprintf("row %x gives %x alone (%v), and %x in a batch", row.Of(cells...), row.Of(want), err, row.Of(got.At(at)))
		}
	}
	return true, ""
}
