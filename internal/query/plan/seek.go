package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// seek is the keys that conditions leave possible. It may hold more, since the
// conditions are still tested. The zero value is all keys.
type seek struct {
	ranges []rmt.Range
	// columns is how many of the key's values are narrowed, points how many to a list, and fixed how many to just one.
	columns, points, fixed int
	// exact says that each range is one whole key.
	exact bool

	// A large set is not written out as ranges: the keys begin with prefix and one of members.
	prefix  []row.Value
	members *points
	// met is a condition that all those keys meet.
	met *expr.Node
}

// count returns the number of ranges.
func (s *seek) count() int {
	if s.members != nil {
		return s.members.values.Len()
	}
	return len(s.ranges)
}

const (
	// Lists of values on several columns are multiplied out up to this many ranges.
	maxCrossedRanges = 100_000
	rangeBytes       = 200
)

func (o optimizer) findSeek(key, where []*expr.Node) (s seek) {
	prefixes := [][]row.Value{nil}
	for s.columns < len(key) {
		p := fewestPoints(key[s.columns:], where)
		if p == nil || len(prefixes) > 1 && len(prefixes)*p.values.Len() > maxCrossedRanges {
			break
		}
		if s.columns += p.width; len(prefixes) == 1 && p.values.Len() == 1 {
			s.fixed = s.columns
		}
		s.points = s.columns
		if p.set != nil && len(prefixes) == 1 && p.values.Len() > seeksPerScan {
			s.prefix, s.members, s.met = prefixes[0], p, p.set
			return s
		}
		o.env.Budget.Grow(len(prefixes) * p.values.Len() * rangeBytes)
		prefixes = p.extend(prefixes)
	}
	s.exact = s.columns == len(key)
	low, high := bounds(key[s.columns:], where)
	if s.columns += max(len(low.values), len(high.values)); s.columns == 0 {
		return o.seekEither(key, where)
	}
	s.ranges = make([]rmt.Range, len(prefixes))
	for i, prefix := range prefixes {
		s.ranges[i] = rmt.Range{
			From: append(slices.Clip(prefix), low.values...), ExcludeFrom: low.excluded,
			To: append(slices.Clip(prefix), high.values...), ExcludeTo: high.excluded,
		}
	}
	return s
}

// seekEither finds an OR of which each side narrows the key.
func (o optimizer) seekEither(key, where []*expr.Node) seek {
conditions:
	for _, n := range where {
		if n.Function != "or" {
			continue
		}
		either := seek{ranges: []rmt.Range{}, exact: true}
		for _, side := range n.Args {
			s := o.findSeek(key, side.Conjuncts())
			if s.columns == 0 || s.members != nil {
				continue conditions
			}
			either.ranges, either.columns, either.exact = append(either.ranges, s.ranges...), max(either.columns, s.columns), either.exact && s.exact
		}
		return either
	}
	return seek{}
}

// points is the values that the next width columns of a key can have. For several, each is a tuple.
type points struct {
	values *expr.Members
	width  int
	// set is the IN that they are exactly the members of, sorted and distinct.
	set *expr.Node
}

func pointsAt(width int, values ...row.Value) *points {
	return &points{values: expr.MembersOf(values...), width: width}
}

func (p *points) appendMember(dst []row.Value, member row.Value) []row.Value {
	if p.width == 1 {
		return append(dst, member)
	}
	return slices.AppendSeq(dst, member.List().All())
}

func (p *points) extend(prefixes [][]row.Value) [][]row.Value {
	longer := make([][]row.Value, 0, len(prefixes)*p.values.Len())
	for _, prefix := range prefixes {
		for member := range p.values.All() {
			longer = append(longer, p.appendMember(slices.Clip(prefix), member))
		}
	}
	return longer
}

func fewestPoints(key, where []*expr.Node) (best *points) {
	for _, n := range where {
		if p := pointsOf(key, n); p != nil && (best == nil || p.values.Len() < best.values.Len()) {
			best = p
		}
	}
	return best
}

func pointsOf(key []*expr.Node, n *expr.Node) *points {
	switch n.Function {
	case "isNull":
		if n.Args[0].Same(key[0]) {
			return pointsAt(1, row.Null())
		}
	case "in":
		return setPoints(key, n)
	case "equals":
		for _, part := range elementwise(comparisonOf(n)) {
			if !part.subject.Same(key[0]) {
				continue
			}
			if v, exact, _ := expr.Bound(part.constant, key[0].Type); exact {
				return pointsAt(1, v)
			}
		}
	case "or":
		var all []row.Value
		for _, side := range n.Args {
			p := fewestPoints(key[:1], side.Conjuncts())
			if p == nil || len(all)+p.values.Len() > maxCrossedRanges {
				return nil
			}
			all = slices.AppendSeq(all, p.values.All())
		}
		// Sides that also narrow later columns are better served one by one.
		if len(key) == 1 || !slices.ContainsFunc(n.Args, func(side *expr.Node) bool { return side.Function == "and" }) {
			return pointsAt(1, all...)
		}
	}
	return nil
}

func setPoints(key []*expr.Node, in *expr.Node) *points {
	subject, members := in.Args[0], in.Set.Members()
	if members == nil {
		return nil
	}
	if subject.Same(key[0]) {
		return &points{values: members, width: 1, set: in}
	}
	if subject.Function != "tuple" {
		return nil
	}
	var positions []int
	for _, k := range key {
		at := slices.IndexFunc(subject.Args, k.Same)
		if at < 0 {
			break
		}
		positions = append(positions, at)
	}
	switch {
	case len(positions) == 0:
		return nil
	case len(subject.Args) > 1 && slices.EqualFunc(subject.Args, key[:min(len(subject.Args), len(key))], (*expr.Node).Same):
		return &points{values: members, width: len(subject.Args), set: in}
	}
	var leading []row.Value
	for member := range members.All() {
		var cells row.Row
		for _, at := range positions {
			cells = cells.Append(member.List().At(at))
		}
		if member = row.List(cells); len(positions) == 1 {
			member = cells.At(0)
		}
		leading = append(leading, member)
	}
	return pointsAt(len(positions), leading...)
}
