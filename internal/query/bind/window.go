package bind

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// bindWindowCall returns the column that will hold a call with OVER.
func (q *selection) bindWindowCall(e *syntax.Expr) *expr.Node {
	over := q.resolve(e.Over)
	w := &plan.Window{Partition: q.bindAll(over.PartitionBy)}
	for _, o := range over.OrderBy {
		w.Order = append(w.Order, plan.Order{Value: q.binder.Bind(o.Expr), Descending: o.Descending, NullsFirst: o.NullsFirst})
	}
	call := &plan.WindowCall{Args: q.bindAll(e.Args), Frame: q.bindFrame(over.Frame, w.Order)}
	parts := slices.Concat(call.Args, w.Partition, plan.Values(w.Order))
	q.refuseWindows("A window function", parts)
	expr.RefuseIntervals(parts)
	q.bindWindowFunction(call, e, over.Frame != nil)

	q.env.Count(len(q.windows))
	if at := slices.IndexFunc(q.windows, func(other *plan.Window) bool { return sameWindow(w, other) }); at >= 0 {
		w = q.windows[at]
	} else {
		q.windows = append(q.windows, w)
	}
	call.ID = q.env.NewColumns(1)
	w.Calls = append(w.Calls, call)
	q.windowColumns[call.ID] = true
	return expr.Column(call.ID, call.Type)
}

func (q *selection) bindAll(exprs []*syntax.Expr) (nodes []*expr.Node) {
	for _, e := range exprs {
		nodes = append(nodes, q.binder.Bind(e))
	}
	return nodes
}

func sameWindow(a, b *plan.Window) bool {
	return slices.EqualFunc(a.Partition, b.Partition, (*expr.Node).Same) && slices.EqualFunc(a.Order, b.Order, func(x, y plan.Order) bool {
		return x.Value.Same(y.Value) && x.Descending == y.Descending && x.NullsFirst == y.NullsFirst
	})
}

// resolve returns w with what it takes from the window that it names.
func (q *selection) resolve(w *syntax.Window) syntax.Window {
	if w.Base == "" {
		return *w
	}
	q.env.Enter()
	defer q.env.Leave()
	named := q.text.Windows[w.Base]
	if named == nil {
		fault.BadArguments.Raise("Window %s is not defined in the query's WINDOW clause", syntax.QuoteName(w.Base))
	}
	base := q.resolve(named)
	if w.Bare {
		return base
	}
	if w.PartitionBy != nil || w.OrderBy != nil && base.OrderBy != nil || base.Frame != nil {
		fault.BadArguments.Raise("A window that is based on %s can only add an ORDER BY and a frame, and that one must have no frame", syntax.QuoteName(w.Base))
	}
	base.OrderBy, base.Frame = slices.Concat(base.OrderBy, w.OrderBy), w.Frame
	return base
}

func (q *selection) bindFrame(f *syntax.Frame, order []plan.Order) plan.Frame {
	if f == nil {
		return plan.Frame{Range: true, Start: -plan.Unbounded}
	}
	frame := plan.Frame{Range: f.Range, Start: q.bindEdge(f.Start), End: q.bindEdge(f.End)}
	if frame.Start > frame.End || frame.Start == plan.Unbounded || frame.End == -plan.Unbounded {
		fault.BadArguments.Raise("A window's frame cannot start after its end")
	}
	if !frame.Range || !frame.HasOffset() {
		return frame
	}
	if len(order) != 1 {
		fault.BadArguments.Raise("RANGE with an offset needs exactly one column in the window's ORDER BY, not %d", len(order))
	}
	if t := order[0].Value.Type; t.Kind == row.DateTime64 || !t.Kind.IsInteger() && !t.Kind.IsFloat() && !t.Kind.IsTime() {
		fault.NotImplemented.Raise("RANGE with an offset cannot measure %s: order the window by an integer, a float, a date or a DateTime", t)
	}
	return frame
}

func (q *selection) bindEdge(e syntax.Edge) int64 {
	if e.Offset == nil {
		return int64(e.Side) * plan.Unbounded
	}
	n := q.binder.Bind(e.Offset)
	if !n.IsConstant() || n.IsInterval() || !n.Type.Kind.IsInteger() || !n.Value.IsInt64() || n.Value.Uint() > math.MaxInt32 {
		fault.BadArguments.Raise("The offset of a frame must be a whole constant from 0 to %d, not %s: it counts days for dates and seconds for times", math.MaxInt32, e.Offset)
	}
	return int64(e.Side) * n.Value.Int()
}

func (q *selection) isWindowColumn(n *expr.Node) bool {
	return n.IsColumn() && q.windowColumns[n.Index()]
}

func (q *selection) refuseWindows(place string, nodes []*expr.Node) {
	if slices.ContainsFunc(nodes, func(n *expr.Node) bool { return n.Contains(q.isWindowColumn) }) {
		fault.IllegalAggregation.Raise("%s cannot hold a window function, by way of an alias either: use QUALIFY or a subquery", place)
	}
}

// rewriteWindows replaces each node that the windows read.
func (q *selection) rewriteWindows(change func(*expr.Node) *expr.Node) {
	for _, w := range q.windows {
		rewriteAll(w.Partition, change)
		rewriteOrder(w.Order, change)
		for _, call := range w.Calls {
			rewriteAll(call.Args, change)
		}
	}
}

// windowed returns in with the columns of the windows.
func (q *selection) windowed(in plan.Node) plan.Node {
	for _, w := range q.windows {
		var order []plan.Order
		for _, key := range w.Partition {
			order = append(order, plan.Order{Value: key})
		}
		if order = append(order, w.Order...); len(order) > 0 {
			in = &plan.Sort{In: in, Order: order}
		}
		step := *w
		step.In, in = in, &step
	}
	return in
}
