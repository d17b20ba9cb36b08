package exec

import (
	"iter"
	"math"

	"github.com/rmtsync/rmtsync/internal/query/batch"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/hashtable"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/rmt/vector"
)

// members is the different arguments that one call has had in each group. All groups share
// one table, whose key is the arguments and then, if there can be several, the group.
type members struct {
	table   *hashtable.Table
	finder  *hashtable.Finder
	width   int // of the arguments
	key     []*vector.Vector
	numbers vector.Vector
}

var groupType = row.Type{Kind: row.Int32}

func newMembers(call *expr.Node, grouped bool) *members {
	types := expr.Types(call.Inputs())
	m := &members{width: len(types)}
	if grouped {
		types = append(types, groupType)
	}
	m.table = hashtable.New(types)
	m.finder = m.table.Inserter()
	return m
}

func (m *members) add(groups []int32, args []*vector.Vector) {
	m.key = append(m.key[:0], args...)
	if groups != nil {
		m.numbers.Reset(vector.Ints, len(groups))
		m.numbers.Min, m.numbers.Max = 0, math.MaxInt32
		for i, group := range groups {
			m.numbers.Ints[i] = int64(group)
		}
		m.key = append(m.key, &m.numbers)
	}
	m.finder.Number(m.key)
}

// batches yields all that was added, in the form in which it was.
func (m *members) batches(rows int) iter.Seq2[[]int32, []*vector.Vector] {
	return func(yield func([]int32, []*vector.Vector) bool) {
		var groups []int32
		for key := range m.table.Batches(rows) {
			if len(key) > m.width {
				groups = groupNumbers(groups, key[m.width])
			}
			if !yield(groups, key[:m.width]) {
				return
			}
		}
	}
}

func groupNumbers(dst []int32, v *vector.Vector) []int32 {
	dst = batch.Resize(dst, v.Len())
	for i, group := range v.Ints {
		dst[i] = int32(group)
	}
	return dst
}
