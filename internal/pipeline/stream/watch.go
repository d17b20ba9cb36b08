package stream

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Activity is what the stream did to a key while it was watched.
type Activity struct {
	Touched bool
	// Replaced says that it was inserted, deleted or moved, so it may be another row now.
	Replaced bool
	// Incomplete says that its last write left an unknown cell.
	Incomplete bool
	// Place is where its last write put it, or nil if that removed it.
	Place row.Row
}

// Watch records the activity of some keys. It belongs to the applier, so use it only in tasks.
type Watch struct {
	columns []int
	keys    map[string]*Activity
	scratch []byte
}

// Watch starts to record activity, by the keys' [AppendKey] encoding. It lasts until
// Unwatch, or until views of the table are superseded.
func (t Table) Watch(keys map[string]*Activity) *Watch {
	w := &Watch{columns: t.mirror.generations.Target.Layout().Key, keys: keys}
	t.mirror.watches = append(t.mirror.watches, w)
	return w
}

// Unwatch ends w.
func (t Table) Unwatch(w *Watch) {
	t.mirror.watches = slices.DeleteFunc(t.mirror.watches, func(other *Watch) bool { return other == w })
}

func (w *Watch) find(cells []row.Value) *Activity {
	if cells == nil {
		return nil
	}
	w.scratch = AppendKey(w.scratch[:0], cells, w.columns)
	return w.keys[string(w.scratch)]
}

func (w *Watch) observe(writer *sink.Writer, op source.Op, e *sink.Effect) {
	if k := w.find(e.Removed); k != nil {
		*k = Activity{Touched: true, Replaced: true}
	}
	if k := w.find(e.Written); k != nil {
		k.Touched, k.Incomplete, k.Place = true, e.Incomplete, writer.Place(nil, e.Written)
		k.Replaced = k.Replaced || op == source.Insert || e.Removed != nil
	}
}

// AppendKey appends the encoding of a row's key, which is in the mirror's types.
func AppendKey(dst []byte, cells []row.Value, columns []int) []byte {
	for _, i := range columns {
		dst = row.AppendKey(dst, cells[i])
	}
	return dst
}

// KeyText prints a row's key for a message.
func KeyText(l *sink.Layout, cells []row.Value) string {
	parts := make([]string, len(l.Key))
	for n, i := range l.Key {
		parts[n] = l.Columns[i].Name + "=" + string(row.AppendLiteral(nil, &l.Columns[i].Type, cells[i]))
	}
	return strings.Join(parts, ", ")
}
