package clickhouse

import (
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// holds reports whether ClickHouse can hold v, a value of type t.
func holds(t *row.Type, v row.Value) bool {
	switch {
	case v.IsVerbatim(), v.IsUnchanged():
		return false
	case v.IsNull():
		return t.Elems == nil
	case t.Kind.IsTime():
		lowest, highest := format.TimeRange(t)
		return v.Int() >= lowest && v.Int() <= highest
	}
	for i, cells := 0, v.List(); len(cells) > 0; i++ {
		v, cells = cells.Next()
		if !holds(elemType(t, i), v) {
			return false
		}
	}
	return true
}

// substitute returns what the policy stores for a value that ClickHouse cannot hold, if anything.
func (p Policy) substitute(t *row.Type, v row.Value) (_ row.Value, ok bool) {
	switch {
	case p == Stop, v.IsUnchanged():
		return v, false
	case t.Elems != nil && (v.IsNull() || v.IsVerbatim() && p == Null):
		return format.BinaryType(*t).Zero(), true // the nearest that ClickHouse has to a NULL array
	case t.Elems != nil && !v.IsVerbatim():
		var cells row.Row
		for i, elem := range v.List().Decode(nil) {
			if !holds(elemType(t, i), elem) {
				if elem, ok = p.substitute(elemType(t, i), elem); !ok {
					return v, false
				}
			}
			cells = cells.Append(elem)
		}
		return row.List(cells), true
	case p == Null:
		return row.Null(), t.Nullable
	}
	return clamp(t, v)
}

// How sources print what lies below and above every value of a type.
var (
	belowAll = regexp.MustCompile(`^-|^0000-| BC$`)
	aboveAll = regexp.MustCompile(`^(?i:infinity)$|^\d{5,}-`)
)

func clamp(t *row.Type, v row.Value) (_ row.Value, ok bool) {
	low := v.Int() < 0
	if v.IsVerbatim() {
		low = belowAll.Match(v.Bytes())
		if !low && !aboveAll.Match(v.Bytes()) {
			return v, false // NaN, or the 31st of February
		}
	}
	switch lowest, highest := format.TimeRange(t); {
	case t.Kind.IsTime() && low:
		return row.Int(lowest), true
	case t.Kind.IsTime():
		return row.Int(highest), true
	case t.Kind != row.Decimal:
		return v, false
	}
	nines, _ := new(big.Int).SetString(strings.Repeat("9", t.Size), 10)
	if low {
		nines.Neg(nines)
	}
	return row.BigInt(nines), true
}

// fit changes cells into what is stored for them, and returns how many it changed.
// Of a deleted row only the cells that place it matter.
func (p Policy) fit(l *sink.Layout, cells []row.Value, deleted bool) (changed int, err error) {
	for i, v := range cells {
		t := &l.Columns[i].Type
		if err := t.Check(v); err != nil {
			return 0, problem(l, fmt.Sprintf("column %q: %v", l.Columns[i].Name, err), "change the column's type under types:, or list it under exclude_columns")
		}
		if holds(t, v) {
			continue
		}
		stored, ok := p.substitute(t, v)
		if deleted && !slices.Contains(l.OrderBy, i) && !slices.Contains(l.PartitionColumns, i) {
			stored, ok = format.BinaryType(*t).Zero(), true
		}
		// Two keys could get one substitute, and so become one row.
		if !ok || slices.Contains(l.Key, i) {
			return 0, p.unrepresentable(l, i, v, "at key "+keyText(l, cells))
		}
		cells[i] = stored
		changed++
	}
	return changed, nil
}

func (p Policy) unrepresentable(l *sink.Layout, column int, v row.Value, where string) error {
	c := &l.Columns[column]
	if v.IsUnchanged() {
		return problem(l, fmt.Sprintf("the change %s omits column %q as unchanged, and the mirror has no earlier value for it", where, c.Name),
			"set REPLICA IDENTITY FULL on the table at the database, or list the column under exclude_columns; then "+resync(l))
	}
	asText := row.Type{Kind: row.String, Nullable: c.Type.Nullable}
	fix := fmt.Sprintf("keep the value as text with types: {%s: %q}", c.Name, asText)
	if !slices.Contains(l.Key, column) {
		if _, ok := Clamp.substitute(&c.Type, v); ok {
			fix += ", or set on_unrepresentable: clamp"
		}
		fix += ", or set on_unrepresentable: null"
		if _, ok := Null.substitute(&c.Type, v); !ok {
			fix += " and make the column Nullable under types:"
		}
	}
	return problem(l, fmt.Sprintf("column %q holds %s %s, which ClickHouse's %s cannot hold", c.Name, format.Excerpt(&c.Type, v), where, format.BinaryType(c.Type)),
		fix+"; or correct the row and "+resync(l))
}

func keyText(l *sink.Layout, cells []row.Value) string {
	var parts []string
	for _, i := range l.Key {
		parts = append(parts, l.Columns[i].Name+"="+format.Excerpt(&l.Columns[i].Type, cells[i]))
	}
	return strings.Join(parts, ", ")
}

// AsStored returns cells with the substitutes that the policy calls for.
func (s *Sink) AsStored(t sink.Table, cells row.Row) row.Row {
	if s.config.OnUnrepresentable == Stop {
		return cells
	}
	values := cells.Decode(nil)
	if changed, err := s.config.OnUnrepresentable.fit(t.Layout(), values, false); err != nil || changed == 0 {
		return cells
	}
	return row.Of(values...)
}
