package catalog

import (
	"context"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Type is a row of pg_type.
type Type struct {
	OID uint32
	// Base and Modifier are what a domain stands on.
	Base     uint32
	Modifier int32
	// Element is set for an array that prints in braces.
	Element   uint32
	Delimiter string
	// Parts are the types that a value of this one is made of.
	Parts []uint32
	// Fields changes with the attributes of a composite type.
	Fields string
	// Labels maps an enum's labels to something that changes when they are renamed.
	Labels map[string]string
}

const typesSQL = `
SELECT t.oid, typbasetype, typtypmod, CASE WHEN typoutput = 'array_out'::regproc THEN typelem ELSE 0 END, typdelim::text,
	array_remove(ARRAY[typbasetype, typelem] || ARRAY(SELECT atttypid FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0 ORDER BY attnum)
		|| ARRAY(SELECT rngsubtype FROM pg_range WHERE t.oid IN (rngtypid, rngmultitypid)), 0::oid),
	ARRAY(SELECT (atttypid, atttypmod) FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0 ORDER BY attnum)::text,
	(SELECT json_object_agg(enumlabel, e.oid || '.' || e.xmin) FROM pg_enum e WHERE enumtypid = t.oid)
FROM pg_type t WHERE t.oid = ANY($1)`

// readTypes returns the types of the columns, and all that those are made of.
func readTypes(ctx context.Context, q wire.Querier, columns []Column) (map[uint32]*Type, error) {
	types, wanted := map[uint32]*Type{}, map[uint32]bool{}
	for _, column := range columns {
		wanted[column.Type] = true
	}
	for len(wanted) > 0 {
		found, err := wire.Collect[Type](ctx, q, typesSQL, slices.Collect(maps.Keys(wanted)))
		if err != nil {
			return nil, err
		}
		clear(wanted)
		for i := range found {
			types[found[i].OID] = &found[i]
			for _, part := range found[i].Parts {
				wanted[part] = true
			}
		}
		maps.DeleteFunc(wanted, func(oid uint32, _ bool) bool { return types[oid] != nil })
	}
	return types, nil
}
