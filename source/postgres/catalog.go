package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/rmtsync/rmtsync/source"
)

// catalog is the user's tables as one snapshot shows them. Reading it locks none
// of them, which rules out pg_publication_tables and pg_partition_tree.
type catalog struct {
	version     catalogVersion
	publication *publication
	tables      []*catalogTable
	types       map[uint32]*catalogType
}

// catalogVersion tells cheaply whether the catalog needs reading again.
type catalogVersion struct {
	Snapshot    snapshot
	Fingerprint string
}

// Any DDL gives some row of these a new xmin, or removes one.
const versionSQL = `
WITH rels AS (SELECT oid, xmin, relkind FROM pg_class WHERE oid >= 16384 AND relpersistence <> 't' AND relkind IN ('r', 'p', 'c', 'f'))
SELECT pg_current_snapshot()::text, count(*) || ':' || sum(hashint8extended(id::int8 << 32 | hashtext(xmin::text)::int8 & 4294967295, 0)) FROM (
	SELECT oid, xmin FROM rels
	UNION ALL SELECT attrelid, xmin FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0 AND attrelid IN (SELECT oid FROM rels)
	UNION ALL SELECT indexrelid, xmin FROM pg_index WHERE indisunique AND indrelid IN (SELECT oid FROM rels)
	UNION ALL SELECT inhrelid, xmin FROM pg_inherits
	UNION ALL SELECT oid, xmin FROM pg_enum
	UNION ALL SELECT oid, xmin FROM pg_namespace
	UNION ALL SELECT roleid, xmin FROM pg_auth_members
	UNION ALL SELECT oid, xmin FROM pg_publication
	UNION ALL SELECT oid, xmin FROM pg_publication_rel
	UNION ALL SELECT oid, xmin FROM pg_publication_namespace
) versions(id, xmin)`

func readCatalogVersion(ctx context.Context, q querier) (catalogVersion, error) {
	rows, err := collect[catalogVersion](ctx, q, versionSQL)
	if err != nil {
		return catalogVersion{}, err
	}
	return rows[0], nil
}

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

type columnRow struct {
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

// indexRow is a unique index that holds at every moment, for every row.
type indexRow struct {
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

// catalogTable has columns and indexes only if it, or the table that it is a partition of, is selected.
type catalogTable struct {
	tableRow
	catalog *catalog
	rule    *source.Rule
	// columns are in the order of their numbers, which start at 1, dropped ones included.
	columns []columnRow
	indexes []indexRow
	// leaves hold the rows: the partitions at the bottom of the tree, or else the table itself.
	leaves []*catalogTable
	// lineage changes when a partition, or any above it, is attached again.
	lineage string
}

func (t *catalogTable) name() source.Name { return source.Name{Schema: t.Schema, Table: t.Table} }

func (t *catalogTable) partitioned() bool { return t.Kind == "p" }

// readCatalog takes the publication to be like absent if it does not exist.
func (s *Source) readCatalog(ctx context.Context, db *database, absent *publication) (*catalog, error) {
	c := &catalog{}
	options := pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}
	return c, pgx.BeginTxFunc(ctx, db, options, func(tx pgx.Tx) (err error) {
		if c.version, err = readCatalogVersion(ctx, tx); err != nil {
			return err
		}
		if c.publication, err = readPublication(ctx, tx, s.config.Publication); err != nil {
			return err
		}
		if c.publication == nil {
			c.publication = absent
		}
		rows, err := collect[tableRow](ctx, tx, tablesSQL, c.publication.OID, c.publication.AllTables)
		if err != nil {
			return err
		}
		return c.readDetails(ctx, tx, c.arrange(rows, s.config.Selection))
	})
}

// arrange gives each table its rule and its leaves, and returns those whose details are needed.
func (c *catalog) arrange(rows []tableRow, selection source.Selection) map[uint32]*catalogTable {
	all, needed := map[uint32]*catalogTable{}, map[uint32]*catalogTable{}
	for _, r := range rows {
		t := &catalogTable{tableRow: r, catalog: c}
		if rule := selection.Rule(t.name()); rule != nil && (t.Parent == 0 || !rule.IsPattern()) {
			t.rule, needed[t.OID] = rule, t
		}
		c.tables, all[t.OID] = append(c.tables, t), t
	}
	for _, t := range c.tables {
		root := t
		for ; all[root.Parent] != nil; root = all[root.Parent] {
			t.lineage += root.Attachment + "."
		}
		if root.rule != nil && !t.partitioned() {
			root.leaves, needed[t.OID] = append(root.leaves, t), t
		}
	}
	return needed
}

func (c *catalog) readDetails(ctx context.Context, q querier, tables map[uint32]*catalogTable) error {
	oids := make([]uint32, 0, len(tables))
	for oid := range tables {
		oids = append(oids, oid)
	}
	columns, err := collect[columnRow](ctx, q, columnsSQL, oids)
	if err != nil {
		return err
	}
	for _, column := range columns {
		tables[column.Table].columns = append(tables[column.Table].columns, column)
	}
	indexes, err := collect[indexRow](ctx, q, indexesSQL, oids)
	if err != nil {
		return err
	}
	for _, index := range indexes {
		tables[index.Table].indexes = append(tables[index.Table].indexes, index)
	}
	c.types, err = readTypes(ctx, q, columns)
	return err
}
