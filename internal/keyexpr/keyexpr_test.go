package keyexpr_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/keyexpr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func TestCompile(t *testing.T) {
	columns := []rmt.Column{
		{Name: "id", Type: row.Type{Kind: row.Int32}},
		{Name: "at", Type: row.Type{Kind: row.DateTime64, Scale: 6, Zone: "UTC", Nullable: true}},
	}
	e, err := keyexpr.Compile("toYYYYMM(at)", columns)
	if err != nil || e.Type.String() != "Nullable(UInt32)" || !slices.Equal(e.Columns, []int{1}) {
		t.Fatalf("got %+v, %v", e, err)
	}
	cells := []row.Value{row.Unchanged(), row.Int(-1)}
	if v, err := e.Eval(cells); err != nil || v.Int() != 196912 {
		t.Errorf("got %d, %v", v.Int(), err)
	}
	for _, bad := range []row.Value{row.Unchanged(), row.Verbatim([]byte("infinity"))} {
		if _, err := e.Eval([]row.Value{row.Int(1), bad}); err == nil {
			t.Errorf("%q was computed with", bad.Bytes())
		}
	}
	for text, want := range map[string]string{
		"toYYYYMM(now())": "does not always give the same", "id + rand()": "does not always give the same", "nope": "Unknown identifier",
		"sum(id)": "aggregate", "id IN (SELECT 1)": "subquery", "1": "constant", "id +": "Syntax error",
	} {
		if _, err := keyexpr.Compile(text, columns); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
