package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/catalog"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// tableSource reads a stored table.
type tableSource struct {
	context *Context
	table   *rmt.Table
	scope   *catalog.Scope
	scan    rmt.Scan
	seek    seek
	// If the partitions were sifted, how many there are and how many are read.
	partitions, partitionsRead int
}

// StoredRows yields all the cells of the rows that a mutation is about: deleted ones
// too, and whatever the row policies. Both partition and where may be nil.
func (c Context) StoredRows(t *rmt.Table, partition *syntax.Partition, where *syntax.Expr, yield func(cells []row.Value) bool) {
	in := c.tableInput(t, rmt.Stored)
	b := c.binder(in)
	b.Declare(where)
	in.stage.where = b.Condition(where)
	refuseAggregates("WHERE", in.stage.where)
	if from := in.stage.source.(*tableSource); partition != nil {
		from.scan.Partitions = from.scope.Partitioning().Matcher(partition)
	}
	var cells []*expr.Node
	for i, column := range t.Schema().Columns {
		cells = append(cells, expr.Column(i, column.Type))
	}
	in.stage.narrow(nil)
	in.stage.stream(cells, allRows.end, yield)
}

func (s *tableSource) narrow(where []*expr.Node, order []orderItem) access {
	key := s.scope.Key(s.table.Schema().OrderBy)
	if len(where) > 0 {
		s.seek = s.context.findSeek(key, s.context.withImplied(where, key))
		s.siftPartitions(where)
	}
	if met := s.seek.met; met != nil {
		where = slices.DeleteFunc(slices.Clone(where), func(n *expr.Node) bool { return n == met })
	}
	s.scan.Ranges = s.seek.ranges
	s.scan.Ordered, s.scan.Reverse = s.followsKey(key, order)
	return access{where: where, sorted: s.scan.Ordered, seeks: s.seek.columns > 0}
}

func (s *tableSource) siftPartitions(where []*expr.Node) {
	if len(s.table.Schema().PartitionBy) == 0 {
		return
	}
	by := s.scope.Partitioning()
	keeps := s.context.sifter(s.context.withImplied(where, by.Nodes), by.Nodes)
	if keeps == nil {
		return
	}
	all, err := s.context.Catalog.Snapshot.Partitions(s.table)
	fault.Must(err)
	kept := map[string]bool{}
	for _, p := range all {
		if (s.scan.Partitions == nil || s.scan.Partitions(p.Key)) && keeps(by.Values(p.Key)) {
			kept[string(row.Of(p.Key...))] = true
		}
	}
	s.partitions, s.partitionsRead = len(all), len(kept)
	s.scan.Partitions = func(key []row.Value) bool { return kept[string(row.Of(key...))] }
}

// followsKey reports whether reading in key order, perhaps in reverse, gives the order asked for.
func (s *tableSource) followsKey(key []*expr.Node, order []orderItem) (follows, reverse bool) {
	fixed, rest := key[:s.seek.fixed], key[s.seek.fixed:]
	keysAreUnique := s.scan.Mode == rmt.Final || len(s.table.Schema().PartitionBy) == 0
	for _, o := range order {
		if o.node.IsConstant() || slices.ContainsFunc(fixed, o.node.Same) || len(rest) == 0 && keysAreUnique {
			continue
		}
		// NULL and NaN are stored last, where ORDER BY has them at one end in both directions.
		if len(rest) == 0 || !o.node.Same(rest[0]) || follows && o.descending != reverse ||
			!expr.SortsAsStored(o.node.Type) || o.nullsFirst != o.descending && mayBeUnordered(o.node.Type) {
			return false, false
		}
		follows, reverse, rest = true, o.descending, rest[1:]
	}
	return len(order) > 0, reverse
}

func mayBeUnordered(t row.Type) bool {
	return t.Nullable || t.Kind.IsFloat() || slices.ContainsFunc(t.Elems, mayBeUnordered)
}

