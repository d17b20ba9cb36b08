package hashtable

import (
	"math"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

const (
	// A grid has at most this many cells, which a core's cache can about hold.
	maxGridCells = 1 << 19
	// It is laid out once there has been a row for this many of its cells.
	cellsPerRow = 16
	// A cell holds the number of its key plus this, so that 0 is one that is not known yet.
	cellOffset = 1 - Missing
)

// grid remembers the numbers of keys whose every column is dictionary codes or integers
// that lie close together. A key is then a place in an array, and needs no hash.
type grid struct {
	axes  []axis
	cells []int32
	// rows counts those that have come since it was laid out.
	rows int

	places, unknown []int32
	spares          []vector.Vector
	picked          []*vector.Vector
}

// axis is the codes of a dictionary, or else size integers from first on.
type axis struct {
	dictionary  *vector.Dictionary
	first, size int64
}

func (a axis) covers(v *vector.Vector) bool {
	if v.Form == vector.Coded {
		return a.dictionary == v.Dictionary
	}
	return a.dictionary == nil && v.Form == vector.Ints && len(v.Nulls) == 0 && v.Min >= a.first && v.Max < a.first+a.size
}

// widened returns an axis that covers v too, and has room to spare. Its size is 0 if there is none.
func (a axis) widened(v *vector.Vector) axis {
	switch {
	case a.covers(v):
		return a
	case v.Form == vector.Coded:
		return axis{dictionary: v.Dictionary, size: int64(len(v.Dictionary.Values))}
	case v.Form != vector.Ints || len(v.Nulls) > 0 || v.Min < math.MinInt64/4 || v.Max > math.MaxInt64/4:
		return axis{}
	}
	low, high := v.Min, v.Max
	if a.dictionary == nil && a.size > 0 {
		low, high = min(low, a.first), max(high, a.first+a.size-1)
	}
	margin := (high - low) / 8
	return axis{first: low - margin, size: high - low + 1 + 2*margin}
}

// covers lays the grid out anew if it must, and reports whether it has a cell for every row.
func (g *grid) covers(columns []*vector.Vector) bool {
	g.rows += columns[0].Len()
	covered, cells := g.axes != nil, int64(1)
	var few [8]axis
	axes := few[:0]
	for i, v := range columns {
		var old axis
		if g.axes != nil {
			old = g.axes[i]
		}
		axes = append(axes, old.widened(v))
		covered = covered && axes[i] == old
		cells *= min(axes[i].size, maxGridCells+1)
		if cells == 0 || cells > maxGridCells {
			return false
		}
	}
	if covered || int64(g.rows) < cells/cellsPerRow+cellsPerRow {
		return covered
	}
	g.axes, g.rows = append(g.axes[:0], axes...), 0
	g.cells = batch.Resize(g.cells, int(cells))
	clear(g.cells)
	return true
}

// number sets the numbers of the rows, and asks hashed for those of the keys that it meets for the first time.
func (g *grid) number(numbers []int32, columns []*vector.Vector, hashed func([]*vector.Vector) []int32) {
	g.places = batch.Resize(g.places, len(numbers))
	clear(g.places)
	for i, v := range columns {
		if a := g.axes[i]; a.dictionary != nil {
			addAxis(g.places, v.Codes, 0, int32(a.size))
		} else {
			addAxis(g.places, v.Ints, a.first, int32(a.size))
		}
	}
	g.unknown = g.unknown[:0]
	cells := g.cells
	for i, place := range g.places[:len(numbers)] {
		cell := cells[place]
		numbers[i] = cell - cellOffset
		if cell == 0 {
			g.unknown = append(g.unknown, int32(i))
		}
	}
	if len(g.unknown) == 0 {
		return
	}
	g.spares, g.picked = batch.Resize(g.spares, len(columns)), g.picked[:0]
	for i, v := range columns {
		g.picked = append(g.picked, batch.Gather(v, g.unknown, &g.spares[i]))
	}
	for i, number := range hashed(g.picked) {
		at := g.unknown[i]
		numbers[at], cells[g.places[at]] = number, number+cellOffset
	}
}

func addAxis[T uint16 | int64](places []int32, values []T, first T, size int32) {
	for i, value := range values[:len(places)] {
		places[i] = places[i]*size + int32(value-first)
	}
}
