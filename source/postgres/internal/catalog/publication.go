package catalog

import (
	"context"

	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Publication is a row of pg_publication.
type Publication struct {
	OID uint32
	// Version changes with any of its options.
	Version    string
	AllTables  bool
	AllActions bool
	ViaRoot    bool
	Generated  bool
}

const publicationSQL = `
SELECT oid, oid || '.' || xmin, puballtables, pubinsert AND pubupdate AND pubdelete AND pubtruncate, pubviaroot,
	coalesce(to_jsonb(p) ->> 'pubgencols' = 's', false)
FROM pg_publication p WHERE pubname = $1`

// ReadPublication returns nil if there is none of that name.
func ReadPublication(ctx context.Context, q wire.Querier, name string) (*Publication, error) {
	found, err := wire.Collect[Publication](ctx, q, publicationSQL, name)
	if len(found) == 0 {
		return nil, err
	}
	return &found[0], nil
}
