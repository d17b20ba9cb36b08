package syntax

// A printer appends an expression, as SQL or as the name of its column.
type printer = func(*Expr, []byte) []byte

// appendTo appends nothing for a nil window.
func (w *Window) appendTo(dst []byte, appendExpr printer) []byte {
	if w == nil {
		return dst
	}
	dst = append(dst, " OVER "...)
	if w.Bare {
		return append(dst, QuoteName(w.Base)...)
	}
	dst = append(dst, '(')
	start := len(dst)
	begin := func(words string) {
		if len(dst) > start {
			dst = append(dst, ' ')
		}
		dst = append(dst, words...)
	}
	if w.Base != "" {
		begin(QuoteName(w.Base))
	}
	item := func(i int, clause string, e *Expr) {
		if i == 0 {
			begin(clause)
		} else {
			dst = append(dst, ", "...)
		}
		dst = appendExpr(e, dst)
	}
	for i, e := range w.PartitionBy {
		item(i, "PARTITION BY ", e)
	}
	for i, o := range w.OrderBy {
		item(i, "ORDER BY ", o.Expr)
		dst = o.appendDirection(dst)
	}
	if f := w.Frame; f != nil {
		begin(map[bool]string{false: "ROWS BETWEEN ", true: "RANGE BETWEEN "}[f.Range])
		dst = f.End.appendTo(append(f.Start.appendTo(dst, appendExpr), " AND "...), appendExpr)
	}
	return append(dst, ')')
}

func (o Order) appendDirection(dst []byte) []byte {
	dst = append(dst, map[bool]string{false: " ASC", true: " DESC"}[o.Descending]...)
	switch {
	case o.NullsFirst:
		return append(dst, " NULLS FIRST"...)
	case o.saysNullsLast:
		return append(dst, " NULLS LAST"...)
	}
	return dst
}

func (e Edge) appendTo(dst []byte, appendExpr printer) []byte {
	switch {
	case e.Side == CurrentRow:
		return append(dst, "CURRENT ROW"...)
	case e.Offset == nil:
		dst = append(dst, "UNBOUNDED"...)
	default:
		dst = appendExpr(e.Offset, dst)
	}
	return append(dst, map[Side]string{Preceding: " PRECEDING", Following: " FOLLOWING"}[e.Side]...)
}
