package catalog

import (
	"bytes"
	"slices"
	"strings"
	"sync"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// listedTable is a table or view in a listing.
type listedTable struct {
	*Description
	listing *Listing
	// stored is nil for a view or a system table.
	stored *rmt.Table
}

// tables returns the tables and views that the user may know of and the query may want, sorted.
func (l *Listing) tables() (all []listedTable) {
	for _, name := range l.Names() {
		if l.Keeps(name) {
			all = append(all, listedTable{l.Describe(name), l, l.Snapshot.Table(name)})
		}
	}
	return all
}

// isMeasured reports whether the table has sizes that the user may know.
func (t listedTable) isMeasured() bool { return t.stored != nil && !t.listing.HidesRowsOf(t.Name) }

func tablesTable() *Virtual {
	type table = listedTable
	measure := func(name string, of func(table) int64) field[table] {
		return cell(name+" Nullable(UInt64)", func(t table) row.Value {
			if !t.isMeasured() {
				return row.Null()
			}
			return row.Int(of(t))
		})
	}
	return byTable(virtual((*Listing).tables, append([]field[table]{
		text("database", func(t table) string { return t.Name.Database }),
		text("name", func(t table) string { return t.Name.Table }),
		text("engine", func(t table) string { return t.Engine }),
		flag("is_temporary", func(table) bool { return false }),
		text("create_table_query", func(t table) string { return t.Statement(false) }),
		text("engine_full", func(t table) string { return strings.Join(t.engineClauses(), " ") }),
		text("as_select", func(t table) string { return t.Query }),
		text("partition_key", table.partitionKey),
		text("sorting_key", func(t table) string { return strings.Join(t.orderBy, ", ") }),
		text("primary_key", func(t table) string { return strings.Join(t.primaryKey, ", ") }),
		measure("total_rows", func(t table) int64 { return t.count(nil) }),
		measure("total_bytes", func(t table) int64 { return t.diskBytes(nil) }),
		text("comment", func(t table) string { return t.Comment }),
		text("table", func(t table) string { return t.Name.Table }),
		texts("data_paths", table.dataPaths),
		flag("has_own_data", func(t table) bool { return t.stored != nil }),
	}, blanks[table](`uuid UUID, metadata_path, metadata_modification_time DateTime, sampling_key, storage_policy,
		dependencies_database Array(String), dependencies_table Array(String), target_database, target_table`)...)...))
}

// dataPaths is within the data directory. JDBC takes a table without one for a remote table.
func (t listedTable) dataPaths() []string {
	if t.stored == nil {
		return nil
	}
	return []string{"store/"}
}

func (t listedTable) partitionKey() string {
	if t.partitionBy == nil {
		return ""
	}
	return tupleText(t.partitionBy)
}

// listedPart is a partition, which shows as one part.
type listedPart struct {
	listedTable
	partition *rmt.Partition
	text, id  string
	rows      func() int64
	columns   func() rmt.ColumnStats
}

func (l *Listing) parts() (all []listedPart) {
	for _, t := range slices.DeleteFunc(l.tables(), func(t listedTable) bool { return !t.isMeasured() }) {
		partitions, err := l.Snapshot.Partitions(t.stored)
		Must(err)
		by := NewScope(l.Env, t.stored.Schema()).Partitioning()
		for _, p := range partitions {
			values := by.Values(p.Key)
			all = append(all, listedPart{
				listedTable: t, partition: &p, text: by.Text(values), id: by.ID(values),
				rows:    sync.OnceValue(func() int64 { return t.count(&p) }),
				columns: sync.OnceValue(func() rmt.ColumnStats { return t.columnStats(&p) }),
			})
		}
	}
	return all
}

func partsTable() *Virtual {
	type part = listedPart
	size := func(p part) int64 { return p.diskBytes(p.partition) }
	return byTable(virtual((*Listing).parts, append([]field[part]{
		text("database", func(p part) string { return p.Name.Database }),
		text("table", func(p part) string { return p.Name.Table }),
		text("partition", func(p part) string { return p.text }),
		text("partition_id", func(p part) string { return p.id }),
		text("name", func(p part) string { return p.id + partSuffix }),
		flag("active", func(part) bool { return true }),
		number("rows UInt64", func(p part) int64 { return p.rows() }),
		number("bytes_on_disk UInt64", size),
		number("data_compressed_bytes UInt64", size),
		number("data_uncompressed_bytes UInt64", func(p part) int64 { return p.rowBytes(p.partition) }),
		text("engine", func(p part) string { return p.Engine }),
		number("bytes UInt64", size),
		number("column_segments UInt64", func(p part) int64 { return int64(p.columns().Segments) }),
		number("column_rows UInt64", func(p part) int64 { return p.columns().SegmentRows }),
		number("column_bytes UInt64", func(p part) int64 { return p.columns().DiskBytes }),
		number("delta_rows UInt64", func(p part) int64 { return p.columns().DeltaRows }),
		flag("all_in_columns", func(p part) bool { return p.columns().Complete }),
	}, blanks[part]("modification_time DateTime, min_date Date, max_date Date")...)...))
}

func (t listedTable) columnStats(p *rmt.Partition) rmt.ColumnStats {
	stats, err := t.listing.Snapshot.ColumnStats(t.stored, p)
	Must(err)
	return stats
}

// diskBytes is the size of the rows and of the column segments.
func (t listedTable) diskBytes(p *rmt.Partition) int64 {
	size, err := t.listing.DB.DiskBytes(t.stored, p)
	Must(err)
	return int64(size) + t.columnStats(p).DiskBytes
}

// storedRows selects the stored rows of a table, or of one partition.
func storedRows(p *rmt.Partition) rmt.Scan {
	scan := rmt.Scan{Mode: rmt.Stored}
	if p != nil {
		wanted := row.Of(p.Key...)
		scan.Partitions = func(key []row.Value) bool { return bytes.Equal(row.Of(key...), wanted) }
	}
	return scan
}

func (t listedTable) count(p *rmt.Partition) (rows int64) {
	cursor := t.listing.Snapshot.ScanVectors(t.stored, storedRows(p), nil)
	defer cursor.Close() // for when the statement must stop
	for n := cursor.Next(); n > 0; n = cursor.Next() {
		t.listing.Env.Budget.Check()
		rows += int64(n)
	}
	Must(cursor.Close())
	return rows
}

func (t listedTable) rowBytes(p *rmt.Partition) (size int64) {
	t.listing.Scan(t.stored, storedRows(p), func(r row.Row) bool {
		t.listing.Env.Budget.Check()
		size += int64(len(r))
		return true
	})
	return size
}
