package catalog

import (
	"slices"

	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// listedColumn is a row of system.columns.
type listedColumn struct {
	Column
	table                           rmt.Name
	position                        int64
	inPartition, inOrder, inPrimary bool
}

func (l *Listing) columns() (all []listedColumn) {
	for _, t := range l.tables() {
		if v := l.View(t.Name); v != nil {
			t.Columns = l.ViewColumns(v)
		}
		var inPartition, inOrder, inPrimary []string
		if t.stored != nil {
			schema := t.stored.Schema()
			inPartition, inOrder = l.usedBy(schema, schema.PartitionBy), l.usedBy(schema, schema.OrderBy)
			inPrimary = l.usedBy(schema, schema.OrderBy[:len(t.primaryKey)])
		}
		for i, c := range t.Columns {
			all = append(all, listedColumn{
				Column: c, table: t.Name, position: int64(i + 1), inPartition: slices.Contains(inPartition, c.Name),
				inOrder: slices.Contains(inOrder, c.Name), inPrimary: slices.Contains(inPrimary, c.Name),
			})
		}
	}
	return all
}

// usedBy returns the names of the columns that a key reads.
func (l *Listing) usedBy(schema *rmt.Schema, key []string) (names []string) {
	for _, i := range expr.Columns(NewScope(l.Env, schema).Key(key)...) {
		names = append(names, schema.Columns[i].Name)
	}
	return names
}

func columnsTable() *Virtual {
	type column = listedColumn
	trait := func(name string, of func(typeTraits) row.Value) field[column] {
		return cell(name+" Nullable(UInt64)", func(c column) row.Value { return of(traitsOf(c.Type)) })
	}
	return byTable(virtual((*Listing).columns,
		text("database", func(c column) string { return c.table.Database }),
		text("table", func(c column) string { return c.table.Table }),
		text("name", func(c column) string { return c.Name }),
		text("type", func(c column) string { return c.Type.String() }),
		number("position UInt64", func(c column) int64 { return c.position }),
		text("default_kind", func(c column) string { return c.Kind }),
		text("default_expression", func(c column) string { return c.Expression }),
		text("comment", func(c column) string { return c.Comment }),
		flag("is_in_partition_key", func(c column) bool { return c.inPartition }),
		flag("is_in_sorting_key", func(c column) bool { return c.inOrder }),
		flag("is_in_primary_key", func(c column) bool { return c.inPrimary }),
		text("compression_codec", column.codecClause),
		flag("is_in_sampling_key", func(column) bool { return false }),
		trait("character_octet_length", func(t typeTraits) row.Value { return t.octets }),
		trait("numeric_precision", func(t typeTraits) row.Value { return t.precision }),
		trait("numeric_precision_radix", func(t typeTraits) row.Value { return t.radix }),
		trait("numeric_scale", func(t typeTraits) row.Value { return t.scale }),
		trait("datetime_precision", func(t typeTraits) row.Value { return t.timePrecision }),
		text("column", func(c column) string { return c.Name }),
	))
}

func (c listedColumn) codecClause() string {
	if c.Codec == "" {
		return ""
	}
	return "CODEC(" + c.Codec + ")"
}

// typeTraits are the standard's figures about a type. Those that do not apply are NULL.
type typeTraits struct{ octets, precision, radix, scale, timePrecision row.Value }

var integerBits = map[row.Kind]int64{
	row.Bool: 8, row.Int8: 8, row.UInt8: 8, row.Int16: 16, row.UInt16: 16, row.Int32: 32, row.UInt32: 32, row.Int64: 64, row.UInt64: 64,
}

func traitsOf(t row.Type) typeTraits {
	switch {
	case t.LowCardinality: // ClickHouse does not look into it
	case integerBits[t.Kind] > 0:
		return typeTraits{precision: row.Int(integerBits[t.Kind]), radix: row.Int(2), scale: row.Int(0)}
	case t.Kind == row.Decimal:
		return typeTraits{precision: row.Int(int64(t.Size)), radix: row.Int(10), scale: row.Int(int64(t.Scale))}
	case t.Kind == row.FixedString:
		return typeTraits{octets: row.Int(int64(t.Size))}
	case t.Kind.IsTime():
		return typeTraits{timePrecision: row.Int(int64(t.Scale))}
	}
	return typeTraits{}
}
