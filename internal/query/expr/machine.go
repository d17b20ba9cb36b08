package expr

import (
	"regexp"
	"slices"
	"unsafe"

	"github.com/rmtsync/rmtsync/internal/query/budget"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Eval computes a value from a row. The value is valid until the next call, and no longer than the row.
type Eval func(cells []row.Value) row.Value

// Machine compiles nodes for one goroutine.
type Machine struct {
	budget   *budget.Budget
	row      uint64
	volatile []compiled
	_        [cacheLine]byte
}

// What is written for each row is padded by this much, or the goroutines of one query slow each other.
const cacheLine = 128

type compiled struct {
	node *Node
	eval Eval
}

// NewMachine returns a machine whose buffers count against b.
func NewMachine(b *budget.Budget) *Machine { return &Machine{budget: b, row: 1} }

// NextRow must be called between rows. Within one, rand() is the same wherever it stands.
func (m *Machine) NextRow() { m.row++ }

// Compile returns the closure that computes n, which holds no aggregate, for one row.
func (m *Machine) Compile(n *Node) Eval {
	switch n.kind {
	case constantNode:
		v := n.Value
		return func([]row.Value) row.Value { return v }
	case columnNode:
		i := n.column
		return func(cells []row.Value) row.Value { return cells[i] }
	case aggregateNode:
		fault.IllegalAggregation.Raise("Aggregate function %s cannot be used here", n.Function)
	case parameterNode:
		refuseParameter()
	case volatileNode:
		return m.oncePerRow(n)
	}
	return n.build(m, m.compileAll(n.Args))
}

func (m *Machine) compileAll(nodes []*Node) []Eval {
	evals := make([]Eval, len(nodes))
	for i, n := range nodes {
		evals[i] = m.Compile(n)
	}
	return evals
}

func (m *Machine) oncePerRow(n *Node) Eval {
	for _, c := range m.volatile {
		if m.budget.Check(); c.node.Same(n) {
			return c.eval
		}
	}
	fresh := n.build(m, m.compileAll(n.Args))
	var at uint64
	var v row.Value
	eval := func(cells []row.Value) row.Value {
		if at != m.row {
			at, v = m.row, fresh(cells)
		}
		return v
	}
	m.volatile = append(m.volatile, compiled{n, eval})
	return eval
}

// CompileRow returns a closure that computes all the nodes, into a slice that it reuses.
func (m *Machine) CompileRow(nodes []*Node) func(cells []row.Value) []row.Value {
	evals, out := m.compileAll(nodes), paddedValues(len(nodes))
	if !slices.ContainsFunc(nodes, func(n *Node) bool { return n.kind != columnNode }) {
		return func(cells []row.Value) []row.Value {
			for i, n := range nodes {
				out[i] = cells[n.column]
			}
			return out
		}
	}
	return func(cells []row.Value) []row.Value {
		for i, eval := range evals {
			out[i] = eval(cells)
		}
		return out
	}
}

func paddedValues(n int) []row.Value {
	return make([]row.Value, n+cacheLine/int(unsafe.Sizeof(row.Value{})))[:n:n]
}

// CompileFilter returns a closure that reports whether all the conditions hold.
func (m *Machine) CompileFilter(conditions []*Node) func(cells []row.Value) bool {
	evals := m.compileAll(conditions)
	return func(cells []row.Value) bool {
		for _, eval := range evals {
			if !isTrue(eval(cells)) {
				return false
			}
		}
		return true
	}
}

// isTrue takes an integer, a float or NULL. The bits of a float's negative zero are not 0.
func isTrue(v row.Value) bool {
	return v.Uint() != 0 && (v.Uint() != 1<<63 || row.Compare(v, row.Float(0)) != 0)
}

func boolean(b bool) row.Value {
	if b {
		return row.Int(1)
	}
	return row.Int(0)
}

// A kernel computes a function from the arguments in a frame.
type kernel func(f *frame) row.Value

// frame is the working memory of one call.
type frame struct {
	v       []row.Value
	buffer  []byte
	budget  *budget.Budget
	charged int
	// The last pattern of a call whose pattern varies.
	patternText string
	pattern     *regexp.Regexp
}

// maxStringBytes bounds a computed string or list.
const maxStringBytes = 1 << 30

// empty returns the frame's buffer, to append a result to.
func (f *frame) empty() []byte { return f.buffer[:0] }

// reserve is for results that can be far larger than their arguments: call it before building one.
func (f *frame) reserve(bytes int) {
	if bytes > maxStringBytes || bytes < 0 {
		fault.StringTooLarge.Raise("A computed value would be longer than %d bytes, which is the limit", maxStringBytes)
	}
	if f.budget.Check(); bytes > f.charged {
		more := bytes + bytes/4 - f.charged
		f.charged += more
		f.budget.Grow(more)
	}
}

// text returns b, which was appended to [frame.empty], as a string.
func (f *frame) text(b []byte) row.Value {
	f.buffer = b
	f.reserve(len(b))
	return row.Bytes(b)
}

// add appends v to a list that began as [frame.empty].
func (f *frame) add(list row.Row, v row.Value) row.Row {
	f.reserve(len(list) + len(v.Bytes()))
	return list.Append(v)
}

// list is like [frame.text] for an array or tuple.
func (f *frame) list(cells row.Row) row.Value { return row.List(f.text(cells).Bytes()) }

// How a kernel is shielded from its arguments.
type guard uint8

const (
	passAll      guard = iota
	passVerbatim       // a NULL argument gives NULL
	passPlain          // and a verbatim one is an error
)

func (k kernel) compile(name string, g guard) func(*Machine, []Eval) Eval {
	return func(m *Machine, args []Eval) Eval {
		f := &frame{v: paddedValues(len(args)), budget: m.budget}
		return func(cells []row.Value) row.Value {
			for i, arg := range args {
				v := arg(cells)
				if v.IsNull() && g != passAll {
					return v
				}
				if v.IsVerbatim() && g == passPlain {
					refuseVerbatim(name, v)
				}
				f.v[i] = v
			}
			return k(f)
		}
	}
}

func refuseVerbatim(function string, v row.Value) {
	fault.CannotConvert.Raise("Function %s cannot compute with %q, which its column's type cannot hold: "+
		"filter such rows out, or use toString", function, v.Bytes())
}
