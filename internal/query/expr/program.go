package expr

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// Program computes a node for each row of a batch, which is not empty. The result is
// valid until the next call, and no longer than the batch.
type Program func(b *batch.Batch) *vector.Vector

// A vectorKernel computes a function from whole vectors. It returns nil for those
// that it cannot take, such as numbers that might overflow; the row kernel then does them.
type vectorKernel func(f *vectorFrame) *vector.Vector

// vectorFrame is the working memory of one call.
type vectorFrame struct {
	args    []*vector.Vector
	rows    int
	out     vector.Vector
	scratch [2]vector.Vector
}

// vectored gives a call a kernel for whole vectors.
func vectored(n *Node, k vectorKernel) *Node {
	if k == nil {
		return n
	}
	return programmed(n, func(m *Machine, n *Node) Program { return m.kernelProgram(n, k) })
}

// programmed gives a call a program that evaluates the arguments itself.
func programmed(n *Node, program func(*Machine, *Node) Program) *Node {
	if !n.IsConstant() {
		n.program = program
	}
	return n
}

// result makes the frame's output a number for each row, NULL wherever an argument is.
func (f *vectorFrame) result(form vector.Form) *vector.Vector {
	f.out.Reset(form, f.rows)
	for _, arg := range f.args {
		for i, isNull := range arg.Nulls {
			if isNull {
				f.out.SetNull(i)
			}
		}
	}
	return &f.out
}

// truths is [vectorFrame.result] for 0 or 1.
func (f *vectorFrame) truths() *vector.Vector {
	out := f.result(vector.Ints)
	out.Min, out.Max = 0, 1
	return out
}

// Program compiles n, which holds no aggregate.
func (m *Machine) Program(n *Node) Program {
	switch {
	case n.IsColumn():
		return func(b *batch.Batch) *vector.Vector { return b.Column(n.column) }
	case n.IsConstant():
		var all, some vector.Vector
		var first []int32
		return func(b *batch.Batch) *vector.Vector {
			if all.Len() < b.Len() {
				batch.Repeat(&all, n.Type, n.Value, b.Len())
				first = batch.Sequence(first, 0, b.Len())
			}
			if all.Len() == b.Len() {
				return &all
			} else if some.Len() != b.Len() {
				batch.Gather(&all, first[:b.Len()], &some)
			}
			return &some
		}
	case n.program != nil:
		return n.program(m, n)
	}
	return m.rowProgram(n)
}

// Programs is [Machine.Program] for several nodes, into a slice that it reuses.
func (m *Machine) Programs(nodes []*Node) func(b *batch.Batch) []*vector.Vector {
	programs, out := make([]Program, len(nodes)), make([]*vector.Vector, len(nodes))
	for i, n := range nodes {
		programs[i] = m.Program(n)
	}
	return func(b *batch.Batch) []*vector.Vector {
		for i, program := range programs {
			out[i] = program(b)
		}
		return out
	}
}

func (m *Machine) kernelProgram(n *Node, k vectorKernel) Program {
	args, f := m.Programs(n.Args), new(vectorFrame)
	var slow *rowLoop
	return func(b *batch.Batch) *vector.Vector {
		f.args, f.rows = args(b), b.Len()
		if out := k(f); out != nil {
			return out
		}
		if slow == nil {
			slow = m.newRowLoop(n.overArguments())
		}
		return slow.run(f.args, f.rows)
	}
}

// overArguments returns the call n as a function of a row that holds its arguments.
func (n *Node) overArguments() *Node {
	shallow := *n
	shallow.Args = make([]*Node, len(n.Args))
	for i, arg := range n.Args {
		shallow.Args[i] = Column(i, arg.Type)
	}
	return &shallow
}

// inputs returns the nodes as functions of a row of just the columns that they read, and those.
func inputs(nodes ...*Node) (over, columns []*Node) {
	columns = Reads(nodes...)
	for _, n := range nodes {
		over = append(over, n.Replace(func(part *Node) *Node {
			if !part.IsColumn() {
				return nil
			}
			at, _ := slices.BinarySearchFunc(columns, part.column, func(column *Node, id int) int { return column.column - id })
			return Column(at, part.Type)
		}))
	}
	return over, columns
}

// rowProgram computes all of n row by row, so that the strings between its calls never pile up.
func (m *Machine) rowProgram(n *Node) Program {
	over, columns := inputs(n)
	load, loop := m.Programs(columns), m.newRowLoop(over[0])
	remembered := newMemo(over[0], len(columns), loop.eval)
	return func(b *batch.Batch) *vector.Vector {
		cells := load(b)
		if remembered != nil {
			if out := remembered.run(cells[0]); out != nil {
				return out
			}
		}
		return loop.run(cells, b.Len())
	}
}

// rowLoop is the one loop behind all the functions that have no vector kernel.
type rowLoop struct {
	machine *Machine
	node    *Node
	eval    Eval
	cells   []row.Value
	results []row.Value
	arena   batch.Arena
	charged int
	out     vector.Vector
}

func (m *Machine) newRowLoop(n *Node) *rowLoop {
	return &rowLoop{machine: m, node: n, eval: m.Compile(n)}
}

func (l *rowLoop) run(columns []*vector.Vector, rows int) *vector.Vector {
	if l.cells == nil {
		l.cells = paddedValues(len(columns))
	}
	l.results = batch.Resize(l.results, rows)
	l.arena.Reset()
	for i := range l.results {
		l.machine.NextRow()
		for j, column := range columns {
			l.cells[j] = column.At(i)
		}
		v := l.eval(l.cells)
		if len(v.Bytes()) > 0 {
			v = l.keep(v)
		}
		l.results[i] = v
	}
	l.out.Fill(l.node.Type, l.results)
	return &l.out
}

func (l *rowLoop) keep(v row.Value) row.Value {
	if need := l.arena.Used() + len(v.Bytes()); need > l.charged {
		l.machine.budget.Grow(need + need/4 - l.charged)
		l.charged = need + need/4
	}
	return l.arena.Copy(v)
}

// Rows returns what yields the values of nodes for each row of a batch, until yield returns
// false. Computed strings and lists are made one row at a time, however large they are.
func (m *Machine) Rows(nodes []*Node) func(b *batch.Batch, yield func(cells []row.Value) bool) bool {
	var whole, single []*Node
	var wholeAt, singleAt []int
	for i, n := range nodes {
		if n.IsColumn() || isWord(n.Type) && !n.IsConstant() {
			whole, wholeAt = append(whole, n), append(wholeAt, i)
		} else {
			single, singleAt = append(single, n), append(singleAt, i)
		}
	}
	over, columns := inputs(single...)
	load, evals := m.Programs(slices.Concat(whole, columns)), m.compileAll(over)
	out, cells := paddedValues(len(nodes)), paddedValues(len(columns))
	return func(b *batch.Batch, yield func([]row.Value) bool) bool {
		vectors := load(b)
		for i := range b.Len() {
			for j, at := range wholeAt {
				out[at] = vectors[j].At(i)
			}
			for j := range cells {
				cells[j] = vectors[len(whole)+j].At(i)
			}
			m.NextRow()
			for j, at := range singleAt {
				out[at] = evals[j](cells)
			}
			if !yield(out) {
				return false
			}
		}
		return true
	}
}

// isWord reports whether the values of t are numbers, whatever they stand for.
func isWord(t row.Type) bool { return isNumber(t) || isTime(t) || isEnum(t) }
