package bind

import (
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

type windowFunction struct {
	function plan.WindowFunction
	min, max int
	// whole says that it sees all of the partition, and takes no frame.
	whole bool
}

// windowFunctions are those that need OVER, by their names in lower case.
var windowFunctions = map[string]windowFunction{
	"row_number":   {plan.RowNumber, 0, 0, false},
	"rank":         {plan.Rank, 0, 0, false},
	"dense_rank":   {plan.DenseRank, 0, 0, false},
	"denserank":    {plan.DenseRank, 0, 0, false},
	"percent_rank": {plan.PercentRank, 0, 0, true},
	"percentrank":  {plan.PercentRank, 0, 0, true},
	"cume_dist":    {plan.CumulativeShare, 0, 0, true},
	"ntile":        {plan.Tile, 1, 1, true},
	"lag":          {plan.Lag, 1, 3, true},
	"lead":         {plan.Lead, 1, 3, true},
	"laginframe":   {plan.Lag, 1, 3, false},
	"leadinframe":  {plan.Lead, 1, 3, false},
	"nth_value":    {plan.Nth, 2, 2, false},
}

// respectingNulls are the aggregates that RESPECT NULLS turns into the value of one row.
var respectingNulls = map[string]windowFunction{
	"first_value": {plan.Nth, 1, 1, false},
	"any":         {plan.Nth, 1, 1, false},
	"last_value":  {plan.NthFromEnd, 1, 1, false},
	"anylast":     {plan.NthFromEnd, 1, 1, false},
}

func isWindowFunction(name string) bool {
	_, ok := windowFunctions[strings.ToLower(name)]
	return ok
}

var wholePartition = plan.Frame{Start: -plan.Unbounded, End: plan.Unbounded}

// bindWindowFunction completes a call that has its arguments and its frame.
func (q *selection) bindWindowFunction(call *plan.WindowCall, e *syntax.Expr, hasFrame bool) {
	f, ok := windowFunctions[strings.ToLower(e.Name)]
	if ok && e.Over.IgnoreNulls {
		fault.NotImplemented.Raise("Function %s does not take IGNORE NULLS: first_value and last_value over a frame leave NULLs out", e.Name)
	}
	if !ok && e.Over.RespectNulls {
		if f, ok = respectingNulls[strings.ToLower(e.Name)]; !ok {
			fault.NotImplemented.Raise("Function %s does not take RESPECT NULLS", e.Name)
		}
	}
	if !ok {
		call.Aggregate = q.bindFrameAggregate(e, call.Args)
		call.Type = call.Aggregate.Type
		return
	}
	if n := len(call.Args); n < f.min || n > f.max {
		fault.ArgumentCount.Raise("Function %s takes %d to %d arguments, not %d", e.Name, f.min, f.max, n)
	}
	if f.whole {
		if hasFrame && (call.Frame.Start != wholePartition.Start || call.Frame.End != wholePartition.End) {
			fault.BadArguments.Raise("Function %s sees the whole partition and takes no frame, as lagInFrame and leadInFrame do", e.Name)
		}
		call.Frame = wholePartition
	}
	call.Function, call.Type = f.function, row.Type{Kind: row.UInt64}
	switch f.function {
	case plan.PercentRank, plan.CumulativeShare:
		call.Type.Kind = row.Float64
	case plan.Tile:
		if n := call.Args[0]; !n.IsConstant() || !n.Type.Kind.IsInteger() || !n.Value.IsInt64() || n.Value.Int() < 1 {
			fault.BadArguments.Raise("The argument of ntile must be a whole constant from 1 up")
		}
	case plan.Lag, plan.Lead, plan.Nth, plan.NthFromEnd:
		q.bindOtherRow(call, e.Name)
	}
}

// bindOtherRow gives a function that reads another row all its three arguments.
func (q *selection) bindOtherRow(call *plan.WindowCall, name string) {
	call.Type = call.Args[0].Type
	call.Type.LowCardinality = false
	if len(call.Args) == 1 {
		call.Args = append(call.Args, expr.Constant(row.Type{Kind: row.UInt8}, row.Int(1)))
	}
	if t := call.Args[1].Type; !t.Kind.IsInteger() || t.Nullable {
		fault.BadArguments.Raise("The second argument of %s must be an integer, not %s", name, t)
	}
	if len(call.Args) == 2 {
		call.Args = append(call.Args, expr.Constant(call.Type, call.Type.Zero()))
		return
	}
	common := q.env.Call("array", call.Args[0], call.Args[2]).Type.Elems[0]
	if common.Kind != call.Type.Kind || common.Nullable != call.Type.Nullable || common.Scale != call.Type.Scale {
		fault.BadArguments.Raise("The default of %s is a %s, which its value's type %s does not hold: cast the value, with toNullable for a NULL", name, call.Args[2].Type, call.Type)
	}
	call.Args[2] = q.env.Cast(call.Args[2], call.Type)
}

// bindFrameAggregate binds e without its window, over columns that stand for its arguments, which may be aggregates themselves.
func (q *selection) bindFrameAggregate(e *syntax.Expr, args []*expr.Node) *expr.Node {
	bare := *e
	bare.Over, bare.Args = nil, nil
	for i, arg := range args {
		if !arg.IsConstant() {
			arg = expr.Column(i, arg.Type)
		}
		bare.Args = append(bare.Args, new(syntax.Expr))
		q.given[bare.Args[i]] = arg
	}
	n := q.binder.BindBare(&bare)
	if !n.IsAggregate() {
		fault.UnknownAggregate.Raise("Function %s is neither an aggregate nor a window function, so it takes no OVER", e.Name)
	}
	return n
}
