package exec

import (
	"cmp"
	"math"

	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// stretch is the rows of a partition from number start up to end.
type stretch struct{ start, end int }

// newFrame returns what finds the frame of each row in turn. Neither end ever moves back.
func (p *partition) newFrame(f plan.Frame) func(at int, record row.Row) stretch {
	start, end := p.newEdge(f.Range, f.Start, 0), p.newEdge(f.Range, f.End, 1)
	return func(at int, record row.Row) stretch { return stretch{start(at, record), end(at, record)} }
}

// newEdge returns what finds the first row at an offset from the current one or, if past is 1, the first beyond it.
func (p *partition) newEdge(isRange bool, offset int64, past int) func(at int, record row.Row) int {
	switch {
	case offset == -plan.Unbounded:
		return func(int, row.Row) int { return 0 }
	case offset == plan.Unbounded:
		return func(int, row.Row) int { return p.Len() }
	case !isRange:
		return func(at int, _ row.Row) int { return min(max(at+int(offset)+past, 0), p.Len()) }
	}
	head, edge := p.NewHead(), 0
	return func(at int, record row.Row) int {
		if at == 0 {
			edge = 0
		}
		for edge < p.Len() && p.compareAtOffset(head.At(edge), record, offset) < past {
			edge++
		}
		return edge
	}
}

// compareAtOffset says whether a row sorts before, at or after the place that is offset from the
// current row. NULL, NaN and infinite dates are at no distance from any value but their peers.
func (p *partition) compareAtOffset(other, current row.Row, offset int64) int {
	side := cmp.Compare(firstPeer(other), firstPeer(current))
	if offset == 0 {
		return side
	}
	o := &p.order[0]
	a, b := other.At(measureCell), current.At(measureCell)
	switch {
	case !isMeasurable(&o.Value.Type, a) || !isMeasurable(&o.Value.Type, b):
		return side
	case o.Value.Type.Kind.IsFloat() && o.Descending:
		return cmp.Compare(b.Float()-float64(offset), a.Float())
	case o.Value.Type.Kind.IsFloat():
		return cmp.Compare(a.Float(), b.Float()+float64(offset))
	}
	distance := a.Uint() - b.Uint()
	if side < 0 != o.Descending {
		distance = -distance
	}
	return cmp.Compare(int64(side)*int64(min(distance, math.MaxInt64)), offset)
}

func isMeasurable(t *row.Type, v row.Value) bool {
	return !v.IsNull() && !v.IsVerbatim() && (!t.Kind.IsFloat() || !math.IsNaN(v.Float()))
}
