// Package keyexpr lets a sink compute a mirror's partition_by with the SQL engine's
// expressions, so that neither has to import the other.
package keyexpr

import (
	"errors"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

const maxDepth = 1000

// Compile is a [sink.Compiler].
func Compile(text string, columns []rmt.Column) (compiled *sink.Expression, err error) {
	err = fault.Catch(func() {
		n := catalog.BindKey(&expr.Env{MaxDepth: maxDepth}, &rmt.Schema{Columns: columns}, syntax.ParseExpr(text, syntax.Options{MaxDepth: maxDepth}))
		eval, reads := expr.NewMachine(nil).Compile(n), expr.Columns(n)
		compiled = &sink.Expression{Type: n.Type, Columns: reads, Eval: func(cells []row.Value) (v row.Value, err error) {
			for _, i := range reads {
				if cells[i].IsUnchanged() {
					return v, errors.New("the value of column " + syntax.QuoteName(columns[i].Name) + " is not known")
				}
			}
			err = fault.Catch(func() { v = eval(cells) })
			return v, fault.Bare(err)
		}}
	})
	return compiled, fault.Bare(err)
}
