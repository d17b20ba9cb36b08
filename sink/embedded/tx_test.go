package embedded

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

func TestATxKeepsNoExpressionOfAnOldLayoutOrGeneration(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	db, err := rmt.Open("/data", rmt.Options{FS: vfs.NewMem()})
	must(err)
	defer db.Close()
	number := row.Type{Kind: row.Int64}
	compile := func(string, []rmt.Column) (*sink.Expression, error) {
		return &sink.Expression{Type: number, Eval: func(cells []row.Value) (row.Value, error) { return cells[0], nil }}, nil
	}
	layout := func() *sink.Layout {
		return &sink.Layout{
			Name: rmt.Name{Database: "shop", Table: "a"}, Columns: []source.Column{{ID: 1, Name: "id", Type: number}},
			Key: []int{0}, OrderBy: []int{0}, PartitionBy: "id",
		}
	}
	batch := db.NewBatch()
	defer batch.Discard()
	x, ctx, one := New(db, compile).Begin(batch), t.Context(), sink.Row{Cells: row.Of(row.Int(1)), Version: 1}
	var shown sink.Table
	for range 5 {
		next, err := x.Create(ctx, layout())
		must(err)
		must(x.Put(ctx, next, one))
		next, err = x.Alter(ctx, next, layout())
		must(err)
		must(x.Put(ctx, next, one))
		shown, err = x.Promote(ctx, next, shown)
		must(err)
	}
	if kept := len(x.(*tx).partitions); kept != 1 {
		t.Errorf("%d expressions are kept for one table", kept)
	}
	must(x.Drop(ctx, shown))
	if kept := len(x.(*tx).partitions); kept != 0 {
		t.Errorf("%d expressions are kept for no table", kept)
	}
}
