package plan

import (
	"math"
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
)

// estimate is what a step is expected to yield. It steers only the speed of a plan.
type estimate struct {
	count float64
	// tables are the stored tables whose columns the step passes on.
	tables []*sample
	// origins has, by id, what the step's other columns are computed from.
	origins map[int]*expr.Node
}

// What is assumed where nothing can be measured.
const (
	guessedShare      = 0.3 // of the rows that meet a condition
	guessedSystemRows = 100
)

func (e *estimate) rows() float64 { return max(e.count, 1) }

// estimate takes a step whose conditions have been pushed.
func (o optimizer) estimate(n Node) *estimate {
	if known := o.estimates[n]; known != nil {
		return known
	}
	e := &estimate{origins: map[int]*expr.Node{}}
	var ins []*estimate
	for _, in := range n.inputs() {
		from := o.estimate(*in)
		ins, e.count, e.tables = append(ins, from), e.count+from.count, append(e.tables, from.tables...)
		for id, origin := range from.origins {
			e.origins[id] = origin
		}
	}
	switch n := n.(type) {
	case *Scan:
		s := o.newSample(n)
		e.count, e.tables = s.soughtRows(), []*sample{s}
	case *Numbers:
		e.count = float64(n.Span.End - n.Span.First)
	case *System:
		e.count = guessedSystemRows
	case *Filter:
		e.count *= math.Pow(guessedShare, float64(len(n.Where)))
		if _, ok := n.In.(*Scan); ok {
			e.count = ins[0].count * e.tables[0].share(n.Where)
		}
	case *Compute:
		e.define(n.First, n.Values)
	case *Aggregate:
		e.count = min(e.count, e.combinations(n.Keys))
		e.define(n.First, n.Keys)
	case *LimitBy:
		e.count = min(e.count, e.combinations(n.Keys)*float64(n.Span.End))
	case *Limit:
		e.count = min(e.count, float64(n.Span.End))
	case *Join:
		e.count = n.expectedRows(ins[0], ins[1])
	}
	o.estimates[n] = e
	return e
}

func (e *estimate) define(first int, values []*expr.Node) {
	for i, value := range values {
		e.origins[first+i] = value
	}
}

// source returns the stored column that n is computed from, if there is just one.
func (e *estimate) source(n *expr.Node) (*sample, *expr.Node) {
	columns := expr.Reads(n)
	if len(columns) != 1 {
		return nil, nil
	}
	id := columns[0].Index()
	if at := slices.IndexFunc(e.tables, func(s *sample) bool { return s.scan.defines().has(id) }); at >= 0 {
		return e.tables[at], columns[0]
	} else if origin := e.origins[id]; origin != nil {
		return e.source(origin)
	}
	return nil, nil
}

// distinct returns about how many values n has before any filter.
func (e *estimate) distinct(n *expr.Node) float64 {
	if table, column := e.source(n); table != nil {
		return table.distinct(column)
	}
	return e.rows()
}

// combinations is [estimate.distinct] for several values. Those of one table have no more than it has rows.
func (e *estimate) combinations(nodes []*expr.Node) float64 {
	total := 1.0
	var tables []*sample
	var products []float64
	for _, n := range nodes {
		table, _ := e.source(n)
		if table == nil {
			total *= e.rows()
			continue
		}
		at := slices.Index(tables, table)
		if at < 0 {
			at, tables, products = len(tables), append(tables, table), append(products, 1)
		}
		products[at] = min(products[at]*e.distinct(n), table.rows)
	}
	for _, product := range products {
		total *= product
	}
	return max(total, 1)
}

// keyedRows returns the rows of the table whose whole key is among the nodes, or infinity.
func (e *estimate) keyedRows(nodes []*expr.Node) float64 {
	for _, table := range e.tables {
		missing := func(part *expr.Node) bool {
			return !slices.ContainsFunc(nodes, func(n *expr.Node) bool {
				_, column := e.source(n)
				return column != nil && part.IsColumn() && column.Index() == part.Index()
			})
		}
		if key := table.scan.key(); len(key) > 0 && len(key) == len(nodes) && !slices.ContainsFunc(key, missing) {
			return table.rows
		}
	}
	return math.Inf(1)
}

// joinedRows assumes that the keys of the side with fewer are among those of the other, and
// that keys which are a table's own are referred to by the other side.
func joinedRows(a, b *estimate, keysA, keysB []*expr.Node) float64 {
	domain := min(a.keyedRows(keysA), b.keyedRows(keysB))
	if math.IsInf(domain, 1) {
		domain = max(a.combinations(keysA), b.combinations(keysB))
	}
	return a.rows() * b.rows() / max(domain, 1)
}

func (j *Join) expectedRows(left, right *estimate) float64 {
	rows := joinedRows(left, right, j.Left.Keys, j.Right.Keys) * math.Pow(guessedShare, float64(len(j.On)))
	if j.NoPairs {
		rows = 0
	}
	for i, side := range j.sides() {
		own := [...]*estimate{left, right}[i].rows()
		if side.Once {
			rows = min(rows, own)
		}
		if side.Unmatched {
			rows = max(rows, own)
		}
	}
	return rows
}
