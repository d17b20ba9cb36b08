package syntax

// Window is what follows OVER, or a definition in the WINDOW clause.
type Window struct {
	// Base names the window that this one adds to.
	Base        string
	PartitionBy []*Expr
	OrderBy     []Order
	Frame       *Frame
	// Bare is OVER name, without brackets, which takes that window's frame too.
	Bare bool
	// RespectNulls and IgnoreNulls are what stood before OVER.
	RespectNulls, IgnoreNulls bool
}

// Frame is the rows around the current one that a function sees.
type Frame struct {
	Range      bool
	Start, End Edge
}

// Edge is one end of a frame. Off the current row, it is unbounded unless it has an Offset.
type Edge struct {
	Side   Side
	Offset *Expr
}

// Side is where an edge lies from the current row.
type Side int8

// The sides.
const (
	Preceding Side = iota - 1
	CurrentRow
	Following
)

// over reads the window of a call, if one follows.
func (p *parser) over() *Window {
	w := &Window{RespectNulls: p.accept("RESPECT NULLS"), IgnoreNulls: p.accept("IGNORE NULLS")}
	if !w.RespectNulls && !w.IgnoreNulls && !p.at("OVER") {
		return nil
	}
	p.expect("OVER")
	if p.at("(") {
		p.window(w)
	} else {
		w.Base, w.Bare = p.name(), true
	}
	return w
}

func (p *parser) window(w *Window) {
	p.descend()
	defer p.ascend()
	p.expect("(")
	if !p.at(")") && !p.at("PARTITION BY") && !p.at("ORDER BY") && !p.at("ROWS") && !p.at("RANGE") && !p.at("GROUPS") {
		w.Base = p.name()
	}
	if p.accept("PARTITION BY") {
		w.PartitionBy = list(p, p.expr)
	}
	if p.accept("ORDER BY") {
		w.OrderBy = list(p, func() Order { return p.direction(p.expr()) })
	}
	p.refuse("GROUPS")
	if isRange := p.accept("RANGE"); isRange || p.accept("ROWS") {
		w.Frame = p.frame(isRange)
	}
	p.refuse("EXCLUDE")
	p.expect(")")
}

func (p *parser) frame(isRange bool) *Frame {
	between := p.accept("BETWEEN")
	f := &Frame{Range: isRange, Start: p.edge()}
	if between {
		p.expect("AND")
		f.End = p.edge()
	}
	return f
}

func (p *parser) edge() (e Edge) {
	if p.accept("CURRENT ROW") {
		return e
	}
	if !p.accept("UNBOUNDED") {
		e.Offset = p.expr()
	}
	switch {
	case p.accept("PRECEDING"):
		e.Side = Preceding
	case p.accept("FOLLOWING"):
		e.Side = Following
	default:
		p.fail("PRECEDING or FOLLOWING")
	}
	return e
}

// namedWindows reads the definitions after WINDOW.
func (p *parser) namedWindows() map[string]*Window {
	windows := map[string]*Window{}
	for more := true; more; more = p.accept(",") {
		if windows[p.current()] != nil {
			p.fail("a name that no other window has")
		}
		name := p.name()
		p.expect("AS")
		windows[name] = new(Window)
		p.window(windows[name])
	}
	return windows
}