func (s *tableSource) pieces(needed []int, most int) (pieces []piece) {
	if s.seek.members != nil {
		return s.memberPieces(needed, most)
	}
	scans := []rmt.Scan{s.scan}
	if isLookup := s.seek.exact && len(s.scan.Ranges) < seeksPerScan; most > 1 && !isLookup {
		var err error
		scans, err = s.context.Catalog.Snapshot.Split(s.table, s.scan, most)
		fault.Must(err)
	}
	for _, scan := range scans {
		pieces = append(pieces, func(yield visitor) { s.read(scan, needed, yield) })
	}
	return pieces
}

// The members of a large set become ranges this many at a time.
const seeksPerScan = 2048

func (s *tableSource) memberPieces(needed []int, most int) (pieces []piece) {
	members := s.seek.members.values
	var firsts []int
	for first := 0; first < members.Len(); first += seeksPerScan {
		firsts = append(firsts, first)
	}
	if s.scan.Reverse {
		slices.Reverse(firsts)
	}
	for share := range slices.Chunk(firsts, (len(firsts)+most-1)/most) {
		pieces = append(pieces, func(yield visitor) {
			scan := s.scan
			var keys []row.Value
			for _, first := range share {
				s.context.Env.Budget.Check()
				keys, scan.Ranges = keys[:0], scan.Ranges[:0]
				for i := first; i < min(first+seeksPerScan, members.Len()); i++ {
					start := len(keys)
					keys = s.seek.members.appendMember(append(keys, s.seek.prefix...), members.At(i))
					scan.Ranges = append(scan.Ranges, rmt.Range{From: keys[start:], To: keys[start:]})
				}
				if !s.read(scan, needed, yield) {
					return
				}
			}
		})
	}
	return pieces
}

// read decodes only the needed cells, and reports whether yield wants more.
func (s *tableSource) read(scan rmt.Scan, needed []int, yield visitor) bool {
	columns := s.table.Schema().Columns
	cells := make([]row.Value, len(columns))
	var rows, size int64
	more := true
	s.context.Catalog.Scan(s.table, scan, func(r row.Row) bool {
		rows, size = rows+1, size+int64(len(r))
		decodeNeeded(r, needed, cells)
		for _, i := range needed {
			if cells[i].IsUnchanged() {
				fault.NotReady.Raise("Table %s has a row whose value of column %s is not known yet; see `rmtsync status`",
					syntax.QuoteTable(s.table.Name()), syntax.QuoteName(columns[i].Name))
			}
		}
		more = yield(cells)
		return more
	})
	s.context.Env.Budget.ReadRows.Add(rows)
	s.context.Env.Budget.ReadBytes.Add(size)
	return more
}

func decodeNeeded(r row.Row, needed []int, cells []row.Value) {
	if 2*len(needed) > len(cells) { // then one pass over all is quicker
		r.Decode(cells)
		return
	}
	next := 0
	for _, i := range needed {
		if i > next {
			r = r.Skip(i - next)
		}
		cells[i], r = r.Next()
		next = i + 1
	}
}

func (s *tableSource) explain() []string {
	schema := s.table.Schema()
	details := []string{"Key: full scan"}
	if s.seek.columns > 0 {
		ranges := len(s.seek.ranges)
		if s.seek.members != nil {
			ranges = s.seek.members.values.Len()
		}
		details[0] = fmt.Sprintf("Key: seek on %s (ranges: %d)", strings.Join(catalog.KeyText(schema, schema.OrderBy[:s.seek.columns]), ", "), ranges)
	}
	if s.partitions > 0 {
		details = append(details, fmt.Sprintf("Partitions: %d of %d", s.partitionsRead, s.partitions))
	} else if len(schema.PartitionBy) > 0 {
		details = append(details, "Partitions: all")
	}
	if s.scan.Reverse {
		details = append(details, "Order: by key, reversed")
	} else if s.scan.Ordered {
		details = append(details, "Order: by key")
	}
	mode := [...]string{rmt.Final: " FINAL", rmt.FinalPerPartition: " FINAL in each partition", rmt.Stored: ""}[s.scan.Mode]
	return step("Read "+syntax.QuoteTable(s.table.Name())+mode, details)
}
