package format

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// NearestSetting makes the binary formats write the nearest value that they hold, in place of
// an [UnrepresentableError]. ClickHouse has no such setting, as it has no such values.
const NearestSetting = "output_format_nearest_values"

// nearest replaces the cells that a binary format has no bytes for.
type nearest struct {
	types []wireType
	// roomy is for a format that holds NULL arrays, and dates outside ClickHouse's range.
	roomy bool
	cells []row.Value
}

func newNearest(columns []Column, roomy bool) *nearest {
	return &nearest{types: newWireTypes(columns), roomy: roomy, cells: make([]row.Value, len(columns))}
}

func (n *nearest) row(cells []row.Value) []row.Value {
	for i, v := range cells {
		n.cells[i] = n.value(&n.types[i], v)
	}
	return n.cells
}

func (n *nearest) value(w *wireType, v row.Value) row.Value {
	switch {
	case v.IsNull() && (w.Nullable || n.roomy):
		return v
	case v.IsVerbatim() && w.Kind.IsTime():
		return nearestTime(w, string(v.Bytes()))
	case v.IsVerbatim() && w.Kind == row.Decimal && strings.HasSuffix(string(v.Bytes()), "Infinity"):
		return extremeDecimal(w.Size, v.Bytes()[0] == '-')
	case isNull(v), v.IsVerbatim():
		return w.Zero()
	case w.Kind.IsTime() && !n.roomy:
		return row.Int(min(max(v.Int(), w.lowest), w.highest))
	case w.elems == nil:
		return v
	}
	var cells row.Row
	for i, element := range slices.Collect(v.List().All()) {
		cells = cells.Append(n.value(w.elem(i), element))
	}
	return row.List(cells)
}

// nearestTime takes infinity, a date BC or beyond the year 9999, or one with a month or day that no calendar has.
func nearestTime(w *wireType, text string) row.Value {
	var year, month, day, hour, minute, second int
	read, _ := fmt.Sscanf(text, "%d-%d-%d %d:%d:%d", &year, &month, &day, &hour, &minute, &second) // a date has three parts
	switch {
	case strings.HasPrefix(text, "-"), strings.HasSuffix(text, " BC"):
		return row.Int(w.lowest)
	case read < 3, year > 9999:
		return row.Int(w.highest)
	}
	month = min(max(month, 1), 12)
	lastOfMonth := time.Date(year, time.Month(month+1), 0, 0, 0, 0, 0, time.UTC).Day()
	seconds := time.Date(year, time.Month(month), min(max(day, 1), lastOfMonth), hour, minute, second, 0, time.UTC).Unix()
	if w.Kind == row.Date || w.Kind == row.Date32 {
		return row.Int(min(max(time.Unix(seconds, 0).Truncate(24*time.Hour).Unix()/secondsPerDay, w.lowest), w.highest))
	}
	unit := int64(math.Pow10(w.Scale))
	return row.Int(min(max(seconds, w.lowest/unit), w.highest/unit) * unit)
}

func extremeDecimal(digits int, negative bool) row.Value {
	n := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(digits)), nil)
	n.Sub(n, big.NewInt(1))
	if negative {
		n.Neg(n)
	}
	return row.BigInt(n)
}
