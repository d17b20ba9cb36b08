package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
)

// idRange is count columns with the ids from first on.
type idRange struct{ first, count int }

func (n *Scan) defines() idRange      { return idRange{n.Scope.First, len(n.Table.Schema().Columns)} }
func (n *Numbers) defines() idRange   { return idRange{n.ID, 1} }
func (n *System) defines() idRange    { return idRange{n.First, len(n.Table.Columns)} }
func (n *Compute) defines() idRange   { return idRange{n.First, len(n.Values)} }
func (n *Aggregate) defines() idRange { return idRange{n.First, len(n.Keys) + len(n.Aggregates)} }
func (*Filter) defines() idRange      { return idRange{} }
func (*Sort) defines() idRange        { return idRange{} }
func (*Limit) defines() idRange       { return idRange{} }
func (*LimitBy) defines() idRange     { return idRange{} }
func (*Join) defines() idRange        { return idRange{} }
func (*Union) defines() idRange       { return idRange{} }
func (*Repeat) defines() idRange      { return idRange{} }

func (n *GroupingSets) defines() idRange { return idRange{n.First, len(n.Keys) + 1} }
func (n *TotalsRow) defines() idRange    { return idRange{n.Of.Columns[0].ID, len(n.Of.Columns)} }
func (*Fallback) defines() idRange       { return idRange{} }
func (*Totals) defines() idRange         { return idRange{} }
func (*Fill) defines() idRange           { return idRange{} }
func (*LimitWithTies) defines() idRange  { return idRange{} }

// The ids of a window's calls need not follow each other, so [ColumnSet] takes them one by one.
func (*Window) defines() idRange { return idRange{} }

func (r idRange) has(id int) bool { return id >= r.first && id < r.first+r.count }

// ColumnSet is the columns that some steps define.
type ColumnSet []idRange

// ColumnsOf returns those of n and of all beneath it.
func ColumnsOf(n Node) ColumnSet { return ColumnSet(nil).with(n) }

func (s ColumnSet) with(n Node) ColumnSet {
	if own := n.defines(); own.count > 0 {
		s = append(s, own)
	}
	if w, ok := n.(*Window); ok {
		for _, call := range w.Calls {
			s = append(s, idRange{call.ID, 1})
		}
	}
	for _, in := range n.inputs() {
		s = s.with(*in)
	}
	return s
}

// Has reports whether a column is in the set.
func (s ColumnSet) Has(id int) bool {
	return slices.ContainsFunc(s, func(r idRange) bool { return r.has(id) })
}

// covers reports whether n reads no other column.
func (s ColumnSet) covers(n *expr.Node) bool {
	return !n.Contains(func(part *expr.Node) bool { return part.IsColumn() && !s.Has(part.Index()) })
}
