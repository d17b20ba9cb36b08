package syntax

import (
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Kind says which fields of an [Expr] are in use.
type Kind uint8

// The kinds of expression. Operators are calls of the functions that ClickHouse names them by.
const (
	Literal  Kind = iota // Value, Type, and in Name the text of a parameter
	Name                 // Path, Name
	Call                 // Name, Args
	Subquery             // Select, and in Name what the column is called
	Star                 // Path, Except, and in Args the replacements
)

// Expr is an expression.
type Expr struct {
	Kind Kind
	Name string
	Path []string
	Args []*Expr
	// Params are those of an aggregate function, as in quantile(0.9)(x).
	Params []*Expr
	Value  row.Value
	Type   row.Type
	Select *Select
	Except []string
	Alias  string
	// Over makes a call that of a window function.
	Over *Window

	operator  bool // written as an operator or in brackets, not as a call
	parameter bool // a literal whose type was declared
	height    int
}

// NewCall returns a call of a function.
func NewCall(name string, args ...*Expr) *Expr { return &Expr{Kind: Call, Name: name, Args: args} }

// NewName returns a reference to a column.
func NewName(name string) *Expr { return &Expr{Kind: Name, Name: name} }

// NewString returns a string literal.
func NewString(s string) *Expr { return &Expr{Value: row.Text(s), Type: row.Type{Kind: row.String}} }

func newNull() *Expr { return &Expr{Type: row.Type{Kind: row.Nothing, Nullable: true}} }

// Walk visits e and all below it, but does not enter subqueries.
func (e *Expr) Walk(visit func(*Expr)) {
	if e == nil {
		return
	}
	visit(e)
	for _, param := range e.Params {
		param.Walk(visit)
	}
	for _, arg := range e.Args {
		arg.Walk(visit)
	}
}

// Elements returns the members of a tuple, or else e alone.
func (e *Expr) Elements() []*Expr {
	switch {
	case e == nil:
		return nil
	case e.Kind == Call && e.Name == "tuple":
		return slices.Clip(e.Args)
	}
	return []*Expr{e}
}

// IsLambda reports whether e is x -> f(x). Its Args are a tuple of the parameters, and the body.
func (e *Expr) IsLambda() bool { return e.Kind == Call && e.Name == "lambda" && len(e.Args) == 2 }

// Position returns n if e is the bare integer n, as in ORDER BY 2.
func (e *Expr) Position() (n int64, ok bool) {
	return e.Value.Int(), e.Kind == Literal && e.Type.Kind.IsInteger() && !e.parameter && e.Alias == ""
}
