package exec

import (
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// A windowFunction is called for each row of a partition in turn, with its number and its
// record. Row 0 begins a new partition. The result is valid until the next call.
type windowFunction func(at int, record row.Row) row.Value

func firstPeer(record row.Row) int { return int(record.At(firstPeerCell).Int()) }

// newFunction takes the cell at which the call's arguments begin.
func (p *partition) newFunction(call *plan.WindowCall, args int) windowFunction {
	switch call.Function {
	case plan.RowNumber:
		return func(at int, _ row.Row) row.Value { return row.Int(int64(at + 1)) }
	case plan.Rank:
		return func(_ int, record row.Row) row.Value { return row.Int(int64(firstPeer(record) + 1)) }
	case plan.DenseRank:
		return denseRank()
	case plan.PercentRank:
		return func(_ int, record row.Row) row.Value {
			return row.Float(float64(firstPeer(record)) / float64(max(p.Len()-1, 1)))
		}
	case plan.CumulativeShare:
		peers := p.newFrame(plan.Frame{Range: true, Start: -plan.Unbounded})
		return func(at int, record row.Row) row.Value {
			return row.Float(float64(peers(at, record).end) / float64(p.Len()))
		}
	case plan.Tile:
		tiles := int(call.Args[0].Value.Int())
		return func(at int, _ row.Row) row.Value { return row.Int(int64(tileOf(at, p.Len(), tiles) + 1)) }
	case plan.OverFrame:
		return p.newFrameAggregate(call, args)
	}
	return p.otherRow(call, args)
}

func denseRank() windowFunction {
	var rank int64
	return func(at int, record row.Row) row.Value {
		if at == 0 {
			rank = 0
		}
		if firstPeer(record) == at {
			rank++
		}
		return row.Int(rank)
	}
}

// tileOf gives the first tiles one more row each, if the rows do not divide evenly.
func tileOf(at, rows, tiles int) int {
	size, larger := rows/tiles, rows%tiles
	if at < larger*(size+1) {
		return at / (size + 1)
	}
	return (at - larger) / size
}

func (p *partition) otherRow(call *plan.WindowCall, args int) windowFunction {
	frame, head := p.newFrame(call.Frame), p.NewHead()
	least := row.Int(0)
	if call.Function == plan.Nth {
		least = row.Int(1)
	}
	return func(at int, record row.Row) row.Value {
		rows := frame(at, record)
		count, rest := record.Skip(args + 1).Next()
		if count.IsVerbatim() || row.Compare(count, least) < 0 {
			fault.BadArguments.Raise("The second argument of lag and lead must be from 0 up, and that of nth_value from 1 up")
		}
		n := int(min(count.Uint(), uint64(p.Len()+1)))
		switch call.Function {
		case plan.Lag:
			at -= n
		case plan.Lead:
			at += n
		case plan.Nth:
			at = rows.start + n - 1
		default:
			at = rows.end - n
		}
		if at < rows.start || at >= rows.end {
			return rest.At(0)
		}
		return row.Row(head.At(at)).At(args)
	}
}
