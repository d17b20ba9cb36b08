package plan

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
)

const (
	// A larger set of keys takes longer to make than it saves.
	maxRestrictingKeys = 1 << 20
	// A seek takes as long as a scan of this many rows of columns, or of stored rows.
	columnRowsPerSeek = 1000
	storedRowsPerSeek = 16
	// A set that passes less than this share of the rows is tested before the other conditions.
	leadingShare = 0.2
)

// Restrict is for a join that is about to read its left side, and holds that many keys of its
// right. It lets the scans on the left drop, skip or seek past the rows that can have no
// partner. It asks values for those of a key's column, if they are worth having.
func (j *Join) Restrict(env *expr.Env, keys int, values func(key int) *expr.Set) {
	if j.Left.Unmatched || keys > maxRestrictingKeys {
		return
	}
	for i, key := range j.Left.Keys {
		if !key.IsColumn() || j.NullSafe[i] || len(j.Left.Keys) == 1 && float64(keys) > j.domains[i]/2 {
			continue
		}
		set := values(i)
		r := restriction{optimizer: optimizer{env: env}, set: set, share: float64(set.Members().Len()) / j.domains[i]}
		if r.share <= 0.5 {
			j.Left.In = r.apply(j.Left.In, key.Index())
		}
	}
}

// restriction says that only rows with one of some values in a column are of use. It may be ignored.
type restriction struct {
	optimizer
	set   *expr.Set
	share float64
}

func (r restriction) apply(n Node, id int) Node {
	switch n := n.(type) {
	case *Scan:
		return r.onScan(&Filter{In: n}, n, id)
	case *Filter:
		if scan, ok := n.In.(*Scan); ok {
			return r.onScan(n, scan, id)
		}
		n.In = r.apply(n.In, id)
	case *Sort:
		n.In = r.apply(n.In, id)
	case *Union:
		for i, in := range n.Ins {
			n.Ins[i] = r.apply(in, id)
		}
	case *Compute:
		r.through(&n.In, id, n.First, n.Values)
	case *Aggregate:
		if id < n.First+len(n.Keys) {
			r.through(&n.In, id, n.First, n.Keys)
		}
	case *Join:
		for i, side := range n.sides() {
			if n.passesFilters(i) && ColumnsOf(side.In).Has(id) {
				side.In = r.apply(side.In, id)
			}
		}
	}
	return n
}

// through passes a step that gives values the ids from first on.
func (r restriction) through(in *Node, id, first int, values []*expr.Node) {
	if !(idRange{first, len(values)}).has(id) {
		*in = r.apply(*in, id)
	} else if value := values[id-first]; value.IsColumn() {
		*in = r.apply(*in, value.Index())
	}
}

// onScan may put its test ahead of a row policy, since that test cannot fail.
func (r restriction) onScan(f *Filter, s *Scan, id int) Node {
	if !s.defines().has(id) || s.isLookup() {
		return Filtered(s, f.Where)
	}
	member := r.env.In(s.Scope.Stored(id-s.Scope.First), r.set)
	where := append(slices.Clip(f.Where), member)
	if r.share < leadingShare {
		where = slices.Insert(slices.Clone(f.Where), 0, member)
	}
	// A seek that meets a condition stays, as that is no longer among those tested.
	if s.seek.met == nil && s.seeksPay(r.set.Members().Len()) {
		if seek := r.findSeek(s.key(), where); seek.points > s.seek.points && s.seeksPay(seek.count()) {
			s.seek, s.Options.Ranges = seek, seek.ranges
		}
	}
	if !s.isLookup() {
		s.chunks = r.allOf(where, s.Scope.First)
	}
	return Filtered(s, where)
}

// seeksPay reports whether that many seeks are quicker than a scan of the whole table.
func (s *Scan) seeksPay(seeks int) bool {
	stats := s.stats()
	asRows := max(stats.EstimatedRows-stats.SegmentRows, 0)
	return int64(seeks) <= 1+stats.SegmentRows/columnRowsPerSeek+asRows/storedRowsPerSeek
}
