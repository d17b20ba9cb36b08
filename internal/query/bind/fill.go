package bind

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/plan"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// filled returns in with the rows that WITH FILL adds. Those have values for what the query orders by
// and selects, not for what that is computed from, so each of these becomes a column.
func (q *selection) filled(in plan.Node) plan.Node {
	items := q.text.OrderBy
	prefix := slices.IndexFunc(items, func(o syntax.Order) bool { return o.Fill != nil })
	if prefix < 0 {
		if i := q.text.Interpolate; i.All || i.Values != nil {
			fault.InvalidFill.Raise("INTERPOLATE needs a WITH FILL in ORDER BY")
		}
		return in
	}
	keys := plan.Values(q.order)
	if len(keys) != len(items) {
		fault.InvalidFill.Raise("ORDER BY ALL cannot be combined with WITH FILL: name the columns")
	}
	values, places := slices.Clone(keys), make([]int, len(q.outputs))
	for i, n := range q.outputs {
		if places[i] = slices.IndexFunc(keys, n.Same); places[i] < 0 {
			places[i], values = len(values), append(values, n)
		}
	}
	first := q.env.NewColumns(len(values))
	f := &plan.Fill{In: &plan.Compute{In: in, First: first, Values: values}, Prefix: prefix, Interpolated: make([]*expr.Node, len(values))}
	for i, n := range values {
		f.Columns = append(f.Columns, batch.Column{ID: first + i, Type: n.Type})
	}
	for i, o := range items {
		if o.Fill == nil {
			continue
		} else if slices.IndexFunc(keys, keys[i].Same) < i {
			fault.InvalidFill.Raise("%s has WITH FILL, and the query is already ordered by it", o.Expr)
		}
		f.Series = append(f.Series, q.bindSeries(i, keys[i].Type, o))
	}
	q.bindInterpolation(f, places)

	q.outputs, q.order = slices.Clone(q.outputs), slices.Clone(q.order)
	for i, at := range places {
		q.outputs[i] = expr.Column(first+at, values[at].Type)
	}
	for i := range q.order {
		q.order[i].Value = expr.Column(first+i, values[i].Type)
	}
	return f
}

// bindInterpolation takes the place of each of the query's outputs among the columns of f.
func (q *selection) bindInterpolation(f *plan.Fill, places []int) {
	previous := func(at int) *expr.Node { return expr.Column(at, f.Columns[at].Type) }
	for at := len(q.order); q.text.Interpolate.All && at < len(f.Columns); at++ {
		f.Interpolated[at] = previous(at)
	}
	b := &expr.Binder{Env: q.env, Subquery: q.binder.Subquery, Column: func(_ []string, name string) *expr.Node {
		if i := slices.Index(q.names, name); i >= 0 {
			return previous(places[i])
		}
		return nil
	}}
	for _, e := range q.text.Interpolate.Values {
		target := b.BindBare(syntax.NewName(e.Alias))
		if !target.IsColumn() || target.Index() < len(q.order) {
			fault.InvalidFill.Raise("INTERPOLATE cannot set %s, which the query is ordered by", syntax.QuoteName(e.Alias))
		}
		f.Interpolated[target.Index()] = q.env.Cast(b.BindBare(e), target.Type)
	}
}

func (q *selection) bindSeries(column int, t row.Type, o syntax.Order) plan.Series {
	if (t.Kind < row.Bool || t.Kind > row.Decimal) && !t.Kind.IsTime() {
		fault.InvalidFill.Raise("WITH FILL takes numbers and times, and %s is a %s", o.Expr, t)
	}
	t.Nullable, t.LowCardinality = false, false
	s := plan.Series{Column: column, Descending: o.Descending, NullsFirst: o.NullsFirst}
	direction := int64(1)
	if o.Descending {
		direction = -1
	}
	if o.Fill.From != nil {
		s.From = q.fillValue(q.fillConstant(o.Fill.From), t)
	}
	if o.Fill.To != nil {
		// As the end is left out, it may lie past the type's range.
		if to := q.fillConstant(o.Fill.To); t.Kind.IsInteger() && to.Type.Kind.IsInteger() {
			s.To = to.Value
		} else {
			s.To = q.fillValue(to, t)
		}
	}
	if !s.From.IsNull() && !s.To.IsNull() && int64(row.Compare(s.From, s.To))*direction > 0 {
		fault.InvalidFill.Raise("The TO of WITH FILL comes before its FROM")
	}
	step := expr.Constant(row.Type{Kind: row.Int8}, row.Int(direction))
	if o.Fill.Step != nil {
		step = q.fillConstant(o.Fill.Step)
	}
	q.bindStep(&s, step, t)
	if int64(row.Compare(step.Value, step.Type.Zero()))*direction <= 0 {
		fault.InvalidFill.Raise("The STEP of WITH FILL must be above 0, or below 0 with DESC")
	}
	return s
}

// bindStep counts a plain number in days for dates, and in seconds for times.
func (q *selection) bindStep(s *plan.Series, step *expr.Node, t row.Type) {
	switch {
	case step.IsInterval():
		if t.Kind.IsTime() {
			s.Next = q.env.Call("plus", expr.Column(0, t), step)
		}
		if s.Next == nil || s.Next.Type.Kind != t.Kind || s.Next.Type.Scale != t.Scale {
			fault.InvalidFill.Raise("The INTERVAL of WITH FILL does not step through values of %s", t)
		}
	case t.Kind.IsFloat():
		s.Step = q.fillValue(step, row.Type{Kind: row.Float64})
	default:
		s.Step = q.fillValue(step, row.Type{Kind: row.Decimal, Size: 76, Scale: t.Scale})
	}
}

func (q *selection) fillConstant(e *syntax.Expr) *expr.Node {
	n := q.binder.Bind(e)
	if !n.IsConstant() || n.Value.IsNull() || n.Value.IsVerbatim() {
		fault.InvalidFill.Raise("%s is not a constant number or time, as those of WITH FILL must be", e)
	}
	return n
}

// fillValue returns a constant as a value of type t, which must hold it exactly unless it is a float.
func (q *selection) fillValue(n *expr.Node, t row.Type) row.Value {
	converted := q.env.Cast(n, t)
	isNumber := n.Type.Kind <= row.Decimal
	if isNumber && t.Kind.IsTime() || t.Kind.IsFloat() && isNumber {
		return converted.Value
	}
	if n.Type.Kind.IsTime() != t.Kind.IsTime() || q.env.Call("equals", converted, n).Value.Int() == 0 {
		fault.InvalidFill.Raise("The %s %s of WITH FILL does not fit the column's type", n.Type, row.AppendLiteral(nil, &n.Type, n.Value))
	}
	return converted.Value
}
