package catalog

import (
	"context"

	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Version tells cheaply whether the catalog needs reading again.
type Version struct {
	Snapshot    server.Snapshot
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

// ReadVersion returns the catalog's present version.
func ReadVersion(ctx context.Context, q wire.Querier) (Version, error) {
	rows, err := wire.Collect[Version](ctx, q, versionSQL)
	if err != nil {
		return Version{}, err
	}
	return rows[0], nil
}
