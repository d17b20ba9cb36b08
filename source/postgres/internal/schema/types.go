package schema

import (
	"fmt"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
)

// Type is a column's type, as far as the mirror depends on it.
type Type struct {
	OID uint32 `json:"oid"`
	// Base is the type beneath any domains.
	Base      uint32   `json:"base"`
	Mirror    row.Type `json:"mirror"`
	Bytea     bool     `json:"bytea,omitempty"`
	Delimiter byte     `json:"delimiter,omitempty"`
	// Long says that a value can be large enough to be stored outside its row.
	Long bool `json:"long,omitempty"`
	// Labels are those of an enum column, and Structure stands for the enums and
	// composites within any other. A change to them changes how old values print.
	Labels    map[string]string `json:"labels,omitempty"`
	Structure string            `json:"structure,omitempty"`
}

func typeOf(c *catalog.Catalog, column *catalog.Column) Type {
	base, modifier := beneathDomains(c, column.Type, column.Modifier)
	t := Type{OID: column.Type, Base: base.OID, Labels: base.Labels, Long: column.Varying && !isShort(base.OID, modifier)}
	if base.Labels == nil {
		t.Structure = structure(c, base)
	}
	if base.Element == 0 || column.Matrix {
		t.Mirror, t.Bytea = scalarType(base.OID, modifier), base.OID == pgtype.ByteaOID
	} else {
		element, modifier := beneathDomains(c, base.Element, modifier)
		cell := scalarType(element.OID, modifier)
		cell.Nullable = true
		t.Mirror = row.Type{Kind: row.Array, Elems: []row.Type{cell}}
		t.Bytea, t.Delimiter = element.OID == pgtype.ByteaOID, element.Delimiter[0]
	}
	t.Mirror.Nullable = !column.NotNull
	return t
}

func beneathDomains(c *catalog.Catalog, oid uint32, modifier int32) (*catalog.Type, int32) {
	t := c.Types[oid]
	for ; t.Base != 0; t = c.Types[t.Base] {
		modifier = max(modifier, t.Modifier)
	}
	return t, modifier
}

func structure(c *catalog.Catalog, t *catalog.Type) (text string) {
	if t.Labels != nil || t.Fields != "{}" {
		text = fmt.Sprint(t.Fields, t.Labels)
	}
	for _, part := range t.Parts {
		text += structure(c, c.Types[part])
	}
	return text
}

const maxDecimalDigits = 76

var scalarTypes = map[uint32]row.Type{
	pgtype.BoolOID: {Kind: row.Bool}, pgtype.UUIDOID: {Kind: row.UUID},
	pgtype.Int2OID: {Kind: row.Int16}, pgtype.Int4OID: {Kind: row.Int32}, pgtype.Int8OID: {Kind: row.Int64}, pgtype.OIDOID: {Kind: row.UInt32},
	pgtype.Float4OID: {Kind: row.Float32}, pgtype.Float8OID: {Kind: row.Float64},
	pgtype.DateOID:        {Kind: row.Date32},
	pgtype.TimestampOID:   {Kind: row.DateTime64, Scale: 6, Zone: "UTC"},
	pgtype.TimestamptzOID: {Kind: row.DateTime64, Scale: 6, Zone: "UTC"},
}

func scalarType(oid uint32, modifier int32) row.Type {
	if t, ok := scalarTypes[oid]; ok {
		return t
	}
	// A negative scale reads as a large one here, and no Decimal has either.
	digits, scale := int(modifier-4)>>16, int(modifier-4)&0xffff
	if oid == pgtype.NumericOID && modifier >= 4 && digits <= maxDecimalDigits && scale <= digits {
		return row.Type{Kind: row.Decimal, Size: digits, Scale: scale}
	}
	return row.Type{Kind: row.String}
}

// isShort reports whether a modifier keeps values within 24 bytes, which Postgres never moves out of their row.
func isShort(oid uint32, modifier int32) bool {
	switch oid {
	case pgtype.NumericOID:
		return modifier >= 4 && (modifier-4)>>16 <= 28
	case pgtype.VarcharOID, pgtype.BPCharOID:
		return modifier >= 4 && modifier-4 <= 5
	}
	return false
}

// PrintsAlike reports whether the same stored bytes print the same under both types.
func PrintsAlike(a, b uint32) bool {
	isText := func(oid uint32) bool { return oid == pgtype.TextOID || oid == pgtype.VarcharOID }
	return a == b || isText(a) && isText(b)
}
