package catalog

import (
	"context"
	"fmt"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Table is a table or a partition. It has columns and indexes only if it, or the table that it is a partition of, is selected.
type Table struct {
	tableRow
	Catalog *Catalog
	Rule    *source.Rule
	// Columns are in the order of their numbers, which start at 1, dropped ones included.
	Columns []Column
	Indexes []Index
	// Leaves hold the rows: the partitions at the bottom of the tree, or else the table itself.
	Leaves []*Table
	// Lineage changes when a partition, or any above it, is attached again.
	Lineage string
}

// Name returns its schema and its name.
func (t *Table) Name() source.Name { return source.Name{Schema: t.Schema, Table: t.Table} }

// Partitioned reports whether its rows are in partitions.
func (t *Table) Partitioned() bool { return t.Kind == "p" }

type tableRow struct {
	OID           uint32
	Schema, Table string
	Kind          string
	Logged        bool
	Identity      string
	Storage       uint32
	Toasted       bool
	// Parent is the table that this is a partition of, and Attachment changes when it is attached again.
	Parent     uint32
	Attachment string
	// Listed says that the publication names the table, and not just its schema or all tables.
	Listed bool
	// Membership is empty if the table is not published, and changes if it was not for a while.
	Membership string
	Filtered   bool
	ColumnList []int
	Owned      bool
	Readable   bool
	Policed    bool
}

// The privilege functions see past the snapshot, and give NULL for what has been dropped since.
// That is no refusal: the next reading finds the table gone.
const tablesSQL = `
SELECT c.oid, n.nspname, c.relname, c.relkind::text, c.relpersistence = 'p', c.relreplident::text, c.relfilenode, c.reltoastrelid <> 0,
	coalesce(i.inhparent, 0), coalesce(i.xmin::text, ''), r.oid IS NOT NULL,
	coalesce(r.oid::text, s.oid || '.' || t.xmin, CASE WHEN $2 THEN 'all' END, ''), r.prqual IS NOT NULL, r.prattrs::int2[],
	pg_has_role(c.relowner, 'USAGE'), coalesce(has_table_privilege(c.oid, 'SELECT') AND has_schema_privilege(n.oid, 'USAGE'), true),
	c.relrowsecurity AND row_security_active(c.oid)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace JOIN pg_type t ON t.oid = c.reltype
LEFT JOIN pg_inherits i ON i.inhrelid = c.oid AND c.relispartition
LEFT JOIN pg_publication_rel r ON r.prrelid = c.oid AND r.prpubid = $1
LEFT JOIN pg_publication_namespace s ON s.pnnspid = n.oid AND s.pnpubid = $1
WHERE c.oid >= 16384 AND c.relpersistence <> 't' AND (c.relkind IN ('r', 'p') OR c.relkind = 'f' AND c.relispartition)
	AND n.nspname <> 'information_schema'
ORDER BY n.nspname, c.relname`

// Column is a row of pg_attribute.
type Column struct {
	Table     uint32
	Name      string
	Dropped   bool
	Type      uint32
	Modifier  int32
	Collation uint32
	Matrix    bool
	Varying   bool
	NotNull   bool
	Generated string
	Version   string
	// Missing is what rows older than the column hold.
	Missing *string
}

// From 18 on, a NOT NULL that is NOT VALID sets attnotnull though there may be NULLs.
const columnsSQL = `
SELECT attrelid, attname, attisdropped, atttypid, atttypmod, attcollation, attndims > 1, attlen = -1,
	attnotnull AND (attrelid, attnum) NOT IN (SELECT conrelid, conkey[1] FROM pg_constraint WHERE contype = 'n' AND NOT convalidated AND conrelid <> 0),
	attgenerated::text, xmin::text, CASE WHEN atthasmissing THEN array_to_string(attmissingval, '') END
FROM pg_attribute WHERE attrelid = ANY($1) AND attnum > 0 ORDER BY attrelid, attnum`

// Index is a unique index that holds at every moment, for every row.
type Index struct {
	Table             uint32
	OID               uint32
	Name              string
	Primary, Identity bool
	Columns           []int
}

const indexesSQL = `
SELECT indrelid, indexrelid, relname, indisprimary, indisreplident, (indkey::int2[])[0:indnkeyatts - 1]
FROM pg_index JOIN pg_class ON oid = indexrelid
WHERE indrelid = ANY($1) AND indisunique AND indimmediate AND indisvalid AND indpred IS NULL AND indexprs IS NULL
ORDER BY indisprimary DESC, indexrelid`

// sizeLockWait bounds the wait for the lock that reading a size takes.
const sizeLockWait = 1500 * time.Millisecond

// IsEmpty reports whether a table certainly has no pages.
func IsEmpty(ctx context.Context, db *wire.DB, oid uint32) bool {
	conn, err := db.Acquire(ctx)
	if err != nil {
		return false
	}
	defer conn.Release()
	sql := fmt.Sprintf("SET LOCAL lock_timeout = %s; SELECT WHERE pg_relation_size(%d::oid) = 0", wire.Milliseconds(sizeLockWait), oid)
	results, err := conn.Conn().PgConn().Exec(ctx, sql).ReadAll()
	return err == nil && results[len(results)-1].CommandTag.RowsAffected() == 1
}
